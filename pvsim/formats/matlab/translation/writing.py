"""Writing a method's lines, and finding names and storage for what it computes."""

import keyword
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pvsim.formats.matlab.translation.values import (
    MOST_ELEMENTS,
    SHORT,
    Array,
    Numeric,
    RefusedError,
    Scalar,
    Shape,
    Value,
    as_array,
    described,
    numeric,
    shaped,
    stored,
    tidy,
)
from pvsim.textfile import printable

_IN_METHODS = ("self", "matlab", "math", "abs", "float", "int", "range", "tuple")
# What the loop reads from a controller, which no variable of the user's may replace.
CONTROLLER_MEMBERS = ("step", "reset", "signals", "compiled", "irradiance_sensors")


class Names:
    """Python names, each rebuilt from a safe alphabet and given once."""

    def __init__(self, taken: Collection[str]) -> None:
        self._taken = {*taken, *keyword.kwlist}
        self.given: set[str] = set()

    def new(self, wish: str, avoiding: Collection[str] = ()) -> str:
        stem = re.sub(r"^[^A-Za-z]+", "", re.sub(r"[^A-Za-z0-9_]", "_", wish)) or "value"
        name, number = stem, 0
        while name in self._taken or name in avoiding:
            number += 1
            name = f"{stem}_{number if number > 1 else ''}"
        self._taken.add(name)
        self.given.add(name)
        return name


class Members:
    """What the controller's class gains."""

    def __init__(self, taken: Collection[str], folder: Path | None) -> None:
        self.names = Names([*taken, *CONTROLLER_MEMBERS])
        self.folder, self.fuzzy = folder, dict[Path, str]()  # the attribute for each .fis file
        self.reset: list[str] = []
        self._elements, self._random = 0, ""

    def attribute(self, wish: str, first: str) -> str:
        """A new attribute, which starts as the source `first`."""
        name = f"self.{self.names.new(wish)}"
        self.reset.append(f"{name} = {first if first[0] == '[' else tidy(first)}")
        return name

    def array(self, wish: str, size: int, first: Sequence[str] = ()) -> str:
        """A new list. Compiled code makes none, so local arrays are attributes too."""
        self._elements += size
        if self._elements > MOST_ELEMENTS:
            raise RefusedError(f"arrays are limited to {MOST_ELEMENTS:,} elements in all")
        numbers = ", ".join(number.strip("()") for number in first)
        return self.attribute(wish, f"[{numbers}]" if first else f"[0.0] * {size or 1}")

    @property
    def random(self) -> str:
        self._random = self._random or self.attribute("random", "matlab.Random(rng)")
        return self._random


class Writer:
    """Arrays are formulas for one element, until something needs them in a list."""

    def __init__(self, members: Members, words: Collection[str], file: str) -> None:
        self.members, self.names, self.lines = members, Names(_IN_METHODS), list[str]()
        self.line, self._file, self._words = 1, file, words
        self._counters: list[str] = []
        self._depth = 0

    @property
    def place(self) -> str:
        return f"{self._file}line {self.line}"

    @property
    def where(self) -> str:
        """The place as source, for an error during the run."""
        return ascii(self.place)

    def emit(self, statement: str) -> None:
        self.lines.append(tidy(statement))

    def comment(self, text: str, beside: list[str]) -> None:
        """Add a comment. Its first line goes at the end of `beside`, if that has lines."""
        for line in text.splitlines():
            words = printable(line).strip().strip("%").strip()
            if words in ("", "{", "}") or words.startswith("#"):  # such as %#codegen
                continue
            if beside:
                beside[-1] += f"  # {words}"
            else:
                self.lines.append(f"# {words}")
            beside = []

    def require(self, holds: str, rule: str) -> None:
        self.emit(f"matlab.require({holds}, {f'{self.place}: {rule}'!a})")

    @contextmanager
    def apart(self) -> Iterator[list[str]]:
        """Collect the lines that are written inside."""
        outer, self.lines = self.lines, []
        try:
            yield self.lines
        finally:
            self.lines = outer

    @contextmanager
    def under(self, head: str, expression: str = "") -> Iterator[None]:
        with self.apart() as body:
            yield
        if all(line.startswith("#") for line in body):
            body.append("pass")
        self.lines.append(f"{head} {tidy(expression)}:" if expression else f"{head}:")
        self.lines += [f"    {line}" for line in body]

    @contextmanager
    def counting(self, count: str) -> Iterator[str]:
        """A loop over the positions from 0."""
        if self._depth == len(self._counters):
            self._counters.append(self.temporary("k"))
        counter = self._counters[self._depth]
        self._depth += 1
        try:
            with self.under(f"for {counter} in", f"range({count})"):
                yield counter
        finally:
            self._depth -= 1

    def temporary(self, wish: str = "value") -> str:
        return self.names.new(wish, self._words)

    def kept(self, text: str, wish: str = "value") -> str:
        """A variable with the value as it is now."""
        self.emit(f"{(name := self.temporary(wish))} = {text}")
        return name

    def held(self, value: Scalar) -> Scalar:
        """The scalar in a form that can be used many times."""
        if value.is_literal or re.fullmatch(r"[\w.]+", value.text):
            return value
        return replace(value, text=self.kept(value.text))

    def scalar(self, value: Value) -> Scalar:
        if isinstance(value := numeric(value), Scalar):
            return value
        if not value.length:
            raise RefusedError(f"one number is needed here, not {described(value)}")
        self.require(f"{value.length} == 1", "one number is needed here, not none or several")
        return value.at("0")

    def listed(self, value: Value) -> Array:
        """The array with a `store`, which must not be changed."""
        return array if (array := as_array(value)).store else self.copied(array)

    def copied(self, array: Array) -> Array:
        """The array as it is now, in a list of its own."""
        store = self.members.array("scratch", array.size)
        self.fill(store, array)
        return stored(store, array.shape, array.kind, array.length)

    def fill(self, store: str, array: Array) -> None:
        """Put the elements into a list, from which they may be computed."""
        if array.store.startswith("("):
            return self.emit(f"matlab.assign({store}, {array.store})")
        if re.search(rf"{re.escape(store)}\b(?!\[k\])", array.at("k").text):
            array = self.copied(array)
        with self.counting(array.count) as k:
            return self.emit(f"{store}[{k}] = {array.at(k).real}")

    def tabulated(self, shape: Shape, kind: str, element: Callable[[str], Scalar]) -> Numeric:
        """An array whose elements are each computed once, perhaps in several statements."""
        array = shaped(shape, kind, element)
        if isinstance(array, Scalar):
            return array
        store = self.members.array("scratch", array.size)
        with self.counting(array.count) as k:
            self.emit(f"{store}[{k}] = {element(k).real}")
        return stored(store, array.shape, kind)

    def gathered(self, shape: Shape, kind: str, items: Sequence[Scalar]) -> Numeric:
        """An array of those elements."""
        if len(items) == 1:
            return items[0]
        known = [item.constant for item in items if item.constant is not None]
        known = known if len(known) == len(items) else []
        if not items:
            return Array(shape, kind, lambda _: Scalar("matlab.nan"))
        if all(item.is_literal for item in items) and len(items) > SHORT:
            store = self.members.array("table", len(items), [i.real for i in items])
        elif len(items) > SHORT:
            store = self.members.array("scratch", len(items))
            for k, item in enumerate(items):
                self.emit(f"{store}[{k}] = {item.real}")
        else:  # a formula that calls something could give another value each time that it is read
            items = [self.held(i) if re.search(r"self[\w.]+\(", i.text) else i for i in items]
            store = f"({', '.join(item.real for item in items)})"
        return stored(store, shape, kind, known=known)
