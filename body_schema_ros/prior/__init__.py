"""Learning that starts from the robot's own URDF, and tests it as a claim."""
