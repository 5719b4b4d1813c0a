"""The quality of a cover, and the agreement of two."""
