"""Ctrl-C and SIGTERM: either stops a command, but not while that would lose a run."""

import math
import os
import signal
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

from pvsim.operating_system import ALARM, set_alarm

_ECHO = 0.25  # s; `timeout` and launchers send one signal both to a process and to its group
_RETRY = 0.005  # s
_PATIENCE = 10.0  # s for which an interrupt may wait for an import or for LLVM
# An exception in these leaves a library half set up, or is lost in a callback from C.
_FRAGILE = ("<frozen importlib.", f"llvmlite{os.sep}binding")


class _Interrupt(KeyboardInterrupt):
    """Unlike its base, it can have a weak reference."""


class Interrupts:
    """Turns both signals into `KeyboardInterrupt`, which can be held back but never lost."""

    def __init__(self, hold_after_first: bool) -> None:
        self._hold_after_first = hold_after_first
        self._holding = False
        self._waiting: KeyboardInterrupt | None = None
        self._last = -math.inf
        self._reason = ""
        self._due = False  # whether the timer is set to raise an interrupt
        self._watches: list[weakref.finalize[..., Any]] = []

    def hold(self) -> None:
        """Keep one interrupt waiting until `release`. A further one still gets through."""
        self._holding = True

    def release(self) -> None:
        """Raise the interrupt that waits, if there is one."""
        self._holding = self._hold_after_first = False
        waiting, self._waiting = self._waiting, None
        if waiting:
            raise waiting

    def handle(self, number: int, frame: FrameType | None) -> None:
        if (now := time.monotonic()) - self._last < _ECHO:
            return
        self._last = now
        self._reason = "interrupted by SIGTERM" if number == signal.SIGTERM else "interrupted"
        self._raise(number, frame)

    def close(self) -> None:
        """Stop the timer, and raise the interrupt that it was set for."""
        for watch in self._watches:
            watch.detach()
        if self._due:
            set_alarm(0)
            raise KeyboardInterrupt(self._reason)

    def _raise(self, number: int, frame: FrameType | None) -> None:
        insisted, self._due = self._due and number != ALARM, False
        if insisted:
            set_alarm(0)
        if self._holding and not self._waiting:
            self._waiting = KeyboardInterrupt(self._reason)
            with suppress(OSError):  # not print, which the signal may have cut into
                os.write(2, b"Stopping once the samples are saved; interrupt again to lose them.\n")
        elif _is_fragile(frame) and not insisted and time.monotonic() - self._last < _PATIENCE:
            self._raise_soon()
        else:
            self._holding = self._hold_after_first
            raise self._watched()

    def _raise_soon(self) -> None:
        self._due, self._holding = True, False
        signal.signal(ALARM, self._raise)
        set_alarm(_RETRY)

    def _watched(self) -> KeyboardInterrupt:
        """An interrupt that comes again if a finalizer or a bare `except` drops it."""
        interrupt = _Interrupt(self._reason)
        self._watches.append(weakref.finalize(interrupt, self._raise_soon))
        return interrupt


def _is_fragile(frame: FrameType | None) -> bool:
    files = [caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame)]
    return any(part in file for file in files for part in _FRAGILE)


@contextmanager
def interruptible(hold_after_first: bool = False) -> Iterator[Interrupts]:
    """Handle both signals inside, unless whoever started pvsim has them ignored."""
    interrupts, report = Interrupts(hold_after_first), sys.unraisablehook
    before: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, interrupts.handle)
        if (alarm := signal.getsignal(ALARM)) is not None:
            before[ALARM] = alarm
    sys.unraisablehook = lambda lost: None if lost.exc_type is _Interrupt else report(lost)
    try:
        yield interrupts
    finally:
        sys.unraisablehook = report
        try:
            interrupts.close()
        finally:
            for taken, handler in before.items():
                signal.signal(taken, handler)
