"""Recordings on disk in, synchronised samples out."""
