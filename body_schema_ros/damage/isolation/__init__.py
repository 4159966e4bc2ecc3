"""Which fault, of the body or of a stream, explains a window of residuals."""
