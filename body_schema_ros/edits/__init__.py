"""Other readings of a robot and its recording, and the search that decides between them."""
