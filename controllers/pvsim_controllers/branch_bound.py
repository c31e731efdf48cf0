"""pvsim's own tracker, on voltage and current alone. docs/trackers.md explains it."""

from enum import Enum
from math import exp, inf, log, sqrt

from numpy.random import Generator as Random

from pvsim_controllers.bounds import Bounds, LevelShift, Point
from pvsim_controllers.interface import Measurement, Ratings, require
from pvsim_controllers.probing import ProbingTracker
from pvsim_controllers.searching import Steps

_BRIGHTEST = 1.15  # of the rated short-circuit current
_AFTER_JUMP, _AFTER_DRIFT = 1.4, 1.08  # how far a current may exceed the highest one remembered
_EVEN_MEMORY, _SHADED_MEMORY = 7.0, 60.0  # s in which a check forgets that current e-fold
_FLAT = 1.13  # of a peak's current; in even light no other is higher
_DEEPEST = 7.0  # the sun is at most this much brighter than the brightest shade seen
_SUDDEN = 1.7  # a current this far below it has fallen too fast for even light

# Shares of the open-circuit voltage.
_HIGHEST_PEAK = 0.91
_NARROWEST = 0.015  # the climb settles anything finer

# Shares of the peak's voltage in even light.
_BYPASSING_BELOW = 0.93  # a lower peak leaves modules bypassed
_FAR_PROBE = 1.04  # where the dimmest modules' peak lies
_DIODE_RELIEF = 0.003  # of the bypassed voltage, which their diodes drop less when shade lifts

_KNEE = 0.08  # of the voltage, over which the current falls to nothing at the steepest
_OWN_PEAK = 0.92  # of a peak's voltage, down to which the climb has seen
_RIVAL = 0.85  # of the power, from which a drift of the light starts a search above the peak
_MOVED = 0.03  # of the current; if it did so before a check, the light may be changing still
_SETTLING = 8  # readings
_STEADY = 100  # readings without a shift, after which one in even light is worth a check
_LEAST_NOISE = 3e-4  # of the power

# How far the peak's voltage and current may drift before a check: in even light, and in shade.
_EVEN_V, _EVEN_I, _SHADED_V, _SHADED_I = 0.025, 0.25, 0.035, 0.1

# Costs are in seconds of the peak's power.
_SEARCH_BUDGET, _HINT_BUDGET = 0.0001, 0.0015  # of the energy, for searches without cause; hints
_MOST_CREDIT, _MOST_DEBT = 0.05, 0.015
_USUAL_COST = 0.035  # of a search above; the wait for the next goes with its cost's root
_ABOVE_WAIT = 6.0  # s at that cost, with half of the modules bypassed, and no hint to rely on
_CLEAR, _MOST_WAIT = 4.0, 12.0  # by which a hint as large as the noise lengthens that; at most
_USUAL_SAMPLE = 0.05  # s; with longer ones a hint comes late
_MOST_THRIFT = 2.5
_TRUSTED = 4.999  # s of steady readings, after which a hint of lifting shade needs no credit
_FOLLOW_UP = 1.4999  # s, between samples, to the first check after a drift; each next wait doubles


class Scope(Enum):
    """What a search takes as known."""

    ALL = "nothing"
    JUMP = "about how bright the sun is"
    RISE = "the same, after a gradual change"
    BELOW = "the brightest current of late, the present peak, and all above it"
    ABOVE = "the present peak, and all below it"


class BranchBound(ProbingTracker):
    """Finds the global peak by ruling out the rest of the curve.

    A search ends when no voltage can give `tolerance` more power than the best one found. It
    starts afresh when power changes by the share `jump` in a move, and about every `period` s
    (three times as often in shade, and more often still where a search costs little).
    """

    def __init__(self, tolerance: float = 0.03, period: float = 300.0, jump: float = 0.06) -> None:
        super().__init__(period, jump, drift=inf)
        require(0 < tolerance < 1, "tolerance", tolerance, "above 0 and below 1")
        self.tolerance = tolerance

    def reset(self, ratings: Ratings, sample_time: float, rng: Random) -> None:
        self._random = int.from_bytes(rng.bytes(8), "little") % 2**32
        super().reset(ratings, sample_time, rng)
        self._scope = Scope.ALL  # of the next search
        self._repeats = False  # whether that repeats the last one
        self._hint, self._hinted = LevelShift(), False
        self._credit, self._above_cost = _MOST_CREDIT, _USUAL_COST
        self._even = True  # whether all modules seem to have the same light
        self._sun = self._bright = 0.0  # the highest current (A): lasting, and of late
        self._points_above: list[Point] = []  # where bypassed modules conduct, farthest first
        # The peak's voltage (V) with its current (A) then, and its current since the last check.
        self._v_home = self._i_at_home = self._i_home = 0.0
        self._searched = self._due = self._searched_above = self._above_wait = 0.0  # s
        self._follow_up = inf  # s from one check to the next, after the light has drifted
        self._thrift = 1.0  # by which that is lengthened, for the last search's cost

    @property
    def _margin(self) -> float:
        return 6 * self._pacer.current_noise

    @property
    def _v_even(self) -> float:
        ratings = self._ratings
        dimness = log(min(max(self._sun / (0.3 * ratings.i_sc), 0.01), 1.0))
        return self._v_oc * ratings.v_mp / ratings.v_oc * (1 + 0.035 * dimness)

    def _about(self, seconds: float) -> float:
        """The same, from a generator that the C version has too."""
        self._random = (1664525 * self._random + 1013904223) % 2**32
        return seconds * (0.6 + 0.8 * self._random / 2**32)

    def _bypasses(self, v: float) -> bool:
        return v < _BYPASSING_BELOW * self._v_even

    def _search(self, m: Measurement) -> Steps:
        scope, began, first = self._scope, m.time, (m.v_pv, m.i_pv)
        bounds = self._first_bounds(first, scope)
        self._begin_probing(first)
        if scope is Scope.ABOVE:
            m = yield from self._probe_above(m, bounds)
        m = yield from self._rule_out(m, bounds, self.tolerance, _BRIGHTEST * self._ratings.i_sc)

        is_check = scope in (Scope.BELOW, Scope.ABOVE)
        stays = self._best is first and is_check
        self._remember(bounds, scope, first)
        self._plan(scope, first, m.time, self._cost(m.time - began))
        if stays:
            self._climb.resume()
            self._i_home = self._i_home if scope is Scope.ABOVE else 0.0
        else:
            self._climb.start(self._best[0])
            self._hint.restart()
            if is_check and abs(first[1] - self._i_home) > _MOVED * first[1]:
                self._follow_up = _FOLLOW_UP
            self._v_home = self._i_home = 0.0
        return m

    def _first_bounds(self, present: Point, scope: Scope) -> Bounds:
        (v, i), ratings, v_oc = present, self._ratings, self._v_oc
        i_top = _BRIGHTEST * ratings.i_sc
        if scope in (Scope.JUMP, Scope.RISE):
            i_top = min(i_top, _AFTER_JUMP * max(self._sun, i))
        elif scope is Scope.ALL:
            i_top = min(i_top, _DEEPEST * max(self._sun, i)) if self._sun else i_top
        else:
            i_top = min(i_top, _AFTER_DRIFT * max(self._bright, 1.06 * i))
        slack = 1.5 * self._pacer.current_noise
        bounds = Bounds(max(i_top, 1.1 * i), _HIGHEST_PEAK * v_oc, slack, _NARROWEST * v_oc, _KNEE)
        if ratings.topology == "buck":
            bounds.v_bottom = ratings.load_voltage / ratings.turns_ratio
        bounds.add(v, i)
        if scope is Scope.BELOW:
            bounds.settled = (_OWN_PEAK * v, inf)
        elif scope is not Scope.ABOVE:
            bounds.leeway = 1.12
        return bounds

    def _probe_above(self, m: Measurement, bounds: Bounds) -> Steps:
        """Probe above the peak, and leave open the gaps that the currents there call for."""
        v_peak, power = m.v_pv, m.v_pv * m.i_pv
        for index, (v_probe, i_before) in enumerate(self._points_above):
            m = yield from self._probe_once(v_probe, m, bounds)
            if m.v_pv > v_probe + 2 * bounds.narrowest:  # the regulator overshoots in new light
                m = yield from self._probe_once(v_probe, m, bounds)
            if index == 0:
                bounds.settled = (0.0, max(m.v_pv, v_peak))
            brighter = m.i_pv > 1.04 * i_before + self._margin
            if self._best[0] != v_peak or (index and brighter and m.i_pv * bounds.v_top > power):
                bounds.settled = (0.0, 1.07 * v_peak)
                break
            self._points_above[index] = (v_probe, m.i_pv)
            if index == 0 and self._points_above[-1][1] < 1.1 * m.i_pv + self._margin:
                del self._points_above[1:]  # all bypassed modules are alike
        return m

    def _remember(self, bounds: Bounds, scope: Scope, first: Point) -> None:
        """Keep what the search has shown of the light."""
        (v_peak, i_peak), brightest = self._best, max(i for _, i in bounds.points)
        afresh = scope in (Scope.ALL, Scope.JUMP)
        self._sun = max(brightest, self._sun * (0.9 if scope is Scope.ALL else 1))
        self._bright = max(brightest, self._bright)
        # A few bright modules can hide below the lowest probe.
        unhidden = afresh or self._bright < (_SUDDEN if self._even else _FLAT) * i_peak
        flat = brightest < _FLAT * i_peak + self._margin
        self._even = flat and unhidden and scope is not Scope.RISE and not self._bypasses(v_peak)
        if afresh and self._even:
            self._bright = brightest
        if scope in (Scope.BELOW, Scope.ABOVE) and self._bypasses(first[0]):
            return
        # Just beyond the peak's cliff conduct the brightest of the bypassed modules, and far
        # beyond it the dimmest.
        far = _FAR_PROBE * self._v_even
        beyond = [(v, i) for v, i in bounds.points if v > 1.15 * v_peak and i < 0.85 * i_peak]
        nearest_far = min(beyond, key=lambda point: abs(point[0] - far), default=(far, 0.0))
        self._points_above = [(far, nearest_far[1]), *(p for p in beyond[:1] if p[0] < 0.9 * far)]

    def _plan(self, scope: Scope, first: Point, time: float, cost: float) -> None:
        """Set the next searches' times by what this one has cost."""
        self._searched = time
        self._thrift = min(max(sqrt(cost / _USUAL_COST), 1.0), _MOST_THRIFT)
        if scope in (Scope.ALL, Scope.JUMP):
            longest = self.period if self._even else self.period / 3
            self._due = time + self._about(min(longest, 5 + cost / _SEARCH_BUDGET))
            self._credit, self._follow_up = _MOST_CREDIT, inf
        elif self._hinted and self._best is first:
            debit = min(cost, sqrt(cost * _USUAL_COST))
            self._credit = max(self._credit - debit, -_MOST_DEBT)
        if scope is Scope.ABOVE:
            self._above_cost = cost
        if scope is not Scope.BELOW or not self._bypasses(first[0]):
            self._searched_above = time
            dearness = min(sqrt(self._above_cost / _USUAL_COST), 1.7)
            self._above_wait = 0.5 + self._about(_ABOVE_WAIT) * dearness
        self._hinted = False

    def _watch(self, m: Measurement) -> Steps:
        v_peak = self._best[0]
        self._held = self._held_before = self._best
        self._scope = Scope.JUMP
        self._repeats = not self._repeats and min(self._best) > 0 and self._jumped(m, 0.12)
        if self._repeats:
            return m  # the light changed during the search
        bypassing = self._bypasses(v_peak)
        relief = _DIODE_RELIEF * (self._v_even / v_peak - 1) if bypassing else 0.0
        unsettled = 2 if self._hint.seen else _SETTLING + 4
        current, age, time = m.i_pv, 0, m.time
        while self._has_current(m):
            age += 1
            self._credit = min(self._credit + _HINT_BUDGET * (m.time - time), _MOST_CREDIT)
            current += 0.3 * (m.i_pv - current)
            self._follow_light(current, m.time - time)
            time = m.time
            if age == _SETTLING:
                self._settle(current)
            if age > unsettled:
                self._take_hint(relief)
            scope = self._drifted(current) if age >= _SETTLING else None
            if scope := scope or self._scheduled(time, relief):
                self._scope = scope
                return m
            m = yield self._climb_on(m)
            if self._jumped(m, self.jump):
                break
        self._scope = Scope.JUMP if self._has_current(m) else Scope.ALL
        return m

    def _follow_light(self, current: float, elapsed: float) -> None:
        """Keep the highest current (A) of late, which fades over the time `elapsed` (s)."""
        faded = self._bright * exp(-elapsed / (_EVEN_MEMORY if self._even else _SHADED_MEMORY))
        self._bright = faded if faded > current else current
        if self._even and faded > _SUDDEN * current + self._margin:
            self._even, self._follow_up = False, _FOLLOW_UP

    def _take_hint(self, relief: float) -> None:
        """Take a small shift of the power as a hint that the light has changed elsewhere."""
        seen = self._hint.seen
        deviation = (self._climb.level_noise + _LEAST_NOISE) * (1.3 if self._even else 1.0)
        if self._hint.update(self._climb.level, deviation, relief):
            # A shift in even light is a ramp, unless it ends a steady spell.
            self._hinted = self._hinted or seen > _STEADY or not self._even
            if relief and seen * self._sample_time > _TRUSTED:
                self._credit = max(self._credit, 1e-5)

    def _settle(self, current: float) -> None:
        if not self._v_home:
            self._v_home, self._i_at_home = self._climb.centre, current
        self._i_home = self._i_home or current
        self._v_oc = max(self._v_oc, self._climb.centre / _HIGHEST_PEAK)

    def _drifted(self, current: float) -> Scope | None:
        """The search that a gradual change calls for. Even light hardly moves the peak."""
        centre, noise = self._climb.centre, self._climb.noise
        v_drift, i_drift = (_EVEN_V, _EVEN_I) if self._even else (_SHADED_V, _SHADED_I)
        if current > self._i_home and not self._bypasses(centre):
            i_drift = _EVEN_I  # the dimmest modules gain on any rival
        rise, v_drift = centre / self._v_home - 1, v_drift + 1.2 * noise
        if self._even and current > 1.1 * self._i_at_home:  # dim light lowers it a little
            self._v_home, self._i_at_home = centre, current
            return None
        if abs(rise) < v_drift and abs(log(current / self._i_home)) < i_drift + 3 * noise:
            return None
        self._hinted, self._follow_up = False, _FOLLOW_UP
        if rise > v_drift:  # tells of brighter modules, by any amount
            return Scope.RISE
        self._v_home, self._i_at_home = min(self._v_home, centre), min(self._i_at_home, current)
        v_far, i_far = self._points_above[0]
        if v_far * i_far > _RIVAL * centre * current:
            self._searched_above = -inf
        return Scope.BELOW

    def _scheduled(self, time: float, relief: float) -> Scope | None:
        """The search that a hint or the time calls for; `relief` is the hint of lifting shade."""
        if time >= self._due:
            return Scope.ALL
        if self._hinted and self._credit > 0:
            return Scope.ABOVE if relief else Scope.BELOW
        if relief:
            clarity = relief / (self._climb.level_noise + _LEAST_NOISE)
            clarity *= clarity * min(_USUAL_SAMPLE / self._sample_time, 1.0) ** 2
            wait = self._above_wait * min(1 + _CLEAR * clarity, _MOST_WAIT) * _DIODE_RELIEF / relief
            return Scope.ABOVE if time >= self._searched_above + wait else None
        if self._even or time < self._searched + self._follow_up * self._thrift:
            return None
        self._follow_up *= 2
        self._bright = max(self._bright, 0.9 * self._sun)
        return Scope.BELOW
