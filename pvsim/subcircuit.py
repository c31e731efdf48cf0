"""A user's SPICE text once it is read: cards that remember their file and line."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from pvsim.errors import InputError


@dataclass(frozen=True)
class Card:
    """One statement in lower case, with its continuation lines joined and no comments."""

    text: str
    file: str = ""  # empty for a card that pvsim wrote
    lines: tuple[tuple[int, str], ...] = ()  # their numbers, and the text as written
    simulators: frozenset[str] = frozenset({"ltspice", "pspice", "ngspice"})  # it may be for
    declared: bool = False  # its file names the simulator in a line `* dialect: ...`

    @property
    def name(self) -> str:
        """The first word: an element's name, or a keyword such as `.model`."""
        return self.text.partition(" ")[0]

    def rewritten(self, text: str) -> "Card":
        """Other text that still points at this card's place."""
        return replace(self, text=text)

    def error(self, problem: str, word: str = "") -> InputError:
        """An error that names the file and line; of several lines, the one with `word`."""
        if not self.lines:
            return InputError(problem)
        whole_word = re.compile(rf"(?<!\w){re.escape(word)}(?!\w)", re.IGNORECASE)
        number, text = next((at for at in self.lines if whole_word.search(at[1])), self.lines[0])
        shown = "".join(c if c.isprintable() else " " for c in text[:100])
        return InputError(f"{self.file}, line {number}: {problem}, in `{shown}`")


@dataclass(frozen=True)
class Subcircuit:
    """A `.subckt` and all that it needs, checked and in ngspice's own dialect."""

    name: str  # in the deck
    title: str  # as the user knows it
    ports: tuple[str, ...]
    cards: tuple[Card, ...]  # its own definition comes first
    files: tuple[Path, ...]  # every file that was read for it

    @property
    def text(self) -> str:
        """The definitions, for a deck."""
        return "".join(card.text + "\n" for card in self.cards)

    @property
    def body(self) -> tuple[Card, ...]:
        """The cards of its own definition, without those of the subcircuits that it uses."""
        return self.cards[1 : [card.name for card in self.cards].index(".ends")]

    @property
    def has_semiconductors(self) -> bool:
        """Whether it holds SPICE's own diodes or transistors, which store charge."""
        return any(card.text[0] in "dmqj" for card in self.cards)


@dataclass(frozen=True)
class Switch:
    """A vendor's MOSFET, with the ports drain, gate and source, and its driver."""

    subcircuit: Subcircuit
    gate_voltage: float  # V against the source; negative for a P channel
    gate_resistance: float  # Ω
    resistance: float  # Ω from drain to source while it is on
