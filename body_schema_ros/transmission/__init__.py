"""What lies between the encoders and the links: gears, couplings, and hinges with no encoder."""
