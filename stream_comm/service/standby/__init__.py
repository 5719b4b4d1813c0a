"""Several instances of one service: one leads, and the others follow it, ready to take over."""
