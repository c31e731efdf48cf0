"""The process that holds libngspice, which has global state and can crash.

It runs as a script on the standard library alone, so it starts in milliseconds. It reads one
JSON job, then for a transient one order for each advance, and answers in framed messages.

The whole run is one ngspice analysis. Its data callback collects each accepted time point;
on reaching the ordered time it sends them and blocks until the next order. Breakpoints make
ngspice land exactly on that time, on each gate edge and on each knot of the conditions.
"""

import ctypes
import json
import os
import re
import runpy
import signal
import struct
import sys
import threading
import time
import traceback
from array import array
from collections import deque
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from typing import Any, BinaryIO, NoReturn

HEADER = struct.Struct("=BI")  # kind, length
VERSION, ROWS, REACHED, ENDED, UNSETTLED, NO_LIBRARY, NO_VECTOR, PATTERN = range(8)

_VALUES_IN_MESSAGE = 1400
_NEVER = float("inf")
_STEP_AT_EDGE = 5e-11  # s
# ngspice takes a breakpoint as reached within the deck's minbreak (s), or 100 units of rounding.
_ON_BREAKPOINT, _ROUNDING = 1.1e-10, 3e-14

# By an external source's name: a time (s), its value then, and its slope.
_Lines = dict[bytes, tuple[float, float, float]]


class _Value(ctypes.Structure):
    """sharedspice.h's vecvalues."""

    _fields_ = (("name", c_char_p), ("real", c_double), ("imaginary", c_double))


class _Values(ctypes.Structure):
    """sharedspice.h's vecvaluesall."""

    _fields_ = (("count", c_int), ("index", c_int), ("values", POINTER(POINTER(_Value))))


# Plain addresses on the hot callbacks spare ctypes from building pointer objects.
_SendChar = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)
_ControlledExit = CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)
_SendData = CFUNCTYPE(c_int, c_void_p)
_SendInitData = CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)
_GetSource = CFUNCTYPE(c_int, c_void_p, c_double, c_char_p)
_GetSync = CFUNCTYPE(c_int, c_double, POINTER(c_double), c_double, c_int, c_int, c_int)


def order_format(channels: int) -> struct.Struct:
    """Each channel's duty, and the time (s) to advance to."""
    return struct.Struct(f"={channels + 1}d")


def vector_name(vector: str) -> str:
    """ngspice's 'l.xconverter.l1#branch' is 'i(xconverter.l1)', and its 'pv' is 'v(pv)'."""
    name = vector.lower()
    if name == "time" or re.fullmatch(r"v\(.*\)", name):
        return name
    if name.endswith("#branch"):
        return "i(" + re.sub(r"^\w\.(?=x)", "", name[: -len("#branch")]) + ")"
    return f"v({name})"


class Drive:
    """A source that carries a channel's duty or PWM, timed as in the analytic engine."""

    def __init__(self, given: dict[str, Any], pwm: dict[str, Any], period: float) -> None:
        self.name, self.source = given["name"], given["source"].encode()
        self.role, self.channel = pwm["ROLES"][given["timing"]], given["channel"] - 1
        self.is_duty = given["role"] == "duty"
        self.inverted, self.phase, self.high = given["inverted"], given["phase"], given["high"]
        self.shape = [given[key] / period for key in ("dead_time", "rise_time", "fall_time")]
        self.pulse, self.period = pwm["pulse"], period
        self.duty = self.previous = given["duty"]
        self.level: float = given["level"]
        self.cycle = -1
        self.next_edge = _NEVER if self.is_duty else 0.0

    def take(self, duty: float, latched: bool) -> None:
        """Act on a new duty. A latched gate waits for its next period, unless it is OFF."""
        if self.is_duty:
            self.level = 0.0 if duty < 0 else self.high * (1 - duty if self.inverted else duty)
        elif duty < 0 or not latched:
            self.duty, self.next_edge = duty, 0.0

    def pass_edge(self, due: float, duty: float) -> None:
        """Take the level just after the time `due`, and the channel's `duty` in a new period."""
        if (self.cycle + 1 + self.phase) * self.period <= due:
            self.cycle = max(self.cycle + 1, int(due / self.period - self.phase - 0.5))
            self.previous, self.duty = self.duty, duty
        start = self.cycle + self.phase
        now = due / self.period - start
        high, until = self.pulse(
            self.role, self.inverted, self.duty, self.previous, *self.shape, now
        )
        self.level, self.next_edge = self.high * high, (start + until) * self.period


class Track:
    """Sources that follow straight lines between the same knots in time."""

    def __init__(self, knots: list[float], series: dict[str, list[float]], lines: _Lines) -> None:
        self.knots, self.lines = knots, lines
        self.series = {name.encode(): values for name, values in series.items()}
        lines.update({name: (0.0, values[0], 0.0) for name, values in self.series.items()})
        self.knot, self.next_knot = 0, 0.0

    def pass_knot(self) -> None:
        here, following = self.knot, min(self.knot + 1, len(self.knots) - 1)
        span = self.knots[following] - self.knots[here]
        for name, values in self.series.items():
            slope = (values[following] - values[here]) / span if span > 0 else 0.0
            self.lines[name] = (self.knots[here], values[here], slope)
        self.knot = following
        self.next_knot = self.knots[following] if following > here else _NEVER


class Session:
    """One analysis in libngspice."""

    def __init__(self, job: dict[str, Any], orders: BinaryIO, answers: BinaryIO) -> None:
        self.job, self.orders, self.answers = job, orders, answers
        self.library = self._load(job["libraries"])
        self.library.ngSpice_SetBkpt.argtypes = [c_double]
        self.library.ngSpice_SetBkpt.restype = c_bool
        self.complaints: deque[str] = deque(maxlen=2000 if job.get("verbose") else 40)
        self.version = "unknown"
        self.watched: list[c_double] = []
        self.rows = array("d")
        self.targets: dict[int, c_double] = {}

        self.same_instant: float = job.get("same_instant", 0.0)
        self.next_event = -1.0 if job["stepped"] else _NEVER
        self.until = self.last_edge = 0.0
        self.edge_share: float = job.get("edge_share", 0.0)
        self.lines: _Lines = {}
        self.tracks = [Track(**track, lines=self.lines) for track in job.get("tracks", ())]
        pwm = runpy.run_path(job["pwm"]) if "pwm" in job else {}
        self.drives = [Drive(drive, pwm, job["period"]) for drive in job.get("drives", ())]
        self.lines.update({drive.source: (0.0, drive.level, 0.0) for drive in self.drives})
        self.gates = [drive for drive in self.drives if not drive.is_duty]
        self.patterns: set[tuple[str, ...]] = set()
        self.order = order_format(job.get("channels", 1))
        self.duties = [float("nan")] * job.get("channels", 1)

    def _load(self, names: list[str]) -> ctypes.CDLL:
        reasons = []
        for name in names:
            try:
                library = ctypes.CDLL(name)
                library.ngSpice_Init_Sync  # noqa: B018 (some other library would lack it)
            except (OSError, AttributeError) as error:
                reasons.append(str(error))
            else:
                return library
        return self.finish(NO_LIBRARY, reasons[0])

    def send(self, kind: int, payload: bytes) -> None:
        try:
            self.answers.write(HEADER.pack(kind, len(payload)) + payload)
            self.answers.flush()
        except OSError:
            os._exit(0)

    def send_rows(self, kind: int) -> None:
        self.send(kind, self.rows.tobytes())
        del self.rows[:]

    def finish(self, kind: int, text: str) -> NoReturn:
        self.send(kind, text.encode())
        os._exit(0)

    def run(self) -> NoReturn:
        # ctypes frees a callback that nothing refers to.
        on_text, on_exit = _SendChar(self.on_text), _ControlledExit(self.on_exit)
        on_point, on_source = _SendData(self.point_callback()), _GetSource(self.source_callback())
        on_start = _SendInitData(lambda *_: 0)  # without it ngspice sends no data
        self.library.ngSpice_Init(on_text, None, on_exit, on_point, on_start, None, None)
        on_step = _GetSync(self.on_step) if self.edge_share else None
        self.library.ngSpice_Init_Sync(on_source, None, on_step, None, None)
        self.library.ngSpice_Command(b"version -s")
        self.send(VERSION, self.version.encode())
        self.complaints.clear()
        lines = [line.encode() for line in self.job["deck"].splitlines()]
        self.library.ngSpice_Circ((c_char_p * (len(lines) + 1))(*lines, None))
        self.library.ngSpice_Command(b"run")
        self.on_exit()

    def on_text(self, text: bytes, *_: object) -> int:
        stream, _space, line = text.decode(errors="replace").partition(" ")
        if "Transient op finished" in line and self.job["stepped"]:
            self.send(UNSETTLED, b"")
        # After the first unknown parameter of a model, ngspice lists them on standard output.
        if stream == "stderr" or line.startswith("unrecognized parameter"):
            self.complaints.append(line.strip())
        elif found := re.match(r"\*\* ngspice-(\S+)", line):
            self.version = found[1]
        return 0

    def on_exit(self, *_: object) -> NoReturn:
        self.send_rows(ROWS)
        self.finish(ENDED, "\n".join(self.complaints))

    def watch(self, address: int) -> None:
        """Find the wanted values once; ngspice keeps them in place for the whole analysis."""
        every = _Values.from_address(address)
        values = [every.values[index].contents for index in range(every.count)]
        by_name = {vector_name(value.name.decode()): value for value in values}
        for name in self.job["vectors"]:
            if name not in by_name and name in self.job.get("optional", ()):
                self.watched.append(c_double(float("nan")))
                continue
            if name not in by_name:
                self.finish(NO_VECTOR, json.dumps([name, sorted(by_name)]))
            place = ctypes.addressof(by_name[name]) + _Value.real.offset
            self.watched.append(c_double.from_address(place))
            if self.job.get("complex"):
                self.watched.append(c_double.from_address(place + ctypes.sizeof(c_double)))

    def point_callback(self) -> Callable[[int], int]:
        watched, rows = self.watched, self.rows

        def on_point(address: int) -> int:
            if not watched:
                self.watch(address)
            row = [value.value for value in watched]
            rows.fromlist(row)
            if row[0] >= self.next_event:
                self.on_event(row[0])
            elif len(rows) > _VALUES_IN_MESSAGE:
                self.send_rows(ROWS)
            return 0

        return on_point

    def source_callback(self) -> Callable[[int, float, bytes], int]:
        targets, lines = self.targets, self.lines

        def on_source(address: int, now: float, name: bytes) -> int:
            if address not in targets:
                targets[address] = c_double.from_address(address)
            start, value, slope = lines[name]
            targets[address].value = value + slope * (now - start)
            return 0

        return on_source

    def on_step(self, now: float, step: Any, _last: float, _redo: int, _id: int, place: int) -> int:
        """Hold the next step to a share of the time since the last gate edge.

        A step across a whole transition throws Newton's method far off. ngspice then tries
        shorter ones, but behavioural sources start those from the values that it strayed to.
        """
        if place == 0:  # before a new step, not after one
            step[0] = min(step[0], max(_STEP_AT_EDGE, self.edge_share * (now - self.last_edge)))
        return 0

    def on_event(self, now: float) -> None:
        """Act on everything due at this time point, and set a breakpoint at what comes next."""
        due = now + self.same_instant
        while self.until <= due:
            self.send_rows(REACHED)
            self.take_order()
        upcoming = min(self.until, self.pass_edges(now, due))
        for track in self.tracks:
            while track.next_knot <= due:
                track.pass_knot()
            upcoming = min(upcoming, track.next_knot)
        if now == 0:  # ngspice does not check the error of its first step, so keep that short
            self.library.ngSpice_SetBkpt(min(upcoming / 2, 1e-7))
        self.library.ngSpice_SetBkpt(upcoming)
        # A time point just short of the breakpoint must not switch a gate early.
        margin = max(_ON_BREAKPOINT, _ROUNDING * upcoming)
        self.next_event = upcoming - min(margin, self.same_instant)

    def take_order(self) -> None:
        order = self.orders.read(self.order.size)
        if len(order) < self.order.size:
            os._exit(0)
        *duties, self.until = self.order.unpack(order)
        for drive in self.drives:
            if duties[drive.channel] != self.duties[drive.channel]:
                drive.take(duties[drive.channel], self.job["latched"])
                self.lines[drive.source] = (0.0, drive.level, 0.0)
        self.duties = duties

    def pass_edges(self, now: float, due: float) -> float:
        """Set the gates, report a pattern that is new, and give the time (s) of the next edge."""
        upcoming, changed = _NEVER, not self.patterns
        for gate in self.gates:
            if gate.next_edge <= due:
                before = gate.level
                gate.pass_edge(due, self.duties[gate.channel])
                if not self.job["switched"]:  # only gates have periods worth stopping for
                    gate.next_edge = _NEVER
                if gate.level != before:
                    self.lines[gate.source], changed = (0.0, gate.level, 0.0), True
            upcoming = min(upcoming, gate.next_edge)
        if changed:
            self.last_edge = now
            pattern = tuple([gate.name for gate in self.gates if gate.level])
            if pattern not in self.patterns:
                self.patterns.add(pattern)
                self.send(PATTERN, json.dumps([pattern, now]).encode())
        return upcoming


def follow_parent(parent: int) -> NoReturn:
    """End this process with its parent, even while ngspice hangs."""
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(0)


def main() -> None:
    for request in (signal.SIGINT, signal.SIGTERM):  # the parent decides what they mean
        signal.signal(request, signal.SIG_IGN)
    parent = int(sys.argv[1]) if sys.platform == "win32" else os.getppid()  # not a venv's launcher
    threading.Thread(target=follow_parent, args=(parent,), daemon=True).start()
    # ngspice may print past its callback, so the answers get a descriptor of their own.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # Older versions ask on standard input whether to run a faulty netlist.
    orders = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    session = Session(json.loads(orders.readline()), orders, answers)
    # ctypes would print an exception in a callback and carry on.
    sys.unraisablehook = lambda failure: session.finish(
        ENDED, "".join(traceback.format_exception(failure.exc_value))
    )
    session.run()


if __name__ == "__main__":
    main()
