"""How edges fade under each value of the setting `half_life`."""

import math

from stream_comm.graph.memory import NO_MEMORY, Memory
from stream_comm.model import budgets, thresholds


def memory_for(half_life: float | str, window: float | None) -> Memory:
    """Return the rules by which edges fade. `half_life` is "none", "auto" or seconds."""
    if half_life == "none":
        return NO_MEMORY
    span = float(window or math.inf)
    if half_life != "auto":
        return Memory(
            window=span,
            half_life=float(half_life),
            half_life_in_windows=math.inf,
            least_share=0.5**budgets.HALF_LIVES,
            seconds=math.inf,
            room=math.inf,
            full_half_life=1.0,
        )
    return Memory(
        window=span,
        half_life=math.inf,
        half_life_in_windows=float(thresholds.MEMORY_HALF_LIFE),
        least_share=float(budgets.MEMORY_LEAST_SHARE),
        seconds=float(max(thresholds.MEMORY_SECONDS, thresholds.MEMORY_WINDOWS * (window or 0))),
        room=float(budgets.MEMORY_ROOM),
        full_half_life=float(thresholds.MEMORY_WINDOWS),
    )
