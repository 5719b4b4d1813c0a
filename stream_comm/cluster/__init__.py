"""The edges in shards on many workers, behind the same engine. docs/scale.md has the design."""
