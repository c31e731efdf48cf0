"""A `[board]` checked against the circuit, and written out for the Arduino layer's board.cpp."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from pvsim.engines.system import System
from pvsim.errors import InputError, suggest, warn
from pvsim.scenario.board_inputs import TEMPERATURES, InputTable
from pvsim.scenario.board_table import MISSING_BOARD, BoardTable, EnableTable
from pvsim.scenario.schema import ScenarioTables

_ON_THE_CHIP = -1  # in place of an I²C address
_FAR_BEYOND = 5  # times an input's supply


class _Place(NamedTuple):
    key: str
    address: int
    number: int  # of the pin or the channel
    supply: float  # V; 0 at a current monitor
    wiring: InputTable


def board_text(tables: ScenarioTables, system: System) -> str:
    """A line for each part. What the circuit cannot give or take raises `InputError`."""
    if (board := tables.board) is None:
        raise InputError(MISSING_BOARD)
    chip, supply = board.mcu, board.supply_volts
    bits = board.adc_bits or chip.adc_bits
    signals = _signals(tables, system)
    typed = sorted(board.serial_input, key=lambda entry: entry.time)
    lines: list[tuple[object, ...]] = [
        ("chip", supply, board.reference or supply, bits, board.temperature),
        ("labels", *(f"{pin} {chip.label(pin)}" for pin in sorted(chip.pins))),
        *(("device", device.at, device.chip) for device in board.i2c),
        *(("input", *_input(place, board, signals)) for place in _places(board)),
        *(("gate", *wires) for wires in _gates(board, system.circuit.channels)),
        *(("output", chip.pin(pin), name) for name, pin in board.outputs.items()),
        *(("eeprom", entry.address, *entry.bytes) for entry in board.eeprom),
        *(("serial", entry.time, *entry.text.encode()) for entry in typed),
    ]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def check_board(tables: ScenarioTables, system: System) -> None:
    """Refuse a board that cannot work this circuit, and say what it leaves without effect."""
    board_text(tables, system)
    assert tables.board
    for place in _places(tables.board):
        _check_scale(place, system)
    if names := ", ".join(tables.board.outputs):
        warn(f"board.outputs: these pins are recorded, and switch nothing in the circuit: {names}")
    if tables.sensors.adc_bits:
        warn("sensors.adc_bits: is not used for a sketch, whose readings the board's ADCs round")


def _check_scale(place: _Place, system: System) -> None:
    """Refuse what can only be an error. A signal that is merely too large is told of when read."""
    wiring, (slope, offset) = place.wiring, place.wiring.line
    is_current = (wiring.signal or "").startswith("i_")
    if is_current and wiring.gain and not wiring.shunt:
        if abs(slope) * system.rated.i_sc > _FAR_BEYOND * place.supply:
            raise InputError(
                f"{place.key}.gain: {wiring.gain:g} V/A is far too much for the array's "
                f"{system.rated.i_sc:.3g} A; if that is in mV/A, write {wiring.gain / 1e3:g}, and "
                "if it is an amplifier's, add its shunt"
            )
        return
    highest = system.load.voltage_range(system.rated_power)[1]
    voltages = {"v_pv": system.rated.v_oc, "v_out": highest, "v_battery": highest}
    volts = voltages.get(wiring.signal or "", 0.0)
    if not place.supply or (at_pin := slope * volts + offset) <= place.supply or not volts:
        return
    too_much = f"gives {at_pin:.3g} V at the pin from {volts:.3g} V"
    if wiring.divider and not wiring.gain and wiring.divider[0] < wiring.divider[1]:
        raise InputError(
            f"{place.key}.divider: {too_much}; the upper resistor comes first, so write "
            f"[{wiring.divider[1]:g}, {wiring.divider[0]:g}]"
        )
    if wiring.gain and slope > 1:
        raise InputError(
            f"{place.key}.gain: {too_much}; if it divides by {wiring.gain:g}, write "
            f"{1 / wiring.gain:.4g}"
        )


def _places(board: BoardTable) -> Iterator[_Place]:
    for name, wiring in board.inputs.items():
        pin = board.mcu.pin(name)
        yield _Place(f"board.inputs.{name}", _ON_THE_CHIP, pin, board.supply_volts, wiring)
    for number, device in enumerate(board.i2c, 1):
        supply = 0.0 if device.shunt else device.supply or board.supply_volts
        for channel, key, wiring in device.channels():
            yield _Place(f"board.i2c.{number}.{key}", device.at, channel, supply, wiring)


def _signals(tables: ScenarioTables, system: System) -> dict[str, tuple[str, str]]:
    """Each signal that a board may sense, as the difference of two of the firmware's inputs."""
    plain = ["v_pv", "i_pv", "v_out", "i_out", *TEMPERATURES]
    plain += ["irradiance"] if tables.sensors.irradiance_sensors else []
    # Only a battery with a consumer beside it has a current of its own.
    battery = "probe i_battery" if "i_battery" in system.circuit.probes else "i_out"
    return (
        {name: (name, "0") for name in plain}
        | {"v_battery": ("v_out", "0"), "i_battery": (battery, "0"), "i_load": ("i_out", battery)}
        | {label: (f"probe {label}", "0") for label in system.circuit.probes}
    )


def _input(
    place: _Place, board: BoardTable, signals: dict[str, tuple[str, str]]
) -> tuple[object, ...]:
    key, address, number, supply, wiring = place
    ntc, (slope, offset) = wiring.ntc, wiring.line
    name = wiring.signal if wiring.signal is not None else "temperature" if ntc else None
    if name is not None and name not in signals:
        fixes = {"irradiance": "set sensors.irradiance_sensors = 1"}
        fixes["i_l"] = 'add probes = { coil = "i(L1)" } to [sensors], and name "coil"'
        fix = fixes.get(name) or suggest(name, signals)
        raise InputError(f"{key}: there is no signal '{name}'; {fix}")
    plus, minus = signals[name] if name else ("0", "0")
    usual_noise = board.noise if supply and not wiring.level else 0.0
    return (
        *(address, number, "".join(key.split())),
        *(f'"{text}"' for text in (name or "no signal", plus, minus)),
        *(slope, supply if wiring.level == "high" else offset),
        *(usual_noise if wiring.noise is None else wiring.noise, wiring.time_constant or 0, supply),
        *((ntc.resistance / ntc.series, ntc.beta, int(ntc.to == "supply")) if ntc else (0, 0, 0)),
        *chain.from_iterable(wiring.pressed or ()),
    )


def _gates(board: BoardTable, channels: int) -> Iterator[list[int]]:
    """For each channel: pin and polarity of its high side, its low side and two enables."""
    if len(board.pwm) != channels:
        fix = "list a pin for each"
        if channels == 1:
            fix = "for the two sides of one half bridge write { pin = 9, low_side = 10 }"
        raise InputError(
            f"board.pwm: names {len(board.pwm)} and the converter takes {channels}; {fix}"
        )

    def wire(pin: int | str | None, inverted: bool) -> list[int]:
        return [-1 if pin is None else board.mcu.pin(pin), int(inverted)]

    def enable(table: EnableTable | None) -> list[int]:
        return wire(table.pin, table.active_low) if table else wire(None, False)

    for gate in board.pwm:
        low = (
            wire(gate.low_side.pin, gate.low_side.inverted) if gate.low_side else wire(None, False)
        )
        yield [*wire(gate.pin, gate.inverted), *low, *enable(gate.enable), *enable(board.enable)]
