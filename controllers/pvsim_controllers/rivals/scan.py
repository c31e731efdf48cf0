"""The sweep that inverters make."""

from itertools import takewhile

import numpy as np

from pvsim_controllers.interface import Measurement, require
from pvsim_controllers.rivals.sweeping import SWEEP, SweepingTracker
from pvsim_controllers.searching import Steps

_BRIGHTEST = 1.05  # of the rated short-circuit current, or of a higher current that was read


class Scan(SweepingTracker):
    """Sweeps `points` voltages downwards as inverters do, and climbs from the best.

    With `early_exit` it stops where even the short-circuit current could not beat the best power.
    """

    def __init__(
        self,
        points: int = 8,
        period: float = 15.0,
        jump: float = 0.1,
        drift: float = 0.2,
        early_exit: bool = True,
    ) -> None:
        super().__init__(period, jump, drift)
        require(2 <= points <= 10_000, "points", points, "from 2 to 10,000")
        self.points, self.early_exit = points, early_exit

    def _explore(self, m: Measurement) -> Steps:
        self._i_sc = max(self._ratings.i_sc, m.i_pv)
        sweep = (self._v_oc * np.linspace(*SWEEP, self.points)).clip(self._lowest_voltage(m))
        found = yield from self._sweep(takewhile(self._may_win, np.unique(sweep)[::-1].tolist()))
        return found[-1] if found else m

    def _note(self, m: Measurement) -> Measurement:
        self._i_sc = max(self._i_sc, m.i_pv)
        return super()._note(m)

    def _may_win(self, voltage: float) -> bool:
        return not self.early_exit or voltage * _BRIGHTEST * self._i_sc > self._best[0]
