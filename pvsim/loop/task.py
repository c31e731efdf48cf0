"""A controller in a run: calling it, recording its signals, and putting its faults into words."""

from typing import Any

import numpy as np

from pvsim.errors import InputError, SimulationError
from pvsim.loop.charging import innermost
from pvsim.loop.controllers import describe
from pvsim.loop.firmware.controller import Firmware
from pvsim.loop.neighbours import Neighbours
from pvsim.loop.samples import SignalLog
from pvsim.loop.solvers import RunWarnings
from pvsim_controllers import Controller, Measurement, Ratings
from pvsim_controllers.interface import Command


def check_object(controller: Any, role: str) -> None:
    """Refuse what is no controller object."""
    if isinstance(controller, type) or not hasattr(controller, "step"):
        raise InputError(f"the {role} must be an object with step(m), not {controller!r}")


class Task:
    """`role` is what messages call it: "controller" or "inner loop"."""

    def __init__(
        self,
        controller: Controller,
        role: str,
        log: SignalLog,
        warnings: RunWarnings,
        neighbours: Neighbours,
    ) -> None:
        self.controller, self.role, self.log = controller, role, log
        self._call = neighbours.call
        self.wants_compiling = getattr(controller, "compiled", False) is True
        log.drops_empty = self.wants_compiling
        self._firmware = tracker if isinstance(tracker := innermost(controller), Firmware) else None
        if self._firmware:
            self._firmware.notify = warnings.add

    @property
    def serial_log(self) -> str:
        """What a firmware has logged."""
        return self._firmware.serial_log if self._firmware else ""

    def reset(self, ratings: Ratings, sample_time: float, seed: list[int]) -> None:
        """Start a run."""
        if reset := getattr(self.controller, "reset", None):
            try:
                self._call(reset, ratings, sample_time, np.random.default_rng(seed))
            except (Exception, SystemExit) as error:
                self._fail(f"{self.role}'s reset(ratings, sample_time, rng)", error, 0.0)

    def answer(self, m: Measurement) -> Command:
        """The controller's answer to a measurement."""
        try:
            command = self._call(self._step, m)
        except (Exception, SystemExit) as error:
            self._fail(self.role, error, m.time)
        return command

    def finish(self) -> None:
        """End a complete run."""
        if self._firmware:
            self._firmware.finish()

    def close(self) -> None:
        """Release a firmware's process."""
        if self._firmware:
            self._firmware.close()

    def _step(self, m: Measurement) -> Command:
        command = self.controller.step(m)
        if (signals := getattr(self.controller, "signals", None)) or self.log.columns:
            self.log.add(signals or {})
        return command

    def _fail(self, who: str, error: BaseException, time: float) -> None:
        if self._firmware and isinstance(error, InputError | SimulationError):
            raise error  # it is pvsim's own account already
        raise SimulationError(f"the {who} raised {describe(error)}", time) from error
