"""Probing a curve as fast as the plant allows, with every sample taken as a point of it."""

from pvsim_controllers.bounds import Bounds, Point
from pvsim_controllers.interface import Measurement
from pvsim_controllers.searching import SearchingTracker, Steps, Wait

_MOST_PROBES = 30
_BOLD_STRIDE = 0.4  # of a gap, after a probe that raised the power
_BELIED = 0.04  # of the best point's current, by which a later sample there may fall short
_BRIGHTER = 1.4  # than a current which shows that the assumed highest was too low


class ProbingTracker(SearchingTracker):
    """A searching tracker that probes where `Bounds` leave a doubt.

    On a slow plant the way to a probe is a sweep. On a quick one with late readings, further
    probes go out before the first is answered.
    """

    def _begin_probing(self, present: Point) -> None:
        self._best, self._energy, self._wait = present, 0.0, Wait.SAMPLE

    def _cost(self, duration: float) -> float:
        """The seconds of the best point's power that `duration` (s) of probing has lost."""
        power = self._best[0] * self._best[1]
        return max(duration - self._energy / power, 0.0) if power > 0 else 0.0

    def _rule_out(self, m: Measurement, bounds: Bounds, tolerance: float, i_most: float) -> Steps:
        """Probe until no gap can beat the best point. No current exceeds `i_most` (A)."""
        delay = self._pacer.delay
        # The voltages not yet answered, with 0 for a rest at the best.
        under_way = [self._reference] * delay if self._energy and not self._pipelines else []
        tried: list[float] = []
        stride = 0.0
        while len(tried) < _MOST_PROBES:
            best, start = self._best, m.v_pv
            power = best[0] * best[1] * (1 + tolerance)
            target = bounds.next_probe(power, stride, under_way if self._pipelines else ())
            if target is None and not any(under_way):
                break
            again = target and any(abs(target - v) < bounds.narrowest / 2 for v in tried)
            tried += [target] if target else []
            if target is None or (self._pipelines and not again):
                under_way.append(target or 0.0)
                m = yield target or best[0]
                self._take(m, bounds, len(under_way) > delay and under_way.pop(0) > 0)
                stride = 0.0
            else:
                m = yield from self._visit(
                    1.001 * target if again else target, m, bounds, bool(again)
                )
                under_way = [target] * delay
                stride = 0.0 if self._best is best else _BOLD_STRIDE
                if again:
                    bounds.missed.append(target)
                    if abs(m.v_pv - target) > max(2 * bounds.narrowest, 0.7 * abs(start - target)):
                        bounds.give_up(target, m.v_pv)
            if 1.03 * m.i_pv > bounds.i_top:
                bounds.i_top = max(min(_BRIGHTER * m.i_pv, i_most), bounds.i_top)
        return m

    def _probe_once(self, target: float, m: Measurement, bounds: Bounds) -> Steps:
        """One probe at `target` (V), with no longer stay there than it takes."""
        if not self._pipelines:
            return (yield from self._visit(target, m, bounds, False))
        for late in range(self._pacer.delay + 1):
            m = yield self._best[0] if late else target
            self._take(m, bounds, late == self._pacer.delay)
        return m

    def _visit(self, target: float, m: Measurement, bounds: Bounds, fully: bool) -> Steps:
        """Head for `target` (V) until all or half of the way is made, or the plant stops."""
        near = max(0.0 if fully else abs(target - m.v_pv) / 2, 3 * self._pacer.voltage_noise)
        side = 1 if target > m.v_pv else -1
        while True:
            m = yield target
            there = self._age > self._pacer.delay and side * (target - m.v_pv) < near
            there = there or self._reading is not None
            self._take(m, bounds, there)
            if there:
                return m

    def _take(self, m: Measurement, bounds: Bounds, probed: bool) -> None:
        power = m.v_pv * m.i_pv
        self._energy += power * self._sample_time
        (v_best, i_best), noise = self._best, self._pacer.current_noise
        near = abs(m.v_pv - v_best) < bounds.narrowest
        belied = near and m.i_pv < (1 - _BELIED) * i_best - 6 * noise
        new = bounds.add(m.v_pv, m.i_pv, 0.0 if probed or belied else bounds.narrowest)
        if new and belied:  # the light has changed since, or a filter had mixed two samples
            self._best = bounds.forget(self._best)
        elif new and power > self._best[0] * self._best[1]:
            self._best = (m.v_pv, m.i_pv)
