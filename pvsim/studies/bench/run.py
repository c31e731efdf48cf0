"""Running the suites for several controllers."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvsim.errors import InputError, PvsimWarning, suggest, warn
from pvsim.formats.weather import irradiance_columns
from pvsim.report.outcomes import Leaderboard, Result
from pvsim.results.leaderboard import RunName
from pvsim.results.verdicts import Verdict
from pvsim.scenario.reading import ScenarioLike, load_scenario
from pvsim.scenario.scenario import Scenario
from pvsim.studies.bench.charger_cases import charger_cases
from pvsim.studies.bench.charger_criteria import Criterion, judge
from pvsim.studies.bench.charger_plant import DEFAULT_CHARGER, ChargerPlant
from pvsim.studies.bench.hardware import PLANTS, QUICK_PLANTS, hardware_cases, random_plant
from pvsim.studies.bench.profiles import Case, dynamic_cases, static_cases
from pvsim.studies.bench.sensors import unsaid_keys, with_sensors
from pvsim.studies.bench.shade import shade_cases
from pvsim.studies.entrants import Controllers, Entrants
from pvsim.studies.runner import SCORES_ONLY, PathLike, Runner, Task, distinct, listed

DEFAULT_CONTROLLERS = ("perturb-observe", "scan", "particle-swarm", "branch-bound")

_DEFAULT_PLANT = {"module": {"cec": "Canadian_Solar_Inc__CS6K_275M"}, "array": {"series": 12}}
_ENDING = 2.0  # s at the end of a hold, whose median power tells where a change ended
_QUICK_WEATHER = 60.0  # s
_EXAMPLE_TIME = 100.0  # s after the unscored start
_MOST_PLANTS = 1000
_EXAMPLE_POINTS = 20_000


@dataclass
class _Request:
    """What the suites are made from."""

    given: Scenario | None
    seed: int
    quick: bool
    skies: Sequence[Case]
    plants: int  # of the hardware suite

    @cached_property
    def tracking(self) -> Scenario:
        """The plant on which trackers are scored, before it gets the bench's sensors."""
        cleared = dict.fromkeys(("conditions", "weather", "duration", "score_from"))
        cleared |= dict.fromkeys(("load.steps", "load.capacity_ah"))  # a full battery ends tracking
        given = self.given or Scenario(**_DEFAULT_PLANT)
        return given.replace(cleared | {"seed": self.seed} | SCORES_ONLY)

    @cached_property
    def charging(self) -> ChargerPlant:
        return ChargerPlant(self.given or Scenario(**DEFAULT_CHARGER))

    @cached_property
    def _unsaid(self) -> list[str]:
        return unsaid_keys(self.given or self.tracking)

    def tracking_setting(self, changes: Mapping[str, Any]) -> Scenario:
        return with_sensors(self.tracking.replace(changes), self._unsaid)

    def charging_setting(self, changes: Mapping[str, Any]) -> Scenario:
        return self.charging.scenario.replace({"seed": self.seed, **changes})

    def trackers(self) -> list[str]:
        own = [self.given.own_entrant()] if self.given and self.given.tables.imported else []
        return [*own, *DEFAULT_CONTROLLERS]

    def charger(self) -> list[str]:
        return [self.given.own_entrant() if self.given else DEFAULT_CHARGER["controller"]["name"]]

    def hardware(self) -> dict[str, int]:
        drawn = [random_plant(self.seed, index) for index in range(self.plants)]
        shaded, left_out = sum(bool(one.shaded) for one in drawn), sum(d.left_out for d in drawn)
        return {"plants": self.plants, "shaded": shaded, "left_out": left_out}

    def on_plant(self, plant: Scenario) -> Scenario:
        """That plant with the given scenario's controller, at the plant's own sample time."""
        if self.given is None:
            return plant
        table = self.given.controller_table()
        return plant.replace({f"controller.{k}": v for k, v in table.items() if k != "sample_time"})

    def shade(self) -> Iterator[Case]:
        array = self.tracking.system.array
        layout = array.layout if self.given else None
        return shade_cases(self.seed, self.quick, layout, array.shape[2])


class _Suite(NamedTuple):
    """Its cases, the scenario that a case's changes give, and who runs where nobody is named."""

    cases: Callable[[_Request], Iterable[Case]]
    setting: Callable[[_Request, Mapping[str, Any]], Scenario] = _Request.tracking_setting
    controllers: Callable[[_Request], list[str]] = _Request.trackers
    by_default: bool = True


# The longest go first, to even out the cores. A case's seed follows from its place: add at the end.
SUITES = {
    "weather": _Suite(lambda request: request.skies),
    "dynamic": _Suite(lambda request: dynamic_cases(request.quick)),
    "static": _Suite(lambda request: static_cases(request.quick)),
    "shade": _Suite(_Request.shade),
    "charger": _Suite(
        lambda request: charger_cases(request.charging, request.quick),
        _Request.charging_setting,
        _Request.charger,
        by_default=False,
    ),
    "hardware": _Suite(
        lambda request: hardware_cases(request.seed, request.plants), by_default=False
    ),
}


def bench(
    controllers: Controllers | None = None,
    scenario: ScenarioLike | None = None,
    *,
    suites: Sequence[str] | None = None,
    weather: Iterable[PathLike] = (),
    columns: Sequence[str] | None = None,
    plants: int | None = None,
    quick: bool = False,
    seed: int | None = None,
    engine: str = "analytic",
    jobs: int | None = None,
    scheduler: str | None = None,
    include: Iterable[PathLike] = (),
    out: PathLike | None = None,
    resume: bool = True,
    progress: Callable[[float], object] | None = None,
) -> Leaderboard:
    """Score trackers, or test chargers, on standard suites.

    Args:
        controllers: Names, files, classes or objects, in a list or in a dict by label.
        scenario: The scenario whose plant is used; by default the bench's own.
        suites: Any of `"static"`, `"dynamic"`, `"shade"`, `"weather"`, `"hardware"` and
            `"charger"`; by default all but the last two.
        weather: Measured files for the weather suite.
        columns: Their columns of irradiance (W/m²) along the string.
        plants: The number of random plants in the hardware suite.
        quick: Whether to run only a short sample of each suite.
        seed: Draws the plants, the shade and the noise.
        engine: `"ngspice"` or `"analytic"`.
        jobs: The number of processes; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        include: Further files for the cluster's workers.
        out: A folder in which finished runs are kept.
        resume: Whether to reuse the runs that `out` holds.
        progress: Called with the share done, from 0 to 1.
    """
    given = Scenario(**_DEFAULT_PLANT) if scenario is None else load_scenario(scenario)
    if given.tables.arrays:
        raise InputError("arrays: the bench lights one array; score several with compare")
    seed = given.tables.seed if seed is None else seed
    files = distinct(weather)
    skies = [*_weather_cases(given, files, listed(columns))]
    names = [*_checked_suites(listed(suites), bool(skies)), *["weather"] * bool(files)]
    chosen = [suite for name, suite in SUITES.items() if name in names]
    plants = _checked_plants(plants, names, quick)
    if scenario is not None and "hardware" in names:
        warn("suites: hardware has plants of its own, and takes only the scenario's controller")
    request = _Request(None if scenario is None else given, seed, quick, skies, plants)
    usual = dict.fromkeys(name for suite in chosen for name in suite.controllers(request))
    entrants = Entrants(controllers, list(usual))
    runner = Runner(engine, jobs, scheduler, include, out, resume, progress, entrants.parcels)

    cases = [(suite, case) for suite in chosen for case in suite.cases(request)]
    variants: dict[RunName, Scenario] = {}
    tasks: list[Task] = []
    for number, (suite, case) in enumerate(cases):
        if case.skipped:
            continue
        if case.plant:
            setting = request.on_plant(case.plant)
        else:
            setting = _shortened(suite.setting(request, case.changes), case, quick)
            setting = setting.replace({"seed": 1000 * seed + number})
        for name in entrants:
            tasks.append((len(variants), {}, (tuple(case.hold_ends), case.criteria)))
            variants[RunName(case.suite, case.name, name)] = entrants.variant(name, setting, {})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "load[:.]", PvsimWarning)  # one stands for all, below
        scores, resumed = runner.scores(_score, [*variants.values()], tasks)
    rows = dict(zip(variants, scores, strict=True))
    for notice in (notices := _load_notices(rows)):
        warn(notice)

    verdicts = [
        _verdict(RunName(case.suite, case.name, name), case, variants, rows)
        for name in entrants
        for _, case in cases
        if case.criteria or case.skipped
    ]
    runs = pd.DataFrame([run._asdict() | row for run, row in rows.items()])
    kinds = {case.name: list(case.hold_ends.values()) for _, case in cases}
    details = {"engine": engine, "quick": quick, "seed": seed, "resumed": resumed}
    details |= {"warnings": notices}
    details |= {"hardware": request.hardware()} if "hardware" in names else {}
    plant = None if set(names) == {"hardware"} else chosen[0].setting(request, {})
    examples = partial(_examples, runner, variants)
    return Leaderboard(plant, runs, kinds, details, examples, verdicts, variants)


def _load_notices(rows: Mapping[RunName, Mapping[str, Any]]) -> list[str]:
    # The charger's criteria judge what a run would warn of, and allow some of it.
    runs = [run for run, row in rows.items() if row.get("load_notice") and run.suite != "charger"]
    if not runs:
        return []
    suite, case, controller = runs[0]
    share = f"{len(runs)} of {len(rows)} runs warn"
    return [f"{rows[runs[0]]['load_notice']} ({controller}, {suite}, {case}; {share})"]


def _checked_plants(plants: int | None, suites: Sequence[str], quick: bool) -> int:
    if plants is None:
        return QUICK_PLANTS if quick else PLANTS
    if (
        isinstance(plants, bool)
        or not isinstance(plants, Integral)
        or not 0 < plants <= _MOST_PLANTS
    ):
        raise InputError(f"plants: must be a whole number from 1 to {_MOST_PLANTS}, not {plants!r}")
    if "hardware" not in suites:
        raise InputError("plants: they are the hardware suite's; add --suites hardware")
    return int(plants)


def _checked_suites(suites: Sequence[str], have_weather: bool) -> Sequence[str]:
    for suite in suites:
        if suite not in SUITES:
            raise InputError(f"suites: there is no suite '{suite}'; {suggest(suite, SUITES)}")
    if "weather" in suites and not have_weather:
        raise InputError("suites: weather needs a file; give --weather FILE")
    return suites or [name for name, suite in SUITES.items() if suite.by_default]


def _weather_cases(
    given: Scenario, files: Sequence[PathLike], columns: Sequence[str]
) -> Iterator[Case]:
    if columns and not files:
        warn("columns: ignored, since they are those of a --weather FILE and none is given")
    if table := given.tables.weather:
        changes = {
            "weather": table.model_dump(exclude_none=True),
            "duration": given.tables.duration,
            "score_from": given.tables.score_from,
        }
        yield Case("weather", Path(table.file or "weather").name, changes)
    for file in files:
        path = Path(file).resolve()
        chosen = list(columns or irradiance_columns(path)[: max(given.tables.array.lengths)])
        if not columns and len(chosen) > 1:
            warn(f"{file}: laying {', '.join(chosen)} along the string; --columns chooses others")
        sky = {"file": str(path)} | ({"irradiance": chosen} if chosen else {})
        yield Case("weather", str(file), {"weather": sky})


def _shortened(scenario: Scenario, case: Case, quick: bool) -> Scenario:
    if quick and case.suite == "weather" and scenario.system.duration > _QUICK_WEATHER:
        return scenario.replace({"duration": _QUICK_WEATHER})
    return scenario


def _score(result: Result, detail: tuple[Sequence[float], Sequence[Criterion]]) -> dict[str, Any]:
    """One run's row. `endings` has the share of the maximum before each of the holds' ends (s)."""
    hold_ends, criteria = detail
    row = {
        key: result._scores[key] for key in ("energy", "energy_available", "tracking_efficiency")
    }
    row["load_notice"] = next(iter(result._load_notices), None)
    row |= judge(result, criteria) if criteria else {}
    time, power, maximum = (result.samples[name].to_numpy() for name in ("time", "p_pv", "p_gmpp"))
    windows = ((time > end - _ENDING) & (time <= end) for end in hold_ends)
    return row | {"endings": [float(np.median(power[w] / maximum[w])) for w in windows if w.any()]}


def _verdict(
    run: RunName, case: Case, variants: Mapping[RunName, Scenario], rows: Mapping[RunName, Any]
) -> Verdict:
    row = rows.get(run, {})
    found = {key: row[key] for key in ("checks", "waveform", "warnings", "error") if key in row}
    return Verdict(run.controller, run.case, variants.get(run), skipped=case.skipped, **found)


def _examples(runner: Runner, runs: Mapping[RunName, Scenario]) -> dict[RunName, Result | str]:
    """The start of the steepest ramps, of the first shade run and of the first weather."""
    shown = {run.suite: run.case for run in runs if run.suite == "dynamic_high"}
    shown |= {run.suite: run.case for run in [*runs][::-1] if run.suite in ("shade", "weather")}
    starts = {}
    for run, scenario in runs.items():
        if shown.get(run.suite) == run.case:
            end = min(scenario.system.duration, scenario.tables.score_from + _EXAMPLE_TIME)
            starts[run] = scenario.replace({"duration": end})
    return runner.examples(starts, _EXAMPLE_POINTS) if starts else {}
