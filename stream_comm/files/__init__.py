"""Reading events, seeds and covers from files, and writing results to them."""
