"""The controller while it is being written: its names, arguments and statements."""

from __future__ import annotations

import builtins
import keyword
import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

from pvsim.formats.matlab.translation.writing import CONTROLLER_MEMBERS
from pvsim.formats.simulink.control.terms import Term, Value
from pvsim.textfile import printable

_RESERVED = (
    "self m math np matlab blocks fuzzy steps_in value_at name inner ratings rng sample_time "
    "tick refused"
)


class Argument(NamedTuple):
    """A tunable constant."""

    value: float
    comment: str


@dataclass(eq=False)
class Line:
    """A statement of `step`, which runs if all its guards are true."""

    code: str
    guards: tuple[str, ...] = ()
    place: str = ""  # the subsystem
    comment: str = ""
    passing: bool = False  # its variable has no name of the user's, and may be written in place


@dataclass
class Program:
    """Locals and attributes share one set of names, so that a local can become an attribute."""

    names: set[str] = field(
        default_factory=lambda: {
            *_RESERVED.split(),
            *CONTROLLER_MEMBERS,
            *keyword.kwlist,
            *dir(builtins),
        }
    )
    arguments: dict[str, Argument] = field(default_factory=dict)
    imports: list[str] = field(default_factory=list)
    counts: dict[str, float] = field(default_factory=dict)  # of steps, with their time in s
    resets: list[str] = field(default_factory=list)
    own_resets: list[str] = field(default_factory=list)  # of the methods, kept as they are
    outputs: list[Line] = field(default_factory=list)
    updates: list[Line] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    variables: dict[str, Term] = field(default_factory=dict)  # the locals, with their types
    constants: dict[str, Value] = field(default_factory=dict)  # attributes that never change
    origins: dict[str, set[object]] = field(default_factory=dict)  # the tunables behind each
    owners: dict[str, object] = field(default_factory=dict)  # the block behind each name

    def name(self, wanted: str, role: str = "", owner: object = None) -> str:
        """Take a free name. `role` tells it from a keyword, or from its block's other names."""
        names = [identifier(wanted)]
        if role and self.owners.get(names[0], owner) is owner:
            names.append(f"{names[0]}_{role}")
        numbered = (f"{names[-1]}_{count}" for count in range(2, len(self.names) + 3))
        name = next((name for name in names if name not in self.names), None)
        name = name or next(name for name in numbered if name not in self.names)
        self.names.add(name)
        self.owners[name] = owner
        return name


def identifier(text: str) -> str:
    """Rebuild a name of the model from lower-case letters, digits and underscores."""
    text = unicodedata.normalize("NFKD", text.replace("Δ", "delta_").replace("∆", "delta_"))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub(r"(?<!\w)-(?=\w)|(?<=\w)-$", " minus ", text)
    text = re.sub(r"(?<!\w)\+(?=\w)|(?<=\w)\+$", " plus ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", text)
    name = "_".join(re.findall("[a-z0-9]+", text.lower()))[:40].rstrip("_") or "signal"
    return f"x_{name}" if name[0].isdigit() else name


def remark(text: str, longest: int = 70) -> str:
    """Make text of the model safe to follow a `#`."""
    text = " ".join(printable(text).split())
    return text if len(text) <= longest else "..." + text[3 - longest :]
