"""A short `pvsim run` beside the least that any program on pandas and numba takes."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from command import cpu_time, process_time
from timing import Figure, ratio

_LEAST = """
import numba
import pandas


@numba.njit(cache=True)
def double(x):
    return 2 * x


double(1.0)
"""


def figures() -> Iterator[Figure]:
    arguments = "shaded-rooftop --no-plot"
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "least.py")
        script.write_text(_LEAST)
        # The first round fills the caches, and only the fastest counts.
        yield ratio(
            f"{arguments}, over pandas and a cached kernel",
            cpu_time(arguments, "analytic"),
            lambda: process_time([sys.executable, str(script)]),
            at_most=1.4,
        )
