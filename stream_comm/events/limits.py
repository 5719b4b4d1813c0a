"""Limits on the size of input. Each is far above what real data needs."""

MAX_MESSAGE_BYTES = 64 << 20  # of a message or a line: room for a node with a million neighbours
MAX_ID_BYTES = 4096  # of an id or a label in UTF-8: room for a long URL
MAX_NESTING = 64  # of arrays and objects in JSON
MAX_MESSAGE_EVENTS = 1_000_000
MAX_NEIGHBORS = 2_000_000  # in one event

# Within these, no sum or product of weights overflows or vanishes.
MIN_WEIGHT = 1e-30
MAX_WEIGHT = 1e30

# In epoch seconds this is the year 5138. In milliseconds it is 1973, so it tells the units apart.
MAX_TIME = 1e11
