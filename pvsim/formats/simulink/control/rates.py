"""Sample times: Simulink's rules of inheritance, and the one step that serves them all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from pvsim.errors import InputError
from pvsim.formats.simulink.control.terms import reals
from pvsim.formats.simulink.diagram import Block, Diagram
from pvsim.formats.simulink.gates import circuit_step

SHORTEST = Fraction(1, 10**7)  # s; pvsim's shortest sample time
_RIPPLE_STEPS = 20
_IDLE = Fraction(1, 1000)  # s; the step of a loop that has no rate of its own


class Rate(NamedTuple):
    """A block runs at offset + k × period (s)."""

    period: Fraction
    offset: Fraction = Fraction(0)


SOLVER = Rate(Fraction(0))  # continuous, or at each step of the circuit's solver


@dataclass
class Clocked:
    """What decides the rate of one block."""

    declared: Rate | None = None  # None if it is inherited
    sources: list[Block] = field(default_factory=list)
    sensor: bool = False
    constant: bool = False
    looks_ahead: bool = False  # it inherits backwards first
    stateful: bool = False
    integrates: bool = False  # it has a continuous state
    longest_step: float | None = None


class Timing(NamedTuple):
    """The controller's step, and the rate of each block that is not constant."""

    step: Fraction
    rates: Mapping[Block, Rate]
    notes: tuple[str, ...] = ()


def exact(seconds: float) -> Fraction:
    """The time that was meant: 1e-4 and 1/3000 are not what their floats say."""
    return Fraction(seconds).limit_denominator(10**10)


def rate_of(sample_time: Any) -> Rate | None:
    """Read a sample time as Simulink gives it; None if it is inherited or constant."""
    parts = reals(sample_time, "its sample time")
    if len(parts) not in (1, 2):
        raise InputError("its sample time must be a period, or [period, offset], in s")
    period, offset = (*parts, 0.0)[:2]
    if period in (-1, math.inf):
        return None
    if period == 0:
        return SOLVER
    if not 0 <= offset < period or not exact(period):
        raise InputError(f"a sample time of {period:g} s with an offset of {offset:g} s cannot be")
    return Rate(exact(period), exact(offset))


def in_words(seconds: Fraction) -> str:
    """Such as "2 ms"."""
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds * 1000 >= 1 else ("µs", 1e6)
    return f"{float(seconds * scale):.6g} {unit}"


def divisor(times: Iterable[Fraction]) -> Fraction:
    times = list(times)
    scale = math.lcm(*(time.denominator for time in times))
    return Fraction(math.gcd(*(int(time * scale) for time in times)), scale)


def _fastest(rates: set[Rate]) -> Rate:
    """The slowest rate that has every hit of all these."""
    if SOLVER in rates:
        return SOLVER
    first = min(rates).offset
    period = divisor(time for rate in rates for time in (rate.period, rate.offset - first))
    return Rate(period, first % period)


def propagate(graph: Mapping[Block, Clocked], sensed: Rate) -> dict[Block, Rate]:
    """Inherit forwards; what is left inherits backwards, or else runs with the solver."""
    rates = {block: sensed for block, node in graph.items() if node.sensor}
    rates |= {block: node.declared for block, node in graph.items() if node.declared}

    def spread(neighbours: Mapping[Block, list[Block]]) -> None:
        before = None
        while before != rates:
            before = dict(rates)
            for block, others in neighbours.items():
                if given := {rates[other] for other in (block, *others) if other in rates}:
                    rates[block] = _fastest(given)

    def unset() -> list[Block]:
        return [block for block, node in graph.items() if block not in rates and not node.constant]

    fed: dict[Block, list[Block]] = {}
    for block, node in graph.items():
        for source in () if node.looks_ahead else node.sources:
            fed.setdefault(source, []).append(block)
    spread({b: node.sources for b, node in graph.items() if not (b in rates or node.looks_ahead)})
    spread({block: fed.get(block, []) for block in unset()})
    spread({block: graph[block].sources for block in unset()})
    return dict.fromkeys(unset(), SOLVER) | rates


def _given_step(diagram: Diagram) -> tuple[float, str] | None:
    """The step of the circuit's solver, if the model fixes it."""
    if not (step := circuit_step(diagram)):
        return None
    if diagram.discrete_powergui:
        return step, "the powergui's step"
    return step, "the solver's fixed step"


def _chosen_step(
    diagram: Diagram, nodes: list[Clocked], switching: float | None
) -> tuple[float, str]:
    """A step in place of those of a variable-step solver."""
    limits = [(switching, "the switching period")]
    if not switching or any(node.stateful and not node.integrates for node in nodes):
        limits.append((diagram.max_step, "the solver's maximum step"))  # they count its steps
    limits += [
        (node.longest_step, "short enough for its waves and time constants") for node in nodes
    ]
    if switching and any(node.integrates for node in nodes):  # or else the ripple would alias
        limits.append((switching / _RIPPLE_STEPS, f"1/{_RIPPLE_STEPS} of the switching period"))
    given = [(step, why) for step, why in limits if step and 0 < step < math.inf]
    return min(given, key=lambda limit: limit[0], default=(1e-5, "for want of a switching period"))


def schedule(
    graph: Mapping[Block, Clocked],
    ends: Iterable[Block],
    diagram: Diagram,
    switching: float | None,
    wanted: float | None,
) -> Timing:
    """Give every block its rate. `ends` drive the gates, at a `switching` period (s).

    `wanted` is the user's step (s) for the blocks that would run with the solver.
    """
    rates = propagate(graph, SOLVER)
    ends = set(ends)
    # A block without memory need not run between the samples that are taken from it.
    fast = [
        node
        for block, node in graph.items()
        if rates.get(block) == SOLVER and (node.stateful or block in ends)
    ]
    own = {rate for block, rate in rates.items() if rate != SOLVER and not graph[block].constant}
    common = divisor(time for rate in own for time in rate)
    given = (wanted, "as you set it") if wanted else _given_step(diagram) if fast else None
    if not fast and not given:
        return _checked(Timing(common or _IDLE, rates))
    seconds, why = given or _chosen_step(diagram, fast, switching)
    if not 0 < seconds < math.inf:
        raise InputError(f"the controller cannot run every {seconds:g} s, {why}")
    step = exact(seconds)
    if step < SHORTEST:
        step, why = SHORTEST, f"pvsim's shortest step, where {why} is {seconds:g} s"
    if common % step and (not given or divisor([common, step]) < max(step / 20, SHORTEST)):
        step, why = common / math.ceil(common / step), f"{why}, fitted to the other sample times"
    base = divisor([common, step])
    if base != step:  # they keep their step, among the faster ones
        rates = propagate(graph, Rate(step))
        rates = {block: Rate(step) if rate == SOLVER else rate for block, rate in rates.items()}
    note = (
        f"blocks that take their rate from the solver run every {in_words(step)} ({why})"
        + ("" if given else ", where Simulink's steps vary")
        + "; --set controller.sample_time=... changes that"
    )
    if not fast:
        note = "controller.sample_time changes nothing: each block has a sample time of its own"
    return _checked(Timing(base, rates, (note,)))


def _checked(timing: Timing) -> Timing:
    if timing.step < SHORTEST:
        periods = sorted({rate.period for rate in timing.rates.values() if rate != SOLVER})
        raise InputError(
            f"the controller's sample times ({', '.join(map(in_words, periods))}) have no common "
            f"step of {in_words(SHORTEST)} or more; make them multiples of one"
        )
    return timing
