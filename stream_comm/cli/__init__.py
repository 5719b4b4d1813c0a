"""The `stream-comm` command."""
