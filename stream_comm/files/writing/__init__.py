"""Writing the output folder: the change log and the result files."""
