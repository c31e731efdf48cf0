"""The calls that differ between POSIX and Windows. Each is chosen by what Python has here."""

import _thread
import codecs
import io
import os
import queue
import select
import shlex
import signal
import subprocess
import sys
import threading
import time
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

_os: Any = os  # the type stubs of these three differ by system
_select: Any = select
_signal: Any = signal

_CHUNK = 1 << 16  # bytes
_SLICE = 0.1  # s; Ctrl-C does not cut a wait short on Windows
_SPELLINGS = {"Ω": "ohm", "μ": "u", "°": "deg", "×": "x", "·": "*", "−": "-", "±": "+/-"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "≈": "~", "→": "->", "–": "-", "—": "-"}

_HAS_TIMER = hasattr(signal, "setitimer") and hasattr(signal, "SIGALRM")
ALARM: int = _signal.SIGALRM if _HAS_TIMER else signal.SIGABRT  # the stand-in is never really sent
_alarm = object()  # the latest that was set


def set_alarm(delay: float) -> None:
    """Have the handler of `ALARM` called after `delay` (s); 0 cancels that."""
    global _alarm
    _alarm = mine = object()

    def ring() -> None:
        time.sleep(delay)
        if _alarm is mine:
            _thread.interrupt_main(signal.Signals(ALARM))

    if _HAS_TIMER:
        _signal.setitimer(_signal.ITIMER_REAL, delay)
    elif delay:
        _thread.start_new_thread(ring, ())  # `threading` takes locks, which a handler must not


class Incoming:
    """The reading end of a pipe, with a time limit on each read."""

    def __init__(self, pipe: int) -> None:
        self._pipe = pipe
        self._poll = _select.poll() if hasattr(select, "poll") else None
        if self._poll:
            self._poll.register(pipe, _select.POLLIN)
        else:
            self._chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
            threading.Thread(target=self._pump, args=(os.dup(pipe),), daemon=True).start()

    def read(self, timeout: float) -> bytes | None:
        """What has come: empty at the pipe's end, or None after `timeout` (s) of silence."""
        if self._poll:
            return os.read(self._pipe, _CHUNK) if self._poll.poll(1000 * timeout) else None
        while timeout > 0:
            with suppress(queue.Empty):
                return self._chunks.get(timeout=min(timeout, _SLICE))
            timeout -= _SLICE
        return None

    def _pump(self, pipe: int) -> None:
        with suppress(OSError), open(pipe, "rb", buffering=0) as stream:
            while chunk := stream.read(_CHUNK):
                self._chunks.put(chunk)
        self._chunks.put(b"")


def has_process_groups() -> bool:
    """Whether `Group` works here."""
    return hasattr(os, "killpg") and hasattr(select, "poll") and hasattr(signal, "SIGUSR2")


class Group(subprocess.Popen[bytes]):
    """A process that inherits `files`, prints to standard error, and ends with all it starts."""

    def __init__(self, command: Sequence[str], files: Sequence[int]) -> None:
        # A session would also keep Ctrl-C away, but Linux schedules sessions apart, which is slow.
        super().__init__(
            command, stdin=subprocess.DEVNULL, stdout=2, pass_fds=files, process_group=0
        )

    def nudge(self) -> None:
        """Send it SIGUSR2."""
        self.send_signal(_signal.SIGUSR2)

    def end(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            _os.killpg(self.pid, _signal.SIGKILL)
        self.kill()
        self.wait()


def cores() -> int:
    """How many this process may use."""
    usable = len(_os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


def start_method() -> str:
    """For `multiprocessing`. A fork has the libraries loaded, and needs no `__main__` guard."""
    import multiprocessing

    wants_spawn = multiprocessing.get_start_method(allow_none=True) == "spawn"
    forks = sys.platform == "linux" and hasattr(os, "fork")
    return "fork" if forks and not wants_spawn else "spawn"


def mirrored(folder: str, path: str) -> str:
    """An absolute path's place in a copy of the file system under `folder`, a drive included."""
    drive, rest = os.path.splitdrive(path)
    name = "".join(letter for letter in drive if letter.isalnum())
    return folder + (name and os.path.sep + name) + rest


def quoted(argument: str) -> str:
    """As it must be typed in this system's shell."""
    return subprocess.list2cmdline([argument]) if os.name == "nt" else shlex.quote(argument)


def spell_out_symbols() -> None:
    """Have standard output and error write "ohm" and "u" where their encoding lacks Ω and µ."""
    codecs.register_error("pvsim-spell", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and "utf" not in stream.encoding.lower():
            stream.reconfigure(errors="pvsim-spell")


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    plain = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    spelt = "".join(_SPELLINGS.get(letter, letter) for letter in plain)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end
