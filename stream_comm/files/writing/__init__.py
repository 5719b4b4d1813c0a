"""What `--out` gets: the change log and the result files."""
