"""The hardware suite: seeded random plants, in steady light and under changing shade."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count
from math import ceil
from typing import NamedTuple

import numpy as np

from pvsim.circuit.converters.topologies import topologies
from pvsim.errors import PvsimWarning
from pvsim.loop.simulate import simulate
from pvsim.pv.curve import global_maximum
from pvsim.results.reach import Reach
from pvsim.scenario.nameplate import nameplate
from pvsim.scenario.ripple import input_ripple
from pvsim.scenario.scenario import Scenario
from pvsim.studies.bench.hardware_parts import SAMPLE_TIMES, draw_faults, draw_parts
from pvsim.studies.bench.profiles import Case
from pvsim.studies.bench.shade import HOLD, random_shade

PLANTS, QUICK_PLANTS = 42, 6
_MOST_CHANGES, _SHADE_SAMPLES = 5, 40_000  # fewer changes of shade where they take more samples
_ROUND_TRIPS, _TIME_CONSTANTS = 150, 20  # in the unscored start
_SHORTEST_START = 1.0  # s
_MOST_RIPPLE, _HIGHEST_FREQUENCY = 0.02, 1e6  # of Vmp, peak to peak; Hz
_HELD = 0.99  # of the maximum, which a steady duty must give against a rippling bus
_GOLDEN = (5**0.5 - 1) / 2
# The energies do not depend on these.
_KEPT = {"waveform_points": 0, "sample_points": 2000, "part_losses": False}


class RandomPlant(NamedTuple):
    """Its scenarios, and how many draws before it could not reach the maximum."""

    steady: Scenario
    shaded: Scenario | None  # None without bypass diodes
    left_out: int


def plant(seed: int, index: int, shaded: bool) -> Scenario | None:
    """A plant's scenario; None for the shade of a panel without bypass diodes."""
    drawn = random_plant(seed, index)
    return drawn.shaded if shaded else drawn.steady


def hardware_cases(seed: int, plants: int) -> Iterator[Case]:
    """Each plant's cases, the costliest first."""
    drawn = [(f"plant {index + 1}", random_plant(seed, index)) for index in range(plants)]
    for name, one in sorted(drawn, key=lambda pair: pair[1].steady.system.sample_time):
        if one.shaded:
            yield Case("hardware_shade", name, {}, plant=one.shaded)
        yield Case("hardware_steady", name, {}, plant=one.steady)


@lru_cache(maxsize=1000)
def random_plant(seed: int, index: int) -> RandomPlant:
    """The first draw for that place, counted from 0, that can reach all its maxima."""
    # Steps of the golden ratio cover the range evenly with any number of plants.
    share = (np.random.default_rng([seed]).random() + index * _GOLDEN) % 1
    sample_time = float(f"{SAMPLE_TIMES[0] ** (1 - share) * SAMPLE_TIMES[1] ** share:.2g}")
    attempts = (_drawn(seed, index, attempt, sample_time) for attempt in count())
    with warnings.catch_warnings(action="ignore", category=PvsimWarning):
        return next(filter(None, attempts))


def _drawn(seed: int, index: int, attempt: int, sample_time: float) -> RandomPlant | None:
    rng = np.random.default_rng([seed, index, attempt, 1])
    light = {"irradiance": round(rng.uniform(200, 1000)), "temperature": round(rng.uniform(10, 60))}
    tables = draw_parts(rng, index, sample_time)
    tables.update(solver=_KEPT, seed=1000 * seed + index)
    plain, faults = Scenario(**tables), np.random.default_rng([seed, index, attempt, 2])
    tables["converter"]["switching_frequency"] = _smooth_frequency(plain)
    tables["converter"]["pwm_steps"] = 2 ** int(faults.integers(8, 11))
    tables["sensors"] |= draw_faults(faults, nameplate(plain).full_scales, sample_time)
    steady = Scenario(**tables, conditions=[light])
    if not _can_reach(steady):
        return None
    start = _unscored_start(steady)
    steady = steady.replace({"score_from": start, "duration": 1.5 * start})
    if not steady.system.array.bypass_diodes:
        return RandomPlant(steady, None, attempt)
    changes = min(max(int(_SHADE_SAMPLES * sample_time / HOLD), 1), _MOST_CHANGES)
    conditions, hold_ends = random_shade(rng, steady.system.array.shape, start, changes)
    conditions[0] = light
    shaded = Scenario(**tables, conditions=conditions, score_from=start, duration=max(hold_ends))
    return RandomPlant(steady, shaded, attempt) if _can_reach(shaded) else None


def _smooth_frequency(scenario: Scenario) -> float:
    """The switching frequency (Hz), doubled until the averaged model may leave out the ripple."""
    rated, converter, load = scenario.system.rated, scenario.system.converter, scenario.system.load
    while input_ripple(rated, converter, load) > _MOST_RIPPLE * rated.v_mp:
        if 2 * converter.switching_frequency > _HIGHEST_FREQUENCY:
            break
        converter = replace(converter, switching_frequency=2 * converter.switching_frequency)
    return converter.switching_frequency


def _maxima(scenario: Scenario) -> list[tuple[float, float]]:
    """The voltage (V) and current (A) of the global maximum in each of its conditions."""
    array = scenario.system.array
    voltages, powers = global_maximum(array, np.unique(np.append(array.conditions.times, 0.0)))
    return list(zip(voltages.tolist(), (powers / voltages).tolist(), strict=True))


def _can_reach(scenario: Scenario) -> bool:
    """Whether in each of its conditions a steady duty within the limits holds the maximum."""
    ratings = nameplate(scenario)
    reach, maxima = Reach(ratings, ratings.load_voltage, ratings.load_resistance), _maxima(scenario)
    if not all(reach.holds(*point) for point in maxima):
        return False
    if not getattr(scenario.system.load, "ripple_amplitude", 0) or len(maxima) > 1:
        return True
    # An input filter that resonates with the bus swings the array whatever the duty.
    changes: dict[str, object] = {
        "controller": {"name": "fixed-duty", "duty": reach.duty(*maxima[0])},
        "sensors": {},
    }
    changes |= {"converter.start": "periodic", "score_from": 0.3, "duration": 0.4}
    changes |= {"converter.pwm_steps": None}  # a controller can alternate between two
    held = simulate(scenario.replace(changes), engine="analytic")
    return bool(held._scores["tracking_efficiency"] >= _HELD)


def _unscored_start(scenario: Scenario) -> float:
    """In s, for round trips from a command to its reading, and for the stores to fill."""
    system, ((v, i),) = scenario.system, _maxima(scenario)
    parts, power = system.converter, v * i
    v_out = system.load.voltage_at(power)
    topology = topologies()[parts.type]
    stored = parts.input_capacitance * v**2  # twice the energy
    stored += parts.inductance / parts.phases * topology.cell_current(i, power / v_out) ** 2
    stored += parts.output_capacitance * v_out**2 if system.load.type == "resistor" else 0.0
    round_trip = system.sample_time + scenario.tables.sensors.delay
    return float(
        ceil(max(_ROUND_TRIPS * round_trip + _TIME_CONSTANTS * stored / power, _SHORTEST_START))
    )
