"""What an import could not do, or did differently, gathered so that it is all said at once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from pvsim.errors import InputError
from pvsim.textfile import printable

if TYPE_CHECKING:
    from pvsim.formats.simulink.diagram import Block

PATHS_SHOWN = 3  # of the blocks that share one approximation; a refusal names them all


class Note(NamedTuple):
    """Something to say about a block, or about the whole model if there is none."""

    block: Block | None
    text: str


@dataclass
class Notes:
    """The refusals, approximations and omissions of one import. Repeats are dropped."""

    refusals: list[Note] = field(default_factory=list)
    approximations: list[Note] = field(default_factory=list)
    omissions: list[Note] = field(default_factory=list)

    @property
    def refused(self) -> bool:
        """Whether the model cannot run."""
        return bool(self.refusals)

    def unsupported(self, block: Block | None, what_to_do: str) -> None:
        """Refuse the model because of a block in the loop."""
        self.refusals.append(Note(block, block.problem if block and block.problem else what_to_do))

    def approximated(self, block: Block | None, text: str) -> None:
        """Record that something is simulated differently than in Simulink."""
        self.approximations.append(Note(block, text))

    def left_out(self, block: Block | None, text: str) -> None:
        """Record that something is not simulated."""
        self.omissions.append(Note(block, text))

    @contextmanager
    def about(self, block: Block | None) -> Iterator[None]:
        """File an `InputError` raised inside as a refusal of this block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.unsupported(block, str(error))

    def approximated_lines(self) -> list[str]:
        """Give one line for each approximation."""
        return _lines(self.approximations, PATHS_SHOWN)

    def left_out_lines(self) -> list[str]:
        """Give one line for each omission."""
        return _lines(self.omissions, PATHS_SHOWN)

    def raise_if_refused(self) -> None:
        """Raise the one `InputError` that lists every refusal."""
        if self.refusals:
            lines = "".join(f"\n  - {line}" for line in _lines(self.refusals, None))
            raise InputError(f"this model cannot be run as it is:{lines}")


def _lines(notes: list[Note], shown: int | None) -> list[str]:
    """Word the notes, with the blocks of one kind that share a text on one line."""
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for block, text in notes:
        labels = groups.setdefault((block.kind if block else "", text), {})
        if block:
            labels[block.label] = None
    lines = []
    for (kind, text), labels in groups.items():
        named = [f"'{label}'" for label in labels][:shown]
        more = f" and {len(labels) - len(named)} more" if len(labels) > len(named) else ""
        line = f"{', '.join(named)}{more} ({kind}): {text}" if labels else text
        lines.append(printable(line))
    return lines
