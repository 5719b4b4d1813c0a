"""The records of the change log, and their one encoding."""
