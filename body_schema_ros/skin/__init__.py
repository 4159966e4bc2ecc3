"""Accelerometers with no gyro, as in robot skins: their links, and the joints that they show."""
