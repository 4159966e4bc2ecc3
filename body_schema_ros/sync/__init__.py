"""Messages at any rates and on any clocks in, samples on one clock out."""
