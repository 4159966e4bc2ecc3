"""The result, with its JSON and its URDF."""
