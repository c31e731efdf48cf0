"""What is run, and how often."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from pvsim.chen_wang.reproduction.paper import DETECTION_DELAYS
from pvsim.scenario.reading import load_scenario
from pvsim.scenario.scenario import Scenario
from pvsim_controllers.chen_wang.trackers import Part

Keys = Mapping[str, Any]  # of a scenario's `[controller]` table


@dataclass(frozen=True)
class Effort:
    """The size of the study. The defaults are those of the full one."""

    runs: int = 500  # seeds for each tracker on each system, as in the paper
    side_runs: int = 100  # seeds where a printed part is put back
    ngspice_runs: int = 5
    detector_runs: int = 1000
    training: Keys = field(default_factory=dict)
    # Table III's ranges. Hundreds of networks leave time for only a short training of each.
    input_counts: tuple[int, ...] = tuple(range(3, 11))
    depths: tuple[int, ...] = (1, 2, 3, 4)
    widths: tuple[int, ...] = (4, 8, 12, 16, 20)
    search_training: Keys = field(default_factory=lambda: {"patterns": 1500, "iterations": 45})


FULL = Effort()
QUICK = Effort(
    runs=20,
    side_runs=5,
    ngspice_runs=1,
    detector_runs=100,
    training={"patterns": 1000, "iterations": 30},
    input_counts=(3, 6, 10),
    depths=(1, 2, 4),
    widths=(4, 20),
    search_training={"patterns": 500, "iterations": 21},
)

_WIDE = {"inputs": "probes"}
_WINDOW = _WIDE | {"window": 10.0}
INPUTS: dict[str, Keys] = {"irradiance": {}, "wide probes": _WIDE}

# Each ANN, with the entry of Tables VI and IX that it stands for.
NETWORKS: dict[str, tuple[Keys, str | None]] = {
    "8 probes, ±10 V": (_WINDOW, "probes"),
    "8 probes, wide": (_WIDE, None),
    "1 probe": (_WIDE | {"input_count": 1}, "one probe"),
    "8 irradiances": ({}, "irradiance"),
    "1 irradiance": ({"input_count": 1}, "one sensor"),
}
TRAININGS: dict[str, Keys] = {"tuned": {}, "as printed": {"printed": ["training"]}}

TRACKERS: dict[str, Keys] = {
    "smc-ann, irradiance": {},
    "smc-ann, wide probes": _WIDE,
    "smc-ann, ±10 V probes": _WINDOW,
    "smc-ann, irradiance, as printed": {"printed": True},
    "smc-ann, ±10 V probes, as printed": _WINDOW | {"printed": True},
    "ic-ann-irradiance": {"name": "ic-ann-irradiance"},
    "ic-ann-probes": {"name": "ic-ann-probes"},
    "ic-ann-irradiance, as printed": {"name": "ic-ann-irradiance", "printed": True},
    # The paper's section II-C gives its [14] only the present voltage and current.
    "ic-ann-probes, as printed": {"name": "ic-ann-probes", "printed": True, "input_count": 1},
}

_ABLATIONS: dict[str, Keys] = {
    "whole": {},
    "no detector": {"detector": "none"},
    "difference detector": {"detector": "difference"},
    "no filter": {"particles": 0},
    "no ANN": {"ann": False},
}
ABLATIONS = {
    (inputs, name): {**base, **keys}
    for inputs, base in INPUTS.items()
    for name, keys in _ABLATIONS.items()
}

_PARTS = [[], *([part] for part in get_args(Part) if part != "start"), ["step", "refinement"]]
PRINTED: dict[tuple[str, str], Keys] = {
    (tracker, " + ".join(parts) or "none"): {**TRACKERS[tracker], "printed": parts}
    for tracker, choices in (
        ("smc-ann, irradiance", _PARTS),
        ("smc-ann, wide probes", _PARTS),
        ("ic-ann-irradiance", [[], ["arming"], ["slope"], ["step"], ["start"]]),
    )
    for parts in choices
}


def alarm_counting(detector: str, period: float, guarded: bool) -> Keys:
    """The tracker whose alarms Tables IV and VII count, at a false-alarm period (s)."""
    printed = [] if guarded else ["arming"]
    return {"detector": detector, "false_alarm_period": period, "printed": printed}


def closed_loops(effort: Effort) -> list[tuple[Keys, int]]:
    """Every tracker that runs on each system, with its number of seeds."""
    loops = [(keys, effort.runs) for keys in (*TRACKERS.values(), *ABLATIONS.values())]
    loops += [(keys, effort.side_runs) for keys in PRINTED.values()]
    return loops + [
        (alarm_counting(detector, period, guarded), effort.runs if guarded else effort.side_runs)
        for detector in ("gllr", "difference")
        for period in DETECTION_DELAYS
        for guarded in (True, False)
    ]


def paper_system(name: str) -> Scenario:
    """The shipped scenario 'small', 'large' or '3x3'. Only its samples are recorded."""
    scenario = load_scenario(
        f"chen-wang-{name}", {"solver.waveform_points": 0, "solver.part_losses": False}
    )
    _ = scenario.system  # built once, and shared by every variant
    return scenario


def configured(scenario: Scenario, *tables: Keys) -> Scenario:
    """The scenario with these keys of `[controller]` set."""
    return scenario.replace({f"controller.{k}": v for keys in tables for k, v in keys.items()})


def pattern_times(scenario: Scenario) -> list[float]:
    """When the uniform light and each shade pattern begin (s)."""
    return [0.0, *(change.start for change in scenario.system.array.conditions.changes)]
