"""URDF: writing the learned robot, and reading a user's."""
