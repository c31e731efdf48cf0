"""What `compare` and `bench` share: scoring many scenarios, and running a few again to show."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pvsim.arguments import check_progress
from pvsim.errors import PvsimWarning, SimulationError
from pvsim.loop.plant import Plant
from pvsim.loop.simulate import simulate
from pvsim.loop.solvers import check_engine
from pvsim.report.outcomes import Result
from pvsim.results.folder import as_path, check_writable
from pvsim.scenario.scenario import Scenario
from pvsim.studies.bundle import Bundle
from pvsim.studies.entrants import Parcel
from pvsim.studies.execution import Failure, check_jobs, execute
from pvsim.studies.journal import Journal, run_key

PathLike = str | os.PathLike[str]
Score = Callable[[Result, Any], dict[str, Any]]
Task = tuple[int, Mapping[str, Any], Any]
Parcels = Mapping[str, Parcel]
Key = TypeVar("Key")

SCORES_ONLY = {"solver.waveform_points": 0, "solver.part_losses": False}  # no score needs them


def listed(given: Any) -> list[Any]:
    """An argument that takes several values, as a list. One value may stand alone."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return [] if given is None else [given]
    return list(given)


def distinct(given: Any) -> list[Any]:
    """Likewise without repeats, whose runs would count twice in a mean and narrow its interval."""
    found: dict[Any, Any] = {}
    for value in listed(given):
        found.setdefault(value if np.isscalar(value) else str(value), value)
    return list(found.values())


@dataclass(frozen=True)
class Runner:
    """Where and how a study runs; `compare` describes the fields. It checks them when made."""

    engine: str
    jobs: int | None
    scheduler: str | None
    include: Iterable[PathLike]
    out: PathLike | None
    resume: bool
    progress: Callable[[float], object] | None
    parcels: Parcels

    def __post_init__(self) -> None:
        check_engine(self.engine)
        check_jobs(self.jobs)
        check_progress(self.progress)
        if self.out is not None:
            check_writable(as_path("out", self.out))

    def scores(
        self, work: Score, scenarios: Sequence[Scenario], tasks: Sequence[Task]
    ) -> tuple[list[dict[str, Any]], int]:
        """Each task's row, or its `error`, and how many rows came from the journal.

        A task is the index of a scenario, changes to it and a detail. Its row is
        `work(result, detail)`.
        """
        Plant(scenarios[0], self.engine).close()  # refuses early, and compiles for all the workers
        include = [as_path("include", path) for path in listed(self.include)]
        bundle = Bundle(scenarios, include, self.parcels)
        fingerprint = cache(bundle.fingerprint)
        keys = [run_key(work.__module__, fingerprint(i), self.engine, rest) for i, *rest in tasks]
        journal = Journal(None if self.out is None else Path(self.out), self.resume)
        rows = {n: journal.finished[key] for n, key in enumerate(keys) if key in journal.finished}
        left = [number for number in range(len(tasks)) if number not in rows]
        shared, waiting = (work, bundle, self.engine), [tasks[number] for number in left]
        for place, outcome in execute(_score, shared, waiting, self.jobs, self.scheduler):
            if isinstance(outcome, Failure):
                outcome = {"error": outcome.reason}
            else:
                journal.add(keys[left[place]], outcome)
            rows[left[place]] = outcome
            if self.progress:
                self.progress(len(rows) / len(tasks))
        return [rows[number] for number in range(len(tasks))], len(tasks) - len(left)

    def examples(self, scenarios: Mapping[Key, Scenario], points: int) -> dict[Key, Result | str]:
        """Each scenario's run with up to `points` waveform rows, or why there is none.

        Workers make them, since a controller may crash. They are local ones: a cluster may be
        gone by the time that a report is written.
        """
        shared = (points, self.engine, self.parcels)
        found = dict(execute(_example, shared, [*scenarios.values()], self.jobs))
        return {
            key: outcome.reason if isinstance(outcome := found[place], Failure) else outcome
            for place, key in enumerate(scenarios)
        }


def _simulate(scenario: Scenario, engine: str, parcels: Parcels) -> Result:
    parcel = parcels.get(scenario.tables.controller.name)
    return simulate(scenario, parcel.controller(scenario) if parcel else None, engine=engine)


def _score(shared: tuple[Score, Bundle, str], task: Task) -> dict[str, Any]:
    (work, bundle, engine), (index, changes, detail) = shared, task
    scenario = bundle[index].replace(changes) if changes else bundle[index]
    return work(_simulate(scenario, engine, bundle.parcels), detail)


def _example(shared: tuple[int, str, Parcels], scenario: Scenario) -> Result:
    """A run with its waveforms; a partial one if it stops early."""
    points, engine, parcels = shared
    # The study has given this scenario's warnings already.
    with warnings.catch_warnings(action="ignore", category=PvsimWarning):
        try:
            return _simulate(scenario.replace({"solver.waveform_points": points}), engine, parcels)
        except SimulationError as error:
            if error.partial is None:
                raise
            return error.partial
