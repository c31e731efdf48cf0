"""The whole of `pvsim run` on each engine, from Python's start to the saved report."""

import os
import resource
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from timing import Figure, Timed, ratio


def process_time(command: list[str]) -> float:
    """User and system time of a command and its workers, which other load hardly moves."""
    # An installed package keeps its bytecode.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cpu_time(arguments: str, engine: str) -> Timed:
    """That of `pvsim run`."""

    def timed() -> float:
        command = [sys.executable, "-m", "pvsim", "run", *shlex.split(arguments)]
        with tempfile.TemporaryDirectory() as folder:
            return process_time([*command, "--engine", engine, "--out", folder])

    return timed


def figures() -> Iterator[Figure]:
    for arguments in (
        "chen-wang-small",
        "shaded-rooftop",
        "shaded-rooftop --set duration=120",
        "shaded-rooftop --set duration=1 --set converter.model=switched",
    ):
        times = (cpu_time(arguments, engine) for engine in ("ngspice", "analytic"))
        yield ratio(arguments, *times, rounds=3)
