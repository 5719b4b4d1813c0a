"""The edges in shards on many workers, behind the same engine, as docs/scale.md describes."""
