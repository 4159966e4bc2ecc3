"""Whether a learned body explains its recording, and the edits that are tried where it does not."""
