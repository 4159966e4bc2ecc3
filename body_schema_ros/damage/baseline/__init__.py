"""The baseline: when it is taken, kept and replaced, and its files."""
