"""A value over time, as straight lines between points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pvsim.errors import InputError
from pvsim.pv.module import Floats

MOST_POINTS = 2_000_000
_CURVE_ERROR = 2e-4  # of the largest value, where straight lines stand for a curve
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Profile:
    """A piecewise-linear profile. A time given twice is a step; the end values hold for ever."""

    times: Floats  # s, from the start of the run
    values: Floats
    period: float = 0.0  # its sample time in s; 0 if it is continuous

    @classmethod
    def steady(cls, value: float) -> Profile:
        """Make the profile that never changes."""
        return cls(np.zeros(1), np.array([value], float))

    @classmethod
    def through(cls, times: ArrayLike, values: ArrayLike) -> Profile:
        """Join points with straight lines, from time 0 on and without those that add nothing."""
        whole = cls(np.asarray(times, float).ravel(), np.asarray(values, float).ravel())
        if len(whole.times) != len(whole.values) or not len(whole.times):
            raise InputError(f"has {len(whole.times)} times for {len(whole.values)} values")
        if not np.isfinite(whole.times).all() or (np.diff(whole.times) < 0).any():
            raise InputError("its times must be finite, and must not decrease")
        at = knots([whole])
        return _joined(at, whole.at(at), whole.at(at[1:], "before"))

    @classmethod
    def stairs(cls, times: ArrayLike, values: ArrayLike, before: float = 0.0) -> Profile:
        """Hold each value from its time until the next."""
        times, values = np.ravel(times), np.ravel(values)
        if len(times) != len(values):
            raise InputError(f"has {len(times)} times for {len(values)} values")
        return cls.through(times.repeat(2), np.append(before, values.repeat(2)[:-1]))

    @property
    def constant(self) -> float | None:
        """Its value, if it has only one."""
        return float(self.values[0]) if (self.values == self.values[0]).all() else None

    def at(self, time: ArrayLike, side: Literal["before", "after"] = "after") -> Floats:
        """Give the values at these times; `side` chooses at the instant of a step."""
        time = np.asarray(time, float)
        following = np.searchsorted(self.times, time, "right" if side == "after" else "left")
        first, second = np.maximum(following - 1, 0), np.minimum(following, len(self.times) - 1)
        span = self.times[second] - self.times[first]
        share = (time - self.times[first]) / np.where(span > 0, span, np.inf)
        low, high = self.values[first], self.values[second]
        with np.errstate(invalid="ignore"):
            return np.where((share == 1) | (low == high), high, low + share * (high - low))

    def crossings(self, levels: ArrayLike) -> Floats:
        """List the times at which a slope passes one of the levels."""
        levels = np.unique(levels)
        low, high = self.values[:-1], self.values[1:]
        first = np.searchsorted(levels, np.minimum(low, high), "right")
        counts = (np.searchsorted(levels, np.maximum(low, high)) - first).clip(0)
        piece, level = _ranges(first, counts)
        share = (levels[level] - low[piece]) / (high - low)[piece]
        return self.times[piece] + share * np.diff(self.times)[piece]

    def until(self, end: float) -> Profile:
        """Hold the value that it has reached at `end` (s)."""
        early = self.times < end
        last = self.at(end, "before")
        return Profile.through([*self.times[early], end], [*self.values[early], last])

    def delayed(self, delay: float, before: float) -> Profile:
        """Start it `delay` (s) later, with the value `before` until then."""
        return Profile.through(np.append(0, self.times) + delay, np.append(before, self.values))

    def repeated(self, period: float, end: float, lead: float = 0.0) -> Profile:
        """Repeat its first `period` (s) up to `end`, with `lead` (s) of it gone by at time 0."""
        if not 0 < period < np.inf:
            raise InputError(f"its period must be a positive time, and is {period:g} s")
        one = self.until(period)
        if one.constant is not None:
            return one
        cycles = np.arange(limited(end / period + 2, len(one.times) + 1))[:, None]
        shares, values = np.append(one.times / period, 1), np.append(one.values, one.values[-1])
        times = rounded((cycles + shares) * period - lead % period)
        return Profile.through(times, np.tile(values, len(cycles))).until(end)

    def sampled(self, period: float, most: int = MOST_POINTS) -> Profile | None:
        """Sample and hold it; None if its slopes would take more than `most` steps."""
        ticks = np.ceil(self.times / period - 1e-6)
        counts = np.where(np.diff(self.values) != 0, np.diff(ticks), 0)
        if counts.sum() > most:
            return None
        _, sloping = _ranges(ticks[:-1].astype(np.int64), counts.astype(np.int64))
        times = rounded(np.union1d(ticks, sloping) * period)
        # A step that misses a sample by a rounding error is on time.
        near = self.times[np.searchsorted(self.times, times + 1e-6 * period) - 1]
        return replace(Profile.stairs(times, self.at(np.maximum(times, near))), period=period)


def limited(count: float, each: int = 1) -> int:
    """Give a count of items, each of some points, if a profile has room for them."""
    if not count * each <= MOST_POINTS:
        raise InputError(f"changes more than {MOST_POINTS:,} times in the run; shorten the run")
    return int(count)


def rounded(times: Floats) -> Floats:
    """Make instants that differ by a rounding error the same."""
    return np.round(times, 12)


def knots(profiles: Sequence[Profile], more: ArrayLike = ()) -> Floats:
    """List each time from 0 on at which one of the profiles bends or steps."""
    times = np.concatenate([[0.0], np.ravel(more), *(profile.times for profile in profiles)])
    limited(len(times) / 4)
    return np.unique(times.clip(0))


def combined(
    rule: Callable[[Floats, Floats], ArrayLike], inputs: Sequence[Profile], bends: ArrayLike = ()
) -> Profile:
    """Apply a rule at every instant. It may bend or jump only at the times `bends`.

    The rule takes the inputs' values, and their values in the middle of the same stretch, by
    which it makes any choice. Both are (inputs, stretches).
    """
    times = knots(inputs, bends)
    for _ in range(20):
        start = np.array([profile.at(times) for profile in inputs])
        end = np.array([profile.at([*times[1:], times[-1] + 1], "before") for profile in inputs])
        middle = np.where(start == end, start, start / 2 + end / 2)
        with np.errstate(all="ignore"):
            first, last = (np.asarray(rule(ends, middle), float) for ends in (start, end))
            error = np.zeros(len(times))
            for share in (0.382, 0.5):  # the middle alone would miss a symmetric wave
                inner = np.asarray(rule(start + share * (end - start), middle), float)
                error = np.fmax(error, abs(inner - first - share * (last - first)))
        coarse = (error > _CURVE_ERROR * max(abs(first).max(), abs(last).max()))[:-1]
        if not coarse.any():
            break
        times = knots([], [*times, *(times[:-1] + np.diff(times) / 2)[coarse]])
    periods = [profile.period for profile in inputs if profile.constant is None]
    return replace(_joined(times, first, last[:-1]), period=min(periods, default=0.0))


def _ranges(first: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spell out ranges of whole numbers: the index of each one's range, and the numbers."""
    limited(counts.sum())
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _joined(times: Floats, after: Floats, before: Floats) -> Profile:
    """Make a profile of the values after each time, and before each but the first."""
    with np.errstate(invalid="ignore"):
        noise = _ROUNDING * abs(after[np.isfinite(after)]).max(initial=0)
        steps = ~((abs(after[1:] - before) <= noise) | (after[1:] == before))
        kept = np.append(True, np.column_stack([steps, np.ones_like(steps)]))
        values = np.append(after[0], np.column_stack([before, after[1:]]))[kept]
        times = times.repeat(2)[1:][kept]
        spans, rises = np.diff(times), np.diff(values)
        slopes = np.append(rises / np.where(spans > 0, spans, np.nan), 0.0)
        straight = abs(np.diff(slopes)) <= 1e-9 * abs(slopes[1:])
    kept = np.append(True, ~straight)
    return Profile(times[kept], values[kept])
