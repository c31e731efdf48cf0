"""Showing progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BEFORE_BAR = 0.5
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress(what: str, total: float) -> Iterator[Callable[[float], None]]:
    """Give a function that reports work done: as a bar on a terminal, else as occasional lines.

    Meanwhile a controller's own prints go to standard error, which keeps `--json` clean.
    """
    started = time.monotonic()
    due, bar = started + _SECONDS_BEFORE_BAR, None

    def report(done: float) -> None:
        nonlocal due, bar
        if (now := time.monotonic()) < due:
            return
        bar = bar or _bar(what, total)
        if bar.console.is_terminal:
            bar.update(bar.task_ids[0], completed=done)
            bar.start()
            due = now + 0.1
        elif now < started + _SECONDS_BETWEEN_LINES:
            due = started + _SECONDS_BETWEEN_LINES
        else:
            print(f"{what}: {done / total:.0%}", file=sys.stderr)
            due = now + _SECONDS_BETWEEN_LINES

    try:
        with redirect_stdout(sys.stderr):
            yield report
    finally:
        if bar and bar.live.is_started:
            bar.stop()


def _bar(what: str, total: float) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(what, total=total)
    return bar
