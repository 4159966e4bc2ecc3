"""What can be wrong with a stream, and its repair: for learning, monitoring and `doctor` alike."""
