"""What the scan and the swarms share: trying a list of voltages, and trusting the best or not."""

from collections.abc import Generator, Iterable
from math import log

from numpy.random import Generator as Random

from pvsim_controllers.charging.lookahead import array_voltage
from pvsim_controllers.interface import Measurement, Ratings
from pvsim_controllers.searching import SearchingTracker, Steps, Wait

SWEEP = (0.9, 0.15)  # of the open-circuit voltage


class SweepingTracker(SearchingTracker):
    """Climbs from the best voltage tried; if its power has changed by then, searches once more."""

    def reset(self, ratings: Ratings, sample_time: float, rng: Random) -> None:
        self._best = (0.0, 0.0)  # W and V, in the latest search
        self._is_repeat = False
        super().reset(ratings, sample_time, rng)

    def _explore(self, m: Measurement) -> Steps:
        """Call `_sweep` with the voltages that the method tries."""
        raise NotImplementedError

    def _search(self, m: Measurement) -> Steps:
        self._best = (m.v_pv * m.i_pv, m.v_pv)
        m = yield from self._explore(m)
        self._climb.start(self._best[1])
        return m

    def _watch(self, m: Measurement) -> Steps:
        # Only once, since in a ramp every search is out of date.
        self._is_repeat = not self._is_repeat and self._is_outdated(m)
        return m if self._is_repeat else (yield from super()._watch(m))

    def _is_outdated(self, m: Measurement) -> bool:
        """Whether the light changed in the search, judged by a reading back at the best voltage."""
        power, voltage = self._best
        if power <= 0 or voltage <= 0 or not self._has_current(m):
            return False
        # The best point may lie on a peak's steep side, where a small miss changes the power.
        miss, noise = abs(log(m.v_pv / voltage)), self._pacer.current_noise / m.i_pv
        return abs(log(m.v_pv * m.i_pv / power)) > self.drift + 6 * (miss + noise)

    def _sweep(self, voltages: Iterable[float]) -> Generator[float, Measurement, list[Measurement]]:
        """Try each voltage (V), and give what was measured at each.

        On a quick plant with late readings the next goes out before the last is answered.
        """
        late = self._pacer.delay if self._pipelines else 0
        self._wait = Wait.SAMPLE if late else Wait.ARRIVAL
        found = []
        for voltage in voltages:
            found.append(self._note((yield voltage)))
        for _ in range(late if found else 0):
            found.append(self._note((yield self._best[1])))
        return found[late:]

    def _note(self, m: Measurement) -> Measurement:
        self._best = max(self._best, (m.v_pv * m.i_pv, m.v_pv))
        return m

    def _lowest_voltage(self, m: Measurement) -> float:
        """Where the highest duty holds the array (V) against a bus or battery; 0 if unknown."""
        ratings = self._ratings
        lowest = array_voltage(ratings, ratings.duty_max, m.v_out)
        return lowest if ratings.load_voltage and lowest < 1.1 * m.v_pv else 0.0
