"""Monte Carlo studies: controllers × swept parameters × seeds."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pvsim.errors import InputError, warn
from pvsim.report.outcomes import Comparison, Result
from pvsim.results.comparison import OF_A_BATTERY
from pvsim.results.metrics import SHARES, is_dark
from pvsim.scenario.reading import ScenarioLike, load_scenario
from pvsim.scenario.scenario import Scenario
from pvsim.studies.entrants import Controllers, Entrants
from pvsim.studies.runner import SCORES_ONLY, PathLike, Runner, distinct

MOST_RUNS = 1_000_000

_EXAMPLE_POINTS = 250_000  # a report shows no more, and each example is held in memory
_SCORES = ("tracking_efficiency", "converter_efficiency", "energy", "energy_available")


def compare(
    scenario: ScenarioLike,
    controllers: Controllers | None = None,
    *,
    runs: int = 20,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    engine: str = "analytic",
    jobs: int | None = None,
    scheduler: str | None = None,
    include: Iterable[PathLike] = (),
    out: PathLike | None = None,
    resume: bool = True,
    progress: Callable[[float], object] | None = None,
) -> Comparison:
    """Run each controller at each combination of swept values, over several seeds.

    Seeds count up from the scenario's, so every controller meets the same noise.

    Args:
        scenario: A `Scenario`, a shipped name, or the path of a scenario or a Simulink model.
        controllers: Names, files, classes or objects, in a list or in a dict by label. By default
            the scenario's own.
        runs: The number of seeds for each controller and swept point.
        sweep: The values to try for each dotted key, in the units of a scenario file.
        engine: `"ngspice"` or `"analytic"`.
        jobs: The number of processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        include: Further files for the cluster's workers.
        out: A folder in which finished runs are kept.
        resume: Whether to reuse the runs that `out` holds.
        progress: Called with the share done, from 0 to 1.
    """
    base = load_scenario(scenario)
    entrants = Entrants(controllers, [base.own_entrant()])
    names = list(entrants)
    if sweep and not (isinstance(sweep, Mapping) and all(isinstance(key, str) for key in sweep)):
        raise InputError(f"sweep: must be a dict such as {{'array.series': [4, 8]}}, not {sweep!r}")
    values = {key: distinct(options) for key, options in (sweep or {}).items()}
    _check_design(runs, names, values)
    runner = Runner(engine, jobs, scheduler, include, out, resume, progress, entrants.parcels)
    labels, variants = _variants(base, entrants, values)
    seeds = range(base.tables.seed, base.tables.seed + runs)
    tasks = [(index, {"seed": seed}, None) for index in range(len(variants)) for seed in seeds]
    scores, resumed = runner.scores(_score, variants, tasks)
    rows = [labels[i] | seed | row for (i, seed, _), row in zip(tasks, scores, strict=True)]
    if doubtful := [row for row in rows if row.get("load_notice")]:
        first = doubtful[0]
        share = f"{len(doubtful)} of {len(rows)} runs warn"
        warn(f"{first['load_notice']} ({first['controller']}; {share})")

    owners = [label["controller"] for label in labels]
    firsts = {name: variants[owners.index(name)] for name in names}
    points = min(base.system.waveform_points, _EXAMPLE_POINTS)
    examples = partial(runner.examples, firsts, points)
    return Comparison(base, pd.DataFrame(rows), list(values), engine, resumed, examples)


def _check_design(runs: int, names: Sequence[str], sweep: Mapping[str, Sequence[Any]]) -> None:
    if not isinstance(runs, Integral) or runs < 1:
        raise InputError(f"runs: must be a whole number of at least 1, not {runs!r}")
    for key, options in sweep.items():
        if key in ("seed", "controller", "controller.name"):
            raise InputError(f"sweep: {key} is varied by the runs and the controllers; remove it")
        if not options:
            raise InputError(f"sweep: {key} has no values; write {key}=a,b,c")
    total = int(runs) * len(names) * math.prod(map(len, sweep.values()))
    if total > MOST_RUNS:
        raise InputError(f"runs: the study has {total:,} runs; the limit is {MOST_RUNS:,}")


def _variants(
    base: Scenario, entrants: Entrants, sweep: Mapping[str, Sequence[Any]]
) -> tuple[list[dict[str, Any]], list[Scenario]]:
    """A label and a checked scenario for each controller and combination of values."""
    own_keys = {
        name: {f"controller.{key}" for key in entrants.own_keys(name, base)} for name in entrants
    }
    labels, variants = [], []
    for name in entrants:
        # A controller's parameter is swept for those that have it.
        others = set().union(*own_keys.values()) - own_keys[name]
        keys = [key for key in sweep if key not in others]
        for combination in itertools.product(*(sweep[key] for key in keys)):
            point = dict(zip(keys, combination, strict=True))
            shown = {key: v if np.isscalar(v) else str(v) for key, v in point.items()}
            labels.append({"controller": name} | dict.fromkeys(sweep) | shown)
            variants.append(entrants.variant(name, base, point | SCORES_ONLY))
    return labels, variants


def _score(result: Result, _: None) -> dict[str, Any]:
    """One run's row. A time is the mean over the changes in which that share was reached."""
    summary = result._scores
    row = {name: summary[name] for name in (*_SCORES, *OF_A_BATTERY) if name in summary}
    row["load_notice"] = next(iter(result._load_notices), None)
    events = [event for event in summary["events"] or [summary["startup"]] if not is_dark(event)]
    for name in SHARES:
        times = [event[name] for event in events if event[name] is not None]
        row[name] = sum(times) / len(times) if times else None
        row[f"{name}_reached"] = len(times) / len(events) if events else None
    return row
