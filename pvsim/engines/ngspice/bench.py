"""DC measurements on a user's subcircuit, which also find what only ngspice can object to."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pvsim.engines.ngspice.process import run_to_end
from pvsim.engines.ngspice.values import DEVICE_OPTIONS
from pvsim.errors import SimulationError
from pvsim.formats.spice.cards import notice
from pvsim.formats.spice.syntax import identifiers
from pvsim.pv.module import Floats
from pvsim.subcircuit import Card, Subcircuit

_TIMEOUT = 30.0  # s
_NO_SOLUTION = re.compile(r"gmin|source stepping|timestep too small|iteration limit", re.I)
_CHATTER = re.compile(
    r"Note:|Trying gmin|Supplies|.*(?:gmin|source) step|Error on line|Netlist line no|.*aborted"
    r"|Simulation interrupted|ERROR: fatal|Error: (?:circuit not|there aren't|ngspice.dll)"
    r"|Warning: (?:Model issue|Further gmin|Last gmin)|Cannot compute|Copies=|[a-z]\.x\S+ |\."
)


def measure(
    part: Subcircuit, bench: Sequence[str], points: int, vectors: Sequence[str]
) -> Floats | None:
    """The vectors, a column each, as v(step) counts `points` volts from 0 in a test circuit.

    `bench` places the part as `Xpart`. None means that the circuit is sound but did not
    converge; one that ngspice cannot accept raises an error with the user's file and line.
    """
    cards = ["Vstep step 0 0", f".dc Vstep 0 {points - 0.5} 1", ".save none", ".end"]
    # The default abstol of 1 pA lies below the rounding error in a power MOSFET's µΩ resistors.
    options = f".options {DEVICE_OPTIONS} reltol=1e-6 abstol=1e-9 itl1=500 itl2=500"
    deck = "\n".join(["pvsim: test bench", part.text, *bench, options, *cards])
    try:
        data, complaints = _run(deck, tuple(vectors))
    except SimulationError as error:
        if not error.reason.startswith("ngspice "):  # the library is missing
            raise SimulationError(f"{part.title} needs ngspice, but {error.reason}") from None
        raise part.cards[0].error(f"{error.reason.partition(';')[0]} on this circuit") from None
    values = np.frombuffer(data).reshape(-1, len(vectors))
    if len(values) >= points:
        for name in sorted(set(re.findall(r"unrecognized parameter \((\w+)\)", complaints))):
            models = [card for card in part.cards if card.name == ".model"]
            for card in [card for card in models if name in identifiers(card.text)][:1]:
                notice(card, f"ngspice has no model parameter '{name}' and ignores it", name)
        return values[:points]
    if "singular matrix" not in complaints and _NO_SOLUTION.search(complaints):
        return None
    if "MIF-ERROR - unable to find definition of model" in complaints and not _has_code_models():
        raise part.cards[0].error(
            "POLY and A elements need ngspice's code models, which come with the ngspice "
            "program; install it in the library's version"
        )
    # Notes on parameters that ngspice skips are not the cause.
    complaints = re.sub(r"Warning: Model issue.*\n.*\n|unrecognized parameter.*\n?", "", complaints)
    if found := re.search(r"Undefined parameter \[(\w+)\]|no such function '(\w+)'", complaints):
        word = (found[1] or found[2]).lower()
        for card in part.cards:
            if card.lines and word in identifiers(card.text.partition(" ")[2]):
                raise card.error(f"'{word}' is not defined", word)
    # Newer ngspice names the deck's line for a source's expression; the title is line 1.
    lines = re.findall(r"parsing stopped at line (\d+)", complaints)
    stopped = [card for line, card in enumerate(part.cards, 2) if str(line) in lines and card.lines]
    blamed = culprit(part, complaints, "xpart") or next(iter(stopped), part.cards[0])
    raise blamed.error(_reason(complaints))


def _has_code_models() -> bool:
    deck = (
        "pvsim: code models\nV1 a 0 0\nA1 a b twice\n.model twice gain(gain=2)\n.dc V1 0 1 1\n.end"
    )
    return bool(_run(deck, ("v(b)",))[0])


@lru_cache(maxsize=64)
def _run(deck: str, vectors: tuple[str, ...]) -> tuple[bytes, str]:
    rows, complaints = run_to_end({"deck": deck, "vectors": vectors, "verbose": True}, _TIMEOUT)
    return rows, complaints.decode()


def culprit(part: Subcircuit, text: str, instance: str) -> Card | None:
    """The user's card that ngspice's complaints are about; its own line numbers do not tell."""
    own = [card for card in part.cards if card.lines]
    for path in re.findall(rf"\b{instance}[.:]([^\s:\"',]+)", text.lower()):
        *callers, name = path.removesuffix("#branch").split(".")
        cards = _cards_inside(part, callers)
        named = [card for card in cards if card.name == name][-1:]
        # ngspice turns some elements into sources with longer names.
        named = named or [card for card in cards if card.name == name[1:]]
        for card in named or [c for c in cards if name in re.split(r"[ (),]", c.text)]:
            return card
    for line in text.lower().splitlines():
        for card in own:
            if re.search(
                rf"(?:^|: |line ){re.escape(' '.join(card.text.split()[:2]))}(?: |$)", line
            ):
                return card
    for quoted in re.findall(r"\|([^|]{3,})\||\{([^{}]{3,})\}|err(?:or)?: (\S.{2,})", text.lower()):
        wanted = "".join("".join(quoted).split()).rstrip(";}")
        for card in own:
            if wanted in re.sub(r"[ {}]", "", card.text):
                return card
    return None


def _cards_inside(part: Subcircuit, callers: list[str]) -> list[Card]:
    """The cards of the subcircuit that a chain of X elements leads to."""
    blocks: dict[str, list[Card]] = {}
    for card in part.cards:
        if card.name == ".subckt":
            block = blocks[card.text.split()[1]] = []
        elif card.lines:
            block.append(card)
    cards = blocks[part.name]
    for caller in callers:
        called = [word for card in cards if card.name == caller for word in card.text.split()]
        cards = next((blocks[word] for word in called if word in blocks), cards)
    return cards


def _reason(complaints: str) -> str:
    if "singular matrix" in complaints:
        return (
            "ngspice finds no solution: a node has no path to ground, or voltage sources and "
            "inductors form a loop"
        )
    lines = [line for line in complaints.splitlines() if line and not _CHATTER.match(line)]
    return "ngspice: " + ("; ".join(list(dict.fromkeys(lines))[:3])[:300] or "no reason given")
