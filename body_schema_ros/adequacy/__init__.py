"""Whether a learned body explains its recording, and where and when it does not."""
