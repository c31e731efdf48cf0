"""Starting, talking to and ending one firmware worker."""

import ctypes
import functools
import marshal
import mmap
import os
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvsim.errors import InputError, SimulationError
from pvsim.loop.firmware import worker
from pvsim.loop.firmware.compiler import library_of
from pvsim.loop.firmware.worker import BELL, HALF_LOG, LENGTH, Mailbox
from pvsim.operating_system import Group, Incoming
from pvsim.scenario.firmware_sources import Sources

_POLL_EVERY = 100  # ms between polls of a worker that is silent
_SPARE = 1 << 12  # bytes after the mailbox, so that an index a little too high harms nothing
_CAUSES = {
    "SIGSEGV": "a segmentation fault (a bad pointer or index, or a stack overflow)",
    "SIGBUS": "a bus error (a bad pointer)",
    "SIGFPE": "an arithmetic fault (an integer division by zero)",
    "SIGABRT": "an abort (abort(), a failed assert or a damaged heap)",
    "SIGILL": "an illegal instruction (often the compiler's trap for undefined behaviour)",
}


class Stopped(Exception):
    """The worker died or hung. The text goes on from 'the firmware ...'."""


class Caller(ctypes.Structure):
    """host.c's `caller`."""

    _fields_ = (
        ("box", ctypes.POINTER(Mailbox)),
        *((name, ctypes.c_int64) for name in ("orders", "answers", "may_spin", "waiting")),
        ("for_spinning", ctypes.c_int64 * 2),
    )


def native_host() -> Path | None:
    """host.c as a library, if there is a compiler."""
    with suppress(InputError):
        if not _built_host().is_file():
            _built_host.cache_clear()
        return _built_host()
    return None


@functools.cache
def _built_host() -> Path:
    return library_of(Sources(Path(__file__).with_name("host.c")))


class Worker:
    """A process for one run. It ends on `close`, or when this object or Python does.

    `timeout` (s) is for each call of the firmware. `box` can still be read after the end.
    """

    def __init__(self, host: Path | None, timeout: float) -> None:
        self._host, self._timeout = host, timeout
        their_orders, self._orders = os.pipe()
        self._answers, their_answers = os.pipe()
        theirs, ours = [their_orders, their_answers], [self._orders, self._answers]
        try:
            theirs.append(memory := _memory_file(ctypes.sizeof(Mailbox) + _SPARE))
            self.box = Mailbox.from_buffer(mmap.mmap(memory, 0))
            self._process = Group(
                [sys.executable, "-I", "-S", worker.__file__, *map(str, (os.getpid(), *theirs))],
                theirs,
            )
        except OSError as error:
            _close_all(ours)
            raise SimulationError(f"no process could be started for firmware ({error})") from None
        finally:
            _close_all(theirs)
        self.close = weakref.finalize(self, _end, self._process, ours, os.getpid())
        self._incoming, self._unread = Incoming(self._answers), bytearray()
        self.caller = Caller(ctypes.pointer(self.box), self._orders, self._answers)
        self.native_ask: Any = host and ctypes.CDLL(str(host)).host_ask
        if self.native_ask:
            self.native_ask.restype = ctypes.c_double

    def start(self, job: dict[str, Any], allowance: float) -> Any:
        """Load and initialise the firmware, with that much more time (s); give its report."""
        with suppress(BrokenPipeError), open(self._orders, "wb", closefd=False) as orders:
            orders.write(marshal.dumps(job | {"host": str(self._host or "")}))
        (size,) = LENGTH.unpack(self._read(LENGTH.size, self._timeout + allowance))
        return marshal.loads(self._read(size, self._timeout))

    def step(self) -> None:
        """Have `pvsim_step` called, unless compiled code has asked already, and wait for it."""
        if not self.native_ask:
            self._ring()
            self._read(len(BELL), self._timeout)
        elif self._ask() <= 0:
            self._wait(self._ask, self._timeout)

    def finish(self) -> None:
        """Have `pvsim_free` called."""
        self.box.finish = 1
        self.step()

    def notices(self) -> list[str]:
        """All that the firmware has given."""
        text = bytes(memoryview(self.box.notices)[: self.box.noticed]).decode(errors="replace")
        found = text.split("\0")[:-1]
        if self.box.noticed > worker.NOTICES_SIZE - 1024:
            found.append("it has given too many notices, and further ones are left out")
        return found

    def log(self) -> str:
        """What the firmware has logged: all of it, or else its start and its end."""
        total, kept = self.box.logged, memoryview(self.box.log)
        if total <= 2 * HALF_LOG:
            text = bytes(kept[:total])
        else:
            oldest = HALF_LOG + total % HALF_LOG
            start, end = bytes(kept[:HALF_LOG]), bytes(kept[oldest:]) + bytes(kept[HALF_LOG:oldest])
            start, end = start[: start.rfind(b"\n") + 1 or None], end[end.find(b"\n") + 1 :]
            left_out = total - len(start) - len(end)
            text = start + f"[pvsim left out {left_out:,} bytes here]\n".encode() + end
        return text.decode(errors="replace").replace("\r\n", "\n")

    def _ask(self) -> float:
        outcome: float = self.native_ask(ctypes.byref(self.caller))
        return outcome

    def _ring(self) -> None:
        with suppress(BrokenPipeError):  # reading tells why the worker is gone
            os.write(self._orders, BELL)

    def _read(self, size: int, timeout: float) -> bytes:
        unread = self._unread

        def read() -> float:
            while len(unread) < size:
                if not (data := self._incoming.read(_POLL_EVERY / 1000)):
                    return 0 if data is None else -1
                unread.extend(data)
            return 1

        self._wait(read, timeout)
        self._unread = unread[size:]
        return bytes(unread[:size])

    def _wait(self, attempt: Callable[[], float], timeout: float) -> None:
        """Repeat an attempt, which answers as host_ask does, until it succeeds."""
        waited = 0  # ms; counting waits and not the clock lets a suspended pvsim carry on
        while (outcome := attempt()) <= 0:
            if outcome < 0:
                time.sleep(0.002)  # the pipe closes a moment before the process ends
            waited += 2 if outcome < 0 else _POLL_EVERY
            if (status := self._process.poll()) is not None:
                self.close()
                raise Stopped(self._fate(status))
            if waited >= 1000 * timeout:
                self._process.nudge()  # for host.c to note where it is
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(2)
                self.close()
                raise Stopped(
                    f"did not return for {timeout:g} s (an endless loop? "
                    "if it is merely slow, raise controller.timeout)"
                )

    def _fate(self, status: int) -> str:
        if self.box.stopped:
            return f"stopped: {self.box.reason.decode(errors='replace') or 'it gave no reason'}"
        if status >= 0:
            return f"called exit({status})"
        causes = {getattr(signal, name): cause for name, cause in _CAUSES.items()}
        other = f"signal {-status} ({signal.strsignal(-status)})"
        return f"crashed with {causes.get(-status, other)}"


def _memory_file(size: int) -> int:
    if hasattr(os, "memfd_create"):
        file = os.memfd_create("pvsim")
    else:
        with tempfile.TemporaryFile() as temporary:
            file = os.dup(temporary.fileno())
    os.ftruncate(file, size)
    return file


def _close_all(files: list[int]) -> None:
    for file in files:
        os.close(file)


def _end(process: Group, pipes: list[int], owner: int) -> None:
    if os.getpid() != owner:  # a forked copy must leave the worker alone
        return
    process.end()
    _close_all(pipes)
