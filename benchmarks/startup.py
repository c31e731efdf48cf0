"""A short `pvsim run` beside the least that any program on pandas and numba takes; and saving."""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pvsim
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
        yield from _saving(Path(folder))


def _saving(folder: Path) -> Iterator[Figure]:
    """The time to save a switched run, over half a second plus its simulation."""
    changes = {"duration": 1.5, "converter.model": "switched"}
    scenario = pvsim.load_scenario("shaded-rooftop", changes)
    results = []

    def allowed() -> float:
        started = time.process_time()
        results.append(pvsim.simulate(scenario, engine="analytic"))
        return 0.5 + time.process_time() - started

    def saved(plot: bool) -> float:
        started = time.process_time()
        with warnings.catch_warnings(action="ignore", category=pvsim.PvsimWarning):
            results.pop().save(folder, plot=plot)
        return time.process_time() - started

    allowed()
    for name, plot in (("the tables", False), ("the tables, plot and report", True)):
        label = f"saving {name}, over 0.5 s plus the simulation"
        yield ratio(label, partial(saved, plot), allowed, rounds=3, at_most=1)
