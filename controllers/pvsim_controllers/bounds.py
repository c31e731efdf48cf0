"""What a few measured points prove about a whole I-V curve."""

from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise
from math import sqrt

Point = tuple[float, float]  # V, A

_MOST_POINTS = 64
_FIRST_RANK = 0.5  # the first gap's ceiling is assumed and its probe costly, so it can wait
_SURE, _SURE_DOWN = 6.0, 9.0  # log-likelihoods at which a rise and a fall are believed
_DOUBTFUL_SHIFT = 2.5  # deviations, below which a shift may be noise after all
_BELIEVED, _KEPT = 0.3, 20  # the share of such a shift that is taken over; readings of the old mean
_WIDE = 0.6  # no probe goes below this share of a gap's upper end
_SPREAD = 5.0  # between probes that are under way together, in units of `narrowest`


class Bounds:
    """Current never rises with voltage, so power between two points is at most v_right · i_left.

    No current is above `i_top` (A) and no peak beyond `v_top` (V). `slack` (A) is taken off each
    current for its noise. Intervals up to `narrowest` (V) need no probe, nor do the voltages
    within `settled`. A fall of the current to nothing takes at least the share `knee` of the
    voltage, and a smaller fall its part of that.
    """

    def __init__(
        self, i_top: float, v_top: float, slack: float, narrowest: float, knee: float = 0.0
    ) -> None:
        self.points: list[Point] = []  # by rising voltage
        self.i_top, self.v_top, self.v_bottom = i_top, v_top, 0.0
        self._slack, self.narrowest, self._knee = slack, narrowest, knee
        self.settled = (0.0, 0.0)
        self.leeway = 1.0  # by which the lowest probe may lie above its aim, if `i_top` is generous
        self.missed: list[float] = []  # voltages that are not to be tried again

    def add(self, v: float, i: float, apart: float = 0.0) -> bool:
        """Take a point into account, unless another lies within `apart` (V)."""
        place = bisect(self.points, (v, i))
        beside = self.points[max(place - 1, 0) : place + 1]
        if len(self.points) == _MOST_POINTS or any(abs(v - other) < apart for other, _ in beside):
            return False
        self.points.insert(place, (v, i))
        return True

    def forget(self, point: Point) -> Point:
        """Drop a point that a later one has belied, and return the best of the rest."""
        self.points.remove(point)
        return max(self.points, key=lambda other: other[0] * other[1])

    def give_up(self, asked: float, reached: float) -> None:
        """Leave out the voltages (V) that a duty limit keeps out of reach."""
        if reached < asked:
            self.v_top = min(self.v_top, reached)
        else:
            self.v_bottom = max(self.v_bottom, reached)

    def next_probe(
        self, power: float, stride: float, under_way: Sequence[float] = ()
    ) -> float | None:
        """A voltage in the gap with the highest bound, or None if no gap can beat `power` (W).

        The lowest voltage that could beat it is the cheapest to probe, since one sample there
        settles everything to its left. `stride` moves on from there by a share of the gap.
        It keeps well above the probes `under_way` (V) in the same gap.
        """
        highest, probe = 0.0, None
        ends = [(0.0, self.i_top), *self.points, (self.v_top, self.i_top)]
        for (left, current), (end, lower) in pairwise(ends):
            ceiling = current - self._slack
            if ceiling <= 0 or end - left <= self.narrowest:
                continue
            right = min(end * (1 - self._knee * max(1 - lower / ceiling, 0)), self.v_top)
            if self.settled[0] < right <= self.settled[1]:
                right = self.settled[0]
            rank = right * ceiling * (_FIRST_RANK if left == 0 else 1)
            start = max(left, power / ceiling, self.v_bottom)
            if self.settled[0] <= start < self.settled[1]:
                start = self.settled[1]
            for voltage in under_way:
                if left < voltage < end:
                    start = max(start, voltage + _SPREAD * self.narrowest)
            if left == 0 and right < self.leeway * start:
                continue
            if rank > highest and (width := right - start) > self.narrowest / 3:
                step = max(stride * width, _WIDE * right - start, self.narrowest / 4)
                voltage = start + min(step, width / 2)
                for missed in self.missed:
                    if abs(voltage - missed) < self.narrowest / 2:
                        voltage = missed + self.narrowest
                if voltage < right:
                    highest, probe = rank, voltage
        return probe


class LevelShift:
    """Page's two-sided CUSUM test for a small, lasting change in a noisy level."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Take the level that follows as the new normal."""
        self._mean = self._recent = self._up = self._down = 0.0
        self.seen = 0

    def update(self, level: float, deviation: float, rise: float = 0.0) -> bool:
        """Whether the level has shifted, by about half a `deviation` of its noise or more.

        A `rise` that is looked for is found sooner.
        """
        self.seen += 1
        residual = (level - self._mean) / deviation / sqrt(1 + 1 / self.seen)
        self._mean += (level - self._mean) / self.seen
        self._recent += max(0.3, 1 / self.seen) * (level - self._recent)
        if self.seen <= 4:
            return False
        size = min(max(rise / deviation, 0.5), 2.0)
        self._up = max(self._up + size * (residual - size / 2), 0.0)
        self._down = max(self._down - 0.5 * (residual + 0.25), 0.0)
        if self._up < _SURE and self._down < _SURE_DOWN:
            return False
        self._up = self._down = 0.0
        shift = self._recent - self._mean
        if abs(shift) < _DOUBTFUL_SHIFT * deviation and self.seen > _KEPT:
            # Noise may have raised the alarm, and would then hide a true shift that follows.
            self._mean, self.seen = self._mean + _BELIEVED * shift, _KEPT
        else:
            self._mean, self.seen = self._recent, 4
        return True
