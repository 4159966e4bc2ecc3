"""What every other package uses: recordings, filters, statistics and rotations."""
