"""A progress bar for commands that read files. It is drawn only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stream_comm.ports.source import Source


@contextmanager
def progress_bar(source: Source) -> Iterator[Callable[[int | None], None]]:
    """Yield a function to call with the number of events so far, or with None to remove the bar."""
    if not sys.stderr.isatty():
        yield lambda events: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    bytes_read = getattr(source, "progress", lambda: (0, None))  # only files know their size
    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    console = Console(stderr=True, markup=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def show(events: int | None) -> None:
            if events is None:
                bar.stop()
            elif events:
                done, total = bytes_read()
                bar.update(task, description=f"{events:,} events", completed=done, total=total)

        yield show
