"""The subcircuits, models and parameters that a user's file defines, by scope."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pvsim.errors import InputError, suggest
from pvsim.formats.spice.cards import notice, read_cards
from pvsim.formats.spice.syntax import ENCRYPTED, is_command, is_encrypted
from pvsim.subcircuit import Card

if TYPE_CHECKING:
    from pvsim.formats.spice.models import Model

DEEPEST_SUBCIRCUIT = 32

# What a test bench asks of its simulator, which does not change the circuit.
_BENCH = re.compile(
    r"\.(?:tran|op|ac|dc|noise|tf|four|print|plot|probe\S*|save|meas\w*|step|backanno|end|title"
    r"|width|watch|protect|unprotect|aliases|endaliases)"
)
_SETTINGS = re.compile(r"\.(?:opt\w*|temp)")


@dataclass(eq=False)
class Scope:
    """A `.subckt`, or with no header the top of the file. Nothing in it is checked yet."""

    header: Card | None = None
    parent: Scope | None = None
    cards: list[Card] = field(default_factory=list)
    definitions: dict[tuple[str, str], list[Card | Scope]] = field(default_factory=dict)
    closed: bool = True  # False if its .ends is missing
    models: dict[Card, Model] = field(default_factory=dict)  # those that have been read

    def outwards(self) -> Iterator[Scope]:
        """This scope and those around it."""
        yield self
        if self.parent:
            yield from self.parent.outwards()

    def names(self, keyword: str) -> list[str]:
        """The names that `.model` or `.subckt` defines here."""
        return [name for kind, name in self.definitions if kind == keyword]

    def find(self, keyword: str, name: str) -> Card | Scope | None:
        """The nearest definition of that name."""
        for scope in self.outwards():
            if found := scope.definitions.get((keyword, name)):
                others = [other for other in found if _content(other) != _content(found[0])]
                if others:
                    notice(_content_card(others[0]), "an earlier definition is used, not this one")
                return found[0]
        return None


@dataclass(frozen=True)
class Library:
    """A file with its includes."""

    label: str
    top: Scope
    files: tuple[Path, ...]

    def choose(self, name: str | None, key: str, keywords: tuple[str, ...]) -> Card | Scope:
        """The definition that the scenario's `key` names, or else the only one in question."""
        known = [known for keyword in keywords for known in self.top.names(keyword)]
        if not known and any(map(is_encrypted, self.top.cards)):
            raise InputError(f"{self.label}: {ENCRYPTED}")
        if not known:
            raise InputError(f"{self.label}: it defines no {' or '.join(keywords)}")
        if name is None:
            unused = self._unused(known)
            if len(unused) != 1:
                raise InputError(f"{self.label}: set `{key}` to one of {_some(unused or known)}")
            name = unused[0]
        for keyword in keywords:
            if found := self.top.find(keyword, name.strip().lower()):
                return found
        fix = suggest(name, known)
        fix = fix if fix.startswith("did") else f"it has {_some(known)}"
        raise InputError(f"{self.label}: it does not define '{name}'; {fix}")

    def _unused(self, names: list[str]) -> list[str]:
        """Those that no subcircuit uses; the file's own go before those that it includes."""
        used: set[str] = set()
        own = set()
        for (_, name), (first, *_others) in self.top.definitions.items():
            if _content_card(first).file == self.label:
                own.add(name)
            if isinstance(first, Scope):
                used |= {word for card in first.cards for word in card.text.split()[1:]} - {name}
        unused = [name for name in names if name not in used]
        return [name for name in unused if name in own] or unused


def read_library(source: Path | str, folder: Path) -> Library:
    """Read a file, or a netlist's text whose includes start from `folder`."""
    cards, files, label = read_cards(source, folder)
    top = scope = Scope()
    for card in cards:
        parts = card.text.replace("(", " ").split()
        if card.name in (".subckt", ".model"):
            if len(parts) < 2:
                raise card.error("its name is missing")
            inner = Scope(card, scope) if card.name == ".subckt" else None
            scope.definitions.setdefault((card.name, parts[1]), []).append(inner or card)
            scope = inner or scope
            if len(list(scope.outwards())) > DEEPEST_SUBCIRCUIT:
                raise card.error(
                    f"the limit for subcircuits inside each other is {DEEPEST_SUBCIRCUIT}; "
                    "is an .ends missing?"
                )
        elif card.name == ".ends":
            named = [
                s for s in scope.outwards() if s.header and subcircuit_name(s.header) in parts[1:2]
            ]
            while named and scope is not named[0]:
                scope = _abandoned(scope)
            if scope.parent is None:
                notice(card, "this was ignored, since there is no .subckt for it")
            scope = scope.parent or top
        elif _SETTINGS.fullmatch(card.name):
            notice(card, "this was ignored, since pvsim sets the solver's options and 25 °C")
        elif scope is top and is_command(card):
            notice(card, "this command was ignored, since a netlist is only data")
        elif scope is top and card.name.partition("(")[0] == ".if":
            raise card.error(".if is only supported inside a subcircuit")
        elif not _BENCH.fullmatch(card.name):
            (top if card.name == ".global" else scope).cards.append(card)
    while scope.parent:
        scope = _abandoned(scope)
    return Library(label, top, files)


def _abandoned(scope: Scope) -> Scope:
    """Give what a subcircuit without an `.ends` has swallowed to the scope around it."""
    assert scope.parent
    scope.closed = False
    for key, found in scope.definitions.items():
        scope.parent.definitions.setdefault(key, []).extend(found)
        for inner in found:
            if isinstance(inner, Scope):
                inner.parent = scope.parent
    last = max((at for at, card in enumerate(scope.cards) if card.text[0] != "."), default=-1)
    scope.parent.cards[:0] = scope.cards[last + 1 :]
    return scope.parent


def subcircuit_name(header: Card) -> str:
    """The name on a `.subckt` card."""
    return header.text.replace("(", " ").split()[1]


def _content_card(definition: Card | Scope) -> Card:
    card = definition.header if isinstance(definition, Scope) else definition
    assert card
    return card


def _content(definition: Card | Scope) -> list[str]:
    inner = definition.cards if isinstance(definition, Scope) else []
    return [card.text for card in (_content_card(definition), *inner)]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(names[:12]) + more
