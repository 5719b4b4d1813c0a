"""Events as columns, and the ways into that form."""
