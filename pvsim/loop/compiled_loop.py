"""Running many samples of a controller inside the analytic engine, without Python.

It works on the same objects as the loop in Python, so the two can take turns at any sample.
"""

import ctypes
import os
import sys
from typing import Any

import numpy as np

from pvsim.engines.analytic.engine import AnalyticEngine
from pvsim.engines.system import SAME_INSTANT, Engine, System
from pvsim.errors import SimulationError
from pvsim.loop import pwm as pwm_module
from pvsim.loop.compiling.machine_code import CheckError, MachineCode
from pvsim.loop.compiling.values import InterpretedError, UnsupportedError
from pvsim.loop.pwm import USABLE, AnswerError, Pwm
from pvsim.loop.sampler import Sampler
from pvsim.loop.samples import SampleTable
from pvsim.loop.solvers import RunWarnings
from pvsim.loop.task import Task
from pvsim_controllers import OFF, Measurement

_FEWEST = 24  # samples; fewer are done sooner in Python than the objects are copied
_MOST, _MOST_PERIODS = 1 << 17, 1 << 15  # samples and switching periods between calls of `progress`
_SLOW_AS_PYTHON = 50_000_000  # samples
_AS_PYTHON = "PVSIM_COMPILE=0 runs it as Python"


class Hook:
    """What the engine calls each time that it reaches `sampler.due`."""

    def __init__(self, task: Task, sampler: Sampler, pwm: Pwm, table: SampleTable) -> None:
        self.controller: Any = task.controller
        self.role = task.role
        self.sampler, self.pwm, self.table, self.log = sampler, pwm, table, task.log
        self.probes = dict.fromkeys(sampler.probes, 0.0)
        self.m = Measurement(0.0, 0.0, 0.0, 0.0, 0.0, self.probes)
        self.state: Any = None  # the engine's own, as are the duties
        self.duties: Any = None
        self.idle, self.stop = False, 0.0

    def prepare(self) -> None:
        """Called before compiling."""

    def start(self) -> float:
        """Called before a batch of samples; give the time (s) of the first call."""
        return self.sampler.due

    def conclude(self) -> None:
        """Called after a batch."""

    def sample(self) -> float:
        """Sense, control and set the PWM; give the time (s) to advance to, or -1 to return."""
        sampler = self.sampler
        if sampler.take(self.state):
            self._sense()
            if not self.idle:
                self._control()
            self.table.add_compiled(self.state)
            self._pass_duties()
        return sampler.due if sampler.due < self.stop else -1.0

    def _sense(self) -> None:
        if self.sampler.ideal:
            self._measure(self.state)
        else:
            self.sampler.read(self.state)
            self._measure(self.sampler.reading)

    def _pass_duties(self) -> None:
        for channel, duty in enumerate(self.pwm.duties):
            self.duties[channel] = duty

    def _measure(self, values: Any) -> None:
        m = self.m
        m.time = self.sampler.index * self.sampler.sample_time
        m.v_pv, m.i_pv, m.v_out, m.i_out = values[0], values[1], values[2], values[3]
        for place, label in enumerate(self.sampler.probes):
            self.probes[label] = values[4 + place]

    def _is_kept(self) -> bool:
        return self.sampler.index >= self.table.due or self.sampler.index == self.sampler.last

    def _control(self) -> None:
        command = self.controller.step(self.m)
        if hasattr(self.controller, "signals") and self._is_kept():
            self.log.write(self.controller.signals)
        self.pwm.set(command, self.m)


class CompiledLoop:
    """It compiles when first asked to run, by when a step in Python has set every attribute."""

    def __init__(
        self, hook: Hook, engine: AnalyticEngine, system: System, warnings: RunWarnings
    ) -> None:
        self._hook, self._engine, self._role, self._warnings = hook, engine, hook.role, warnings
        sampler, pwm = hook.sampler, hook.pwm
        state, duties = engine.addresses
        hook.state, hook.duties = _at(state, len(sampler.state)), _at(duties, len(pwm.duties))
        periods = _MOST_PERIODS * system.circuit.period / sampler.sample_time
        self._most = max(_FEWEST, min(_MOST, int(periods))) if system.circuit.switched else _MOST
        self._code: MachineCode | None = None
        self._possible = True

    @property
    def was_used(self) -> bool:
        """Whether the controller has been compiled."""
        return self._code is not None

    def run(self, before: float, reference: object = None) -> None:
        """Do some of the samples before that time (s), or none."""
        hook, sampler = self._hook, self._hook.sampler
        hook.idle = reference is OFF
        hook.m.reference = hook.m.reference if hook.idle else reference
        if not self._possible or (self._code is None and hook.idle):
            return
        try:
            if self._code is None and _may_compile():
                hook.prepare()
                self._code = MachineCode(hook, type(hook).sample)
            if before < sampler.due + _FEWEST * sampler.sample_time:
                return
            if self._code is None or not _may_compile():
                self._possible = False
                return
            last = min(sampler.index + self._most, sampler.draw_noise(sampler.index + 1) - 1)
            first = hook.start()
            end = min(last * sampler.sample_time, self._engine.approach(hook.pwm.held, first))
            hook.stop = min(before - SAME_INSTANT, end + SAME_INSTANT)
            with self._code.running() as (function, argument):
                self._engine.advance_with(function, argument, hook.pwm.held, first)
            hook.conclude()
        except InterpretedError as why:
            self._possible = False
            if why.args:
                self._warnings.add(
                    f"the {self._role} runs as Python, which is far slower, since {why}"
                )
        except UnsupportedError as error:
            reason = f"the {self._role} cannot be compiled: {error} ({error.place}); {_AS_PYTHON}"
            raise SimulationError(reason, sampler.index * sampler.sample_time) from None
        except CheckError as failed:
            sampler.state = hook.state.tolist()
            raise SimulationError(self._account(failed), hook.m.time) from failed.error

    def _account(self, failed: CheckError) -> str:
        error = failed.error
        if failed.place.startswith(pwm_module.__file__):
            reason = error if isinstance(error, AnswerError) else USABLE
            return f"the {self._role}'s answer cannot be followed; {reason}"
        words = ", ".join(map(str, error.args))
        return f"the {self._role} raised {type(error).__name__}: {words} ({failed.place})"


def compiled_loop(
    hook: Hook | None,
    role: str,
    engine: Engine,
    system: System,
    sampler: Sampler,
    warnings: RunWarnings,
) -> CompiledLoop | None:
    """The loop for a controller that has a hook, on the engine that can take it."""
    if hook and isinstance(engine, AnalyticEngine):
        return CompiledLoop(hook, engine, system, warnings)
    if sampler.last > _SLOW_AS_PYTHON:
        warnings.add(
            f"the {role} is called {sampler.last:,} times, which takes long in Python; firmware, "
            "or a class with compiled = True, runs far faster on the analytic engine"
        )
    return None


def _may_compile() -> bool:
    """Not if the user says so, nor under a debugger, whose breakpoints would be passed over."""
    if os.environ.get("PVSIM_COMPILE", "").lower() in ("0", "false", "no", "off"):
        return False
    monitoring = getattr(sys, "monitoring", None)
    return not (sys.gettrace() or (monitoring and monitoring.get_tool(monitoring.DEBUGGER_ID)))


def _at(address: int, count: int) -> Any:
    return np.ctypeslib.as_array((ctypes.c_double * count).from_address(address))
