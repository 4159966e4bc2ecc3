"""A learned schema against a URDF."""
