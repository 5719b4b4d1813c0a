"""The past: the latest records in memory, and the whole change log in SQLite."""
