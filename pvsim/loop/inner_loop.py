"""A fast loop between a tracker and the PWM."""

from contextlib import suppress
from math import isfinite
from typing import Any

from pvsim.engines.system import SAME_INSTANT, Duties
from pvsim.loop.compiled_loop import CompiledLoop
from pvsim.loop.firmware.controller import Firmware
from pvsim.loop.firmware_loop import with_changes
from pvsim.loop.pwm import REFUSALS, AnswerError, Pwm, is_sequence, refusal
from pvsim.loop.sampler import Sampler, State
from pvsim.loop.samples import SampleTable, SignalLog
from pvsim.loop.solvers import Advance
from pvsim.loop.task import Task
from pvsim_controllers import OFF, CurrentReference, Measurement, VoltageReference

_USABLE = "it must be a finite VoltageReference, CurrentReference or number, or OFF"


class InnerLoop:
    """To the tracker it is part of the plant. Where both sample at once, the tracker goes first."""

    def __init__(
        self,
        task: Task,
        sampler: Sampler,
        pwm: Pwm,
        table: SampleTable,
        advance: Advance,
    ) -> None:
        self.task = task
        self.compiled: CompiledLoop | None = None
        self._sampler, self._pwm, self._table = sampler, pwm, table
        self._advance = advance
        self._reference: Any = None
        self.asked, self._columns = SignalLog(table, holding=True), dict[str, float]()
        self._time, self._state = 0.0, sampler.state
        self._unanswered: Measurement | None = sampler.first()
        if isinstance(task.controller, Firmware):
            self._advance = with_changes(advance, task.controller, pwm, self.set)

    def follow(self, command: Any, m: Measurement) -> None:
        """Take the tracker's answer. OFF opens the switches at once."""
        if isinstance(command, VoltageReference):
            asked = {"v_ref": command.voltage}
        elif isinstance(command, CurrentReference):
            asked = {"i_ref": command.current}
        elif command is OFF:
            self._pwm.set(OFF, m)
            asked = {}
        elif is_sequence(command):
            asked = {f"reference_{n}": v for n, v in enumerate(command, 1) if v is not OFF}
        else:
            asked = {"reference": command}
        with suppress(*REFUSALS):
            if all(map(isfinite, asked.values())):
                self._reference, self._columns = command, asked
                return
        raise AnswerError(_USABLE)

    def record(self) -> None:
        """Note the tracker's answer for the rows that follow."""
        self.asked.add(self._columns)

    def advance(self, _: Duties, until: float) -> State:
        """Like an engine's, with the duties that the loop sets on the way."""
        sampler = self._sampler
        while self._time < until - SAME_INSTANT:
            if self.control() and self.compiled:
                self.compiled.run(until, self._reference)
            reached = sampler.due <= until + SAME_INSTANT
            self._time = sampler.due if reached else until
            self._state = self._advance(self._pwm.held, self._time)
            self._unanswered = sampler.sense(self._state) if reached else None
        return self._state

    def control(self) -> bool:
        """Answer the latest sample, and say whether that was still to do."""
        m, self._unanswered = self._unanswered, None
        if m is None:
            return False
        if self._reference is not OFF:
            m.reference = self._reference
            self.set(self.task.answer(m), m)
        self._table.add()
        return True

    def set(self, command: Any, m: Measurement) -> None:
        """Take the inner loop's own answer, unless the tracker holds the switches open."""
        if self._reference is not OFF:
            try:
                self._pwm.set(command, m)
            except REFUSALS as error:
                raise refusal(self.task.role, command, error, m.time) from None
