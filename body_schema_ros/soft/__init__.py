"""Parts that no rigid edge explains: soft stretches and closed loops."""
