"""The process that holds one firmware library for one run.

It runs as a script on few standard modules, to start quickly. The layouts mirror
pvsim_firmware.h and host.c.
"""

import ctypes
import marshal
import mmap
import os
import struct
import sys
import time
from _thread import start_new_thread
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_char, c_char_p, c_double, c_int64, c_size_t, c_uint32, c_void_p
from typing import Any

ABI_VERSION = 2
MAX_SIGNALS, MAX_PROBES, MAX_IRRADIANCES, MAX_CHANNELS, MAX_CHANGES = 64, 16, 16, 8, 256
RATINGS, LIMITS = struct.Struct("20dQ6I"), struct.Struct("4d4I")  # around the config's functions
INPUT_WORDS = 10 + MAX_PROBES + MAX_IRRADIANCES
OUTPUT_WORDS = 6 + MAX_SIGNALS + 2 * MAX_CHANNELS + 4 * MAX_CHANGES
HALF_LOG, NOTICES_SIZE = 1 << 22, 1 << 16
LENGTH = struct.Struct("I")
BELL = b"."

_SIGNALS_OF_VERSION_1 = 8
_FUNCTIONS = {
    "parameter": CFUNCTYPE(c_double, c_char_p, c_double),
    "signal": CFUNCTYPE(c_uint32, c_char_p),
    "probe": CFUNCTYPE(c_uint32, c_char_p),
    "text": CFUNCTYPE(c_void_p, c_char_p),
    "notice": CFUNCTYPE(None, c_char_p),
    "log": CFUNCTYPE(None, c_void_p, c_size_t),
    "stop": CFUNCTYPE(None, c_char_p),
}


class Config(ctypes.Structure):
    """`pvsim_config`."""

    _fields_ = (
        ("ratings", c_int64 * (RATINGS.size // 8)),
        *_FUNCTIONS.items(),
        ("limits", c_int64 * (LIMITS.size // 8)),
    )


class Mailbox(ctypes.Structure):
    """The memory that pvsim and this process share."""

    _fields_ = (
        *((name, c_int64) for name in ("order", "spin", "finish")),
        ("for_the_answer", c_int64 * 13),
        *((name, c_int64) for name in ("fault", "stopped", "logged", "within_line", "noticed")),
        ("frame_count", c_int64),
        ("frames", c_int64 * 64),
        ("reason", c_char * 2048),
        ("notices", ctypes.c_ubyte * NOTICES_SIZE),
        ("log", ctypes.c_ubyte * (2 * HALF_LOG)),
        ("input", c_double * INPUT_WORDS),
        ("output", c_double * OUTPUT_WORDS),
    )


class PlainHost:
    """What host.c does, but for its speed and the place of a fault."""

    def __init__(self, box: Mailbox) -> None:
        self._box = box

    def host_serve(self, step: Callable[..., object], state: c_void_p, *pipes: int) -> None:
        """Do each step that is asked for, until told to finish."""
        box, (orders, answers) = self._box, pipes
        while os.read(orders, 1) and not box.finish:
            step(state, box.input, box.output)
            os.write(answers, BELL)

    def host_log(self, address: int, count: int) -> None:
        """Add to the log."""
        box = self._box
        for byte in ctypes.string_at(address, count):
            for one in (*(b"" if box.within_line else b"[%12.6f] " % box.input[0]), byte):
                at = box.logged
                box.log[at if at < HALF_LOG else HALF_LOG + at % HALF_LOG] = one
                box.logged = at + 1
            box.within_line = byte != ord("\n")

    def host_notice(self, text: bytes) -> None:
        """Add a notice, unless it is there."""
        box, end = self._box, self._box.noticed + len(text) + 1
        if end <= NOTICES_SIZE and text not in bytes(box.notices[: box.noticed]).split(b"\0"):
            box.notices[box.noticed : end - 1], box.noticed = text, end

    def host_stop(self, reason: bytes | None) -> None:
        """End the process."""
        self._box.reason, self._box.stopped = (reason or b"")[:2047], 1
        os._exit(1)


class Session:
    """A loaded library, and the names that its `pvsim_init` asked for."""

    def __init__(self, box: Mailbox, job: dict[str, Any]) -> None:
        self.asked: dict[str, list[str]] = {"parameter": [], "signal": [], "probe": []}
        self.version = 0
        self._path, self._state, self._config = job["library"], c_void_p(), Config()
        self._host: ctypes.CDLL | PlainHost = PlainHost(box)
        if job["host"]:
            self._host = ctypes.CDLL(job["host"])
            self._host.host_start(ctypes.byref(box), os.fsencode(self._path))
        ctypes.memmove(self._config.ratings, job["ratings"], RATINGS.size)
        ctypes.memmove(self._config.limits, job["limits"], LIMITS.size)
        self._parameters = job["parameters"]
        texts = {k.encode(): ctypes.create_string_buffer(v) for k, v in job["texts"].items()}
        functions: dict[str, Any] = {
            "parameter": self._parameter,
            "signal": lambda name: self._number("signal", name or b"signal"),
            "probe": lambda label: self._number("probe", label),
            "text": lambda name: ctypes.addressof(texts[name]) if name in texts else None,
        }
        for name, kind in _FUNCTIONS.items():
            function = functions.get(name) or getattr(self._host, f"host_{name}")
            native = isinstance(function, ctypes._CFuncPtr)  # type: ignore[attr-defined]
            setattr(self._config, name, ctypes.cast(function, kind) if native else kind(function))

    def start(self) -> str:
        """Load and initialise the firmware; return what is wrong with it, if anything."""
        try:
            self._library = library = ctypes.CDLL(self._path)
        except OSError as error:
            return f"cannot be loaded ({str(error).removeprefix(self._path + ': ')})"
        if not hasattr(library, "pvsim_abi_version"):
            return 'was built without #include "pvsim_firmware.h"'
        self.version = library.pvsim_abi_version()
        if not 1 <= self.version <= ABI_VERSION:
            return (
                f"was built for version {self.version} of pvsim_firmware.h, not 1 to "
                f"{ABI_VERSION}; 'pvsim new --firmware' writes the present header"
            )
        for name in ("pvsim_init", "pvsim_step"):
            if not hasattr(library, name):
                return f"does not define {name}; see pvsim_firmware.h"
        library.pvsim_init.restype = c_char_p
        refusal = library.pvsim_init(ctypes.byref(self._config), ctypes.byref(self._state))
        if refusal is not None:
            return f"refused to start: {refusal.decode(errors='replace')}"
        signals = MAX_SIGNALS if self.version > 1 else _SIGNALS_OF_VERSION_1
        for what, most in (("signal", signals), ("probe", MAX_PROBES)):
            if len(self.asked[what]) > most:
                return f"has {len(self.asked[what])} {what}s; the limit is {most}"
        return ""

    def serve(self, orders: int, answers: int) -> None:
        """Answer each input with an output, until told to finish."""
        self._host.host_serve(self._library.pvsim_step, self._state, orders, answers)
        if hasattr(self._library, "pvsim_free"):
            self._library.pvsim_free(self._state)
        ctypes.CDLL(None).fflush(None)  # the firmware may have a log file open
        os.write(answers, BELL)

    def _parameter(self, name: bytes | None, fallback: float) -> float:
        key = self.asked["parameter"][self._number("parameter", name)]
        return float(self._parameters.get(key, fallback))

    def _number(self, what: str, name: bytes | None) -> int:
        if (key := (name or b"").decode(errors="replace")) not in self.asked[what]:
            self.asked[what].append(key)
        return self.asked[what].index(key)


def _follow_parent(parent: int) -> None:
    """End this process and any that it started with its parent, even while the firmware hangs."""
    while os.getppid() == parent:
        time.sleep(0.25)
    os.kill(-os.getpid(), 9)  # the whole group


def _unbuffer_printf() -> None:
    """The last words before a crash are the ones that matter."""
    libc = ctypes.CDLL(None)
    stream = c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    libc.setvbuf(stream, None, 2, c_size_t(0))  # _IONBF


def main() -> None:
    parent, orders, answers, memory = map(int, sys.argv[1:])
    start_new_thread(_follow_parent, (parent,))
    for file in (orders, answers, memory):
        os.set_inheritable(file, False)
    _unbuffer_printf()
    box = Mailbox.from_buffer(mmap.mmap(memory, 0))
    with open(orders, "rb", closefd=False) as stream:
        session = Session(box, marshal.load(stream))
    problem = session.start()
    report = marshal.dumps((problem, session.version, session.asked))
    os.write(answers, LENGTH.pack(len(report)) + report)
    if not problem:
        session.serve(orders, answers)
    os._exit(0)  # before Python unmaps the mailbox, which host.c uses at exit


if __name__ == "__main__":
    try:
        main()
    except (BrokenPipeError, EOFError):  # the parent has gone
        os.kill(-os.getpid(), 9)  # the whole group
