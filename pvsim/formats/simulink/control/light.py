"""A controller that reads the light or the temperature gets a sensor, never their schedule."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from pvsim.errors import InputError
from pvsim.formats.simulink.diagram import Block, Diagram, Signal, Tap
from pvsim.formats.simulink.notes import Notes
from pvsim.formats.simulink.profiles import Profile, profile_of

_SIDES: tuple[Literal["before", "after"], ...] = ("before", "after")
_SENSORS = ("m.irradiance[0]", "m.temperature")


class Light:
    """The signals at the inputs of a model's PV blocks."""

    def __init__(self, diagram: Diagram) -> None:
        self.used = False
        self._diagram = replace(diagram, notes=Notes())  # comparing profiles approximates nothing
        self._sensors: dict[Tap, str] = {}
        self._behind: set[tuple[Block, int]] = set()
        arrays = diagram.of_kind("PV array")
        inputs = [[array.input(port) for array in arrays] for port in (1, 2)]
        inputs[0] += [_physical(diagram, cell) for cell in diagram.of_kind("Solar Cell")]
        for signals, sensor in zip(inputs, _SENSORS, strict=True):
            if len(set(signals)) == 1 and len(signals[0]) == 1:
                self._sensors[signals[0][0]] = sensor
        waiting = [tap for signals in inputs for signal in signals for tap in signal]
        while waiting:
            block, port, _ = waiting.pop()
            if (block, port) not in self._behind:
                self._behind.add((block, port))
                waiting += [tap for signal in block.inputs for tap in signal]

    def sensor(self, tap: Tap) -> str | None:
        """The Python for a signal that is the light or the temperature of every PV block."""
        if tap in self._sensors or tap.block.kind in ("Constant", "Clock", "DigitalClock"):
            return self._sensors.get(tap)
        behind = (tap.block, tap.port) in self._behind
        kinds = {block.kind for block, _ in self._behind}
        if not behind and (tap.block.inputs or tap.block.kind not in kinds):
            return None
        profiles = {sensor: self._varying(given) for given, sensor in self._sensors.items()}
        if not (own := (behind or any(profiles.values())) and self._varying(tap)):
            return None
        for sensor, other in profiles.items():  # a copy of the source gives it away as well
            if other and _alike(own, other):
                return sensor
        if behind:
            raise InputError(
                "it sets the light or the temperature and also feeds the controller, which may "
                "only read sensors; take the signal from the PV block's measurement port"
            )
        return None

    def comes_from(self, block: Block) -> bool:
        """Whether a block helps to set the light or the temperature."""
        return any(source is block for source, _ in self._behind)

    def _varying(self, tap: Tap) -> Profile | None:
        with suppress(InputError):  # whoever needs the signal reports that
            found = profile_of((tap,), self._diagram)
            return found if found and found.constant is None else None
        return None

    def note(self, block: Block, notes: Notes) -> None:
        """Tell the user that a sensor stands in for a signal."""
        self.used = True
        notes.approximated(
            block,
            "the controller reads the light or the temperature from a sensor at the array, "
            "so it runs as Python and is slower",
        )


def _alike(one: Profile, other: Profile) -> bool:
    times = np.union1d(one.times, other.times)
    return all(np.allclose(one.at(times, side), other.at(times, side)) for side in _SIDES)


def _physical(diagram: Diagram, cell: Block) -> Signal:
    """The Simulink signal behind a Simscape cell's light."""
    for block in (block for node in cell.left[:1] for block in diagram.at(node)):
        if block.kind == "Simulink-PS Converter":
            return block.input()
    return ()
