"""What the trackers that search the whole curve share, so that they differ only in the search."""

from collections.abc import Generator
from enum import Enum
from math import log, nan

from numpy.random import Generator as Random

from pvsim_controllers.dither import DitherClimb
from pvsim_controllers.interface import Measurement, Ratings, VoltageReference, require
from pvsim_controllers.pacing import Pacer, Reading
from pvsim_controllers.restart import Restart

# A tracker is written as a generator: it yields a voltage and is sent what was measured there.
Steps = Generator[float, Measurement, Measurement]

_NEAR, _LONG_MOVE = 0.015, 0.06  # of the open-circuit voltage
_PROMPT = 0.5  # of long moves made at once, from which a plant counts as quick
_PATIENCE = 6  # readings


class Wait(Enum):
    """What the generator is resumed for, besides each of the pacer's readings."""

    SAMPLE = "every sample, as it is"
    ARRIVAL = "the first sample near the voltage asked: settled or not, it lies on the curve"
    JUMP = "a sample that shows a jump in the light"
    READING = "nothing else"


class SearchingTracker:
    """Searches, climbs the best peak found, and searches again.

    A search starts about every `period` seconds, when power changes by the share `jump` in one
    move, and when it has changed by the share `drift` since the last search.
    """

    def __init__(self, period: float, jump: float, drift: float) -> None:
        require(period > 0, "period", period, "above 0 s")
        require(jump > 0, "jump", jump, "above 0")
        require(drift > 0, "drift", drift, "above 0")
        self.period, self.jump, self.drift = period, jump, drift

    def reset(self, ratings: Ratings, sample_time: float, rng: Random) -> None:
        self._ratings, self._sample_time, self._rng = ratings, sample_time, rng
        self._pacer, self._climb = Pacer(ratings, sample_time), DitherClimb(ratings)
        self._restart = Restart(ratings, self._pacer.noise)
        self._v_oc = ratings.v_oc  # at today's temperature, as far as is known
        self._wait = Wait.SAMPLE
        self._reading: Reading | None = None  # the pacer's at this sample
        self._held = self._held_before = (0.0, 0.0)  # V and A of the climb's last two readings
        self._reference, self._age = nan, 0
        self._timed_moves, self._move, self._promptness = 0, (0.0, 0.0), 0.4
        self.signals = {"searching": 0.0}
        self._steps = self._track()
        next(self._steps)

    def step(self, m: Measurement) -> VoltageReference:
        pacer = self._pacer
        self._reading = reading = pacer.see(m)
        self._age += 1
        if self._timed_moves:
            self._time_move(m.v_pv)
        if self._wait is Wait.SAMPLE or (reading is None and self._ends_wait(m)):
            reference = self._steps.send(m)
        elif reading is None:
            return VoltageReference(self._reference)
        else:
            reference = self._steps.send(reading)
        if reference != self._reference:
            if (
                not self._timed_moves
                and _LONG_MOVE < abs(reference - self._reference) / self._v_oc < 0.6
            ):
                self._timed_moves, self._move = pacer.delay + 1, (self._reference, reference)
            self._reference, self._age = reference, 0
            pacer.ask(reference)
        return VoltageReference(reference)

    def _time_move(self, v: float) -> None:
        """Note whether a long move was all but made in the first sample that could show it."""
        self._timed_moves -= 1
        if not self._timed_moves:
            start, goal = self._move
            self._promptness += 0.3 * (
                (abs(v - goal) < 0.35 * abs(goal - start)) - self._promptness
            )

    @property
    def _pipelines(self) -> bool:
        """Whether to send the next move before a late reading shows the last."""
        return self._pacer.delay > 0 and self._pacer.block == 1 and self._promptness > _PROMPT

    def _ends_wait(self, m: Measurement) -> bool:
        """Whether this sample will do, though the pacer has no reading yet."""
        if self._wait is Wait.ARRIVAL:
            return self._has_arrived(m)
        return self._wait is Wait.JUMP and self._jumped(m, self.jump)

    def _search(self, m: Measurement) -> Steps:
        """Probe the curve, and start the climb at the best voltage."""
        raise NotImplementedError

    def _watch(self, m: Measurement) -> Steps:
        """Climb until it is time to search, or the current stops."""
        due, found = m.time + self._about(self.period), m.v_pv * m.i_pv
        self._held = self._held_before = m.v_pv, m.i_pv
        while self._has_current(m) and m.time < due:
            if abs(log(m.v_pv * m.i_pv / found)) > self.drift + 8 * self._climb.noise:
                break
            m = yield self._climb_on(m)
            if self._jumped(m, self.jump):
                break
        return m

    def _track(self) -> Steps:
        m = yield nan
        while True:
            if self._restart.active or not self._has_current(m):
                m = yield from self._find_current(m)
            self.signals["searching"], self._wait = 1.0, Wait.ARRIVAL
            m = yield from self._search(m)
            self.signals["searching"], self._wait = 0.0, Wait.READING
            m = yield self._climb.reference
            for _ in range(_PATIENCE):  # the regulator may need another try
                if self._has_arrived(m):
                    break
                m = yield self._climb.reference
            m = yield from self._watch(m)

    def _climb_on(self, m: Measurement) -> float:
        """The climb's next voltage (V), from the sample or reading just taken."""
        pacer, reading, lag = self._pacer, self._reading, 0
        self._wait = Wait.JUMP
        if self._pipelines:
            self._wait, lag = Wait.SAMPLE, pacer.delay
            reading = Reading(m.time, m.v_pv, m.i_pv, m.v_out, m.i_out, asked=pacer.cause)
            reading.voltage_noise, reading.current_noise = pacer.voltage_noise, pacer.current_noise
        if reading:
            self._held_before, self._held = self._held, (reading.v_pv, reading.i_pv)
            self._climb.step(reading, lag)
        return self._climb.reference

    def _find_current(self, m: Measurement) -> Steps:
        self._wait = Wait.SAMPLE
        while (target := self._restart.target(m)) is not None:
            m = yield target
        # Dim light and dark modules lower the reading, and neither lasts.
        bright = m.i_pv > 0.3 * self._ratings.i_sc
        self._v_oc = max(
            1.02 * self._restart.v_open, (0.85 if bright else 1.0) * self._ratings.v_oc
        )
        return m

    def _about(self, seconds: float) -> float:
        """A wait with that mean, drawn so that it never keeps step with a rhythm in the light."""
        return seconds * self._rng.uniform(0.6, 1.4)

    def _has_current(self, m: Measurement) -> bool:
        return m.i_pv > self._restart.least_current and m.v_pv > 0

    def _has_arrived(self, m: Measurement) -> bool:
        near = _NEAR * self._v_oc + 3 * self._pacer.voltage_noise
        return self._age > self._pacer.delay and abs(m.v_pv - self._reference) < near

    def _jumped(self, m: Measurement, jump: float) -> bool:
        """Whether the light has changed at a stroke since one of the climb's last two readings.

        A mean or a filter can split one stroke between two readings.
        """
        if not self._has_current(m) or self._differs(m, self._held, jump):
            return True
        return self._differs(m, self._held_before, jump)

    def _differs(self, m: Measurement, earlier: tuple[float, float], jump: float) -> bool:
        v, i = earlier
        change, move = log(m.i_pv / i), log(m.v_pv / v)
        if abs(change + move) < jump and abs(change) < jump:
            return False
        # Along one curve the current can only move against the voltage.
        own_move = 6 * abs(move) if change * move < 0 else -abs(move)
        noise = self._pacer.current_noise / min(i, m.i_pv)
        return abs(change) > jump + own_move + 6 * max(noise, self._climb.noise)
