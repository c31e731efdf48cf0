"""Starting, talking to and ending one ngspice worker."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvsim.engines.ngspice import library, worker
from pvsim.errors import InputError, SimulationError, suggest
from pvsim.operating_system import Incoming


class Ngspice:
    """A worker running one deck. It ends on `close`, or when this object or Python does."""

    def __init__(self, job: dict[str, Any], timeout: float) -> None:
        # ngspice runs the first .spiceinit it finds; this one keeps it from finding the user's.
        folder = tempfile.TemporaryDirectory(prefix="pvsim-", ignore_cleanup_errors=True)
        Path(folder.name, ".spiceinit").write_bytes(b"set no_mem_check\nset num_threads=1\n")
        environment = {k: v for k, v in os.environ.items() if k != "SPICE_USERINIT_DIR"}
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", worker.__file__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=folder.name,
            env=environment | {"HOME": folder.name},
        )
        self.close = weakref.finalize(self, _end, self._process, folder, os.getpid())
        assert self._process.stdin and self._process.stdout
        self._orders, self._answers = self._process.stdin, Incoming(self._process.stdout.fileno())
        self._timeout = timeout
        self._unread = b""
        self.send(json.dumps(job | {"libraries": library.candidates()}).encode() + b"\n")
        self.version = self.receive()[1].decode()

    def send(self, data: bytes) -> None:
        with suppress(OSError):  # the next `receive` tells why the worker is gone
            self._orders.write(data)
            self._orders.flush()

    def receive(self) -> tuple[int, bytes]:
        """The next message's kind and content."""
        kind, length = worker.HEADER.unpack(self._read(worker.HEADER.size))
        payload = self._read(length)
        if kind == worker.NO_LIBRARY:
            self.close()
            raise SimulationError(library.missing_message(payload.decode()))
        if kind == worker.NO_VECTOR:
            self.close()
            name, known = json.loads(payload)
            name, *known = (re.sub(r"\(xconverter\.", "(", other) for other in (name, *known))
            known = [other for other in known if not any(mark in other for mark in ".#")]
            raise InputError(f"sensors.probes: the circuit has no {name}; {suggest(name, known)}")
        return kind, payload

    def _read(self, size: int) -> bytes:
        while len(self._unread) < size:
            if (data := self._answers.read(self._timeout)) is None:
                self.close()
                raise SimulationError(
                    f"ngspice made no progress for {self._timeout:g} s and was stopped; "
                    "raise solver.timeout if the circuit is merely large"
                )
            if not data:
                status = self._process.wait()
                self.close()
                cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
                raise SimulationError(f"ngspice crashed ({cause})")
            self._unread += data
        wanted, self._unread = self._unread[:size], self._unread[size:]
        return wanted


def run_to_end(job: dict[str, Any], timeout: float) -> tuple[bytes, bytes]:
    """Run a deck that takes no orders; give its rows, and ngspice's complaints."""
    ngspice, rows = Ngspice(job | {"stepped": False}, timeout), bytearray()
    try:
        while (message := ngspice.receive())[0] != worker.ENDED:
            rows += message[1]
    finally:
        ngspice.close()
    return bytes(rows), message[1]


def failure_reason(complaints: bytes) -> str:
    """ngspice's reason for ending early, from its last lines on standard error."""
    lines = [line for line in complaints.decode().splitlines() if line]
    telling = [line for line in lines if not line.startswith(("Note:", "Trying gmin", "Supplies"))]
    return "ngspice: " + ("; ".join(list(dict.fromkeys(telling))[-8:]) or "no reason given")


def _end(process: subprocess.Popen[bytes], folder: tempfile.TemporaryDirectory, owner: int) -> None:
    if os.getpid() != owner:  # a forked copy must leave the worker alone
        return
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        assert pipe
        with suppress(OSError):
            pipe.close()
    folder.cleanup()
