"""The errors pvsim raises, and the wording they share."""

from __future__ import annotations

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_collecting: ContextVar[tuple[list[str], ...]] = ContextVar("notices", default=())
_renaming: ContextVar[tuple[str, str] | None] = ContextVar("renaming", default=None)
_trusting: ContextVar[bool] = ContextVar("trusting", default=False)


class PvsimError(Exception):
    """Base of every error that pvsim raises on purpose."""


class InputError(PvsimError):
    """A file, key or value is wrong. The command line exits with status 2."""


class SimulationError(PvsimError):
    """A simulation could not start or finish. The command line exits with status 1.

    `partial` is the `Result` up to there, or None if the simulation never started.

    Args:
        reason: What went wrong.
        time: The simulated time reached (s), or None if the simulation never started.
    """

    def __init__(self, reason: str, time: float | None = None) -> None:
        super().__init__(reason, time)
        self.reason = reason
        self.time = time
        self.partial: Any = None

    def __str__(self) -> str:
        if self.time is None:
            return self.reason
        return f"the simulation stopped at t = {self.time:.6g} s: {self.reason}"


class PvsimWarning(UserWarning):
    """An input is valid but probably not what was meant."""


def suggest(word: str, known: Iterable[str]) -> str:
    """End a message with the known word nearest to `word`, or else with all of them."""
    choices = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    if not nearest and len(word) > 3:  # perhaps only the start was typed
        starts = {choice[: len(word) + 1]: choice for choice in reversed(choices)}
        nearest = [starts[s] for s in difflib.get_close_matches(word.lower(), starts, 1, 0.75)]
    if nearest:
        return f"did you mean '{choices[nearest[0]]}'?"
    return "choose from " + ", ".join(choices.values()) if choices else "there are none to set"


def warn(message: str) -> None:
    """Tell the user about a doubtful input, or about something assumed for them."""
    message = _with_new_name(message)
    for notices in _collecting.get():
        notices.append(message)
    warnings.warn(message, PvsimWarning, stacklevel=2)


def warn_of_typo(message: str) -> None:
    """Warn of a value that looks mistyped, unless the values are `trusted`."""
    if not _trusting.get():
        warn(message)


@contextmanager
def trusted(trust: bool) -> Iterator[None]:
    """Take the values inside as they are if `trust`, as those of an imported model."""
    token = _trusting.set(trust)
    try:
        yield
    finally:
        _trusting.reset(token)


@contextmanager
def noted() -> Iterator[list[str]]:
    """Give a list that also receives each message passed to `warn` inside."""
    notices: list[str] = []
    token = _collecting.set((*_collecting.get(), notices))
    try:
        yield notices
    finally:
        _collecting.reset(token)


@contextmanager
def renamed(table: str, key: str) -> Iterator[None]:
    """Make the errors and warnings inside say `key` where they name a key of `table`."""
    token = _renaming.set((table, key))
    try:
        yield
    except InputError as error:
        raise InputError(_with_new_name(str(error))) from error.__cause__
    finally:
        _renaming.reset(token)


def _with_new_name(message: str) -> str:
    if (names := _renaming.get()) is None:
        return message
    return re.sub(rf"(?<!\S){names[0]}(?=\.[a-z])|^{names[0]}(?=:)", lambda _: names[1], message)


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Start the message of an `InputError` raised inside with a file or key."""
    try:
        yield
    except InputError as error:
        if not place or str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from error.__cause__
