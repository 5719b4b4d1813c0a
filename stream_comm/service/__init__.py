"""The runner, and what it serves while it runs."""
