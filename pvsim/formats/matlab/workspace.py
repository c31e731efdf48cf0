"""The variables that a model's parameters can name, and where each came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from pvsim.errors import InputError, blame
from pvsim.formats.matlab.assignment import Variables, with_pins
from pvsim.formats.matlab.beside import Beside, Found
from pvsim.formats.matlab.commands import is_function
from pvsim.formats.matlab.evaluation import (
    NUMBER,
    Budget,
    as_input_errors,
    parse_expression,
    plain_matrix,
)
from pvsim.formats.matlab.files import Folders, read_code, read_variables
from pvsim.formats.matlab.functions import CONSTANTS, FUNCTIONS
from pvsim.formats.matlab.scripts import Script
from pvsim.formats.matlab.values import (
    MissingVariableError,
    Parameter,
    Unknown,
    from_python,
    to_python,
)
from pvsim.textfile import printable

__all__ = ["MissingVariableError", "Workspace", "model_workspace"]

_PLAIN_NUMBER = re.compile(NUMBER, re.ASCII)
_ON_LOADING, _ON_STARTING = ("PreLoadFcn", "PostLoadFcn"), ("InitFcn", "StartFcn")


@dataclass
class _Shared:
    """What the workspaces of one model have in common."""

    folders: Folders = field(default_factory=Folders)
    budget: Budget = field(default_factory=Budget)
    pinned: dict[str, Any] = field(default_factory=dict)
    pins_read: set[str] = field(default_factory=set)
    used: dict[str, str] = field(default_factory=dict)  # each variable's origin
    ignored: list[str] = field(default_factory=list)
    problems: Callable[[], Iterable[str]] = tuple  # why a variable may have been missed


class Workspace:
    """Evaluates parameters. Nothing is looked up or worked out before it is needed."""

    def __init__(self, variables: Mapping[str, Any] | None = None) -> None:
        known = {name: from_python(value) for name, value in (variables or {}).items()}
        self._variable: Callable[[str, bool], Any] = lambda name, built_in: known.get(name)
        self._shared = _Shared()

    def is_logical(self, text: str) -> bool:
        """Whether an expression is true or false. Only `evaluate` reports one that has no value."""
        if _PLAIN_NUMBER.fullmatch(text := text.strip()):
            return False
        try:
            with as_input_errors():
                return bool(getattr(self._value(text), "dtype", None) == "bool")
        except InputError:
            return False

    def evaluate(self, text: str) -> Any:
        """The value of a MATLAB expression.

        One number is a float, and any other array a 2-D array of floats. Text is a `str`, a
        struct a `dict`, and a cell or struct array a `list`. A timeseries is a `dict` of `Time`,
        `Data`, `Name` and `Interpolation`, and a Dataset a list of them.
        """
        text = text.strip()
        if _PLAIN_NUMBER.fullmatch(text):
            return float(text)
        try:
            with as_input_errors():
                return to_python(self._value(text), text[:60])
        except MissingVariableError as error:
            if error.reason or not (problems := list(self._shared.problems())):
                raise
            raise MissingVariableError(error.name, "; ".join(problems[:2])) from None
        except InputError as error:
            if text[:60] in str(error):
                raise
            raise InputError(f"{text[:60]!r}: {error}") from None

    def child(
        self,
        mask_variables: Mapping[str, Any],
        texts: Mapping[str, str] | None = None,
        initialization: str = "",
    ) -> Workspace:
        """The workspace under a mask.

        Its variables are expressions in this workspace (or values), `texts` are taken as they
        are, and the `initialization` code may then change and add to them.
        """

        @cache
        def given(name: str, built_in: bool) -> Any:
            if name not in mask_variables:
                return texts[name] if texts and name in texts else self._variable(name, built_in)
            value = mask_variables[name]
            return (
                self._value(value.strip() or "[]") if isinstance(value, str) else from_python(value)
            )

        @cache
        def initialized() -> Variables:
            script = _Scope(given, self._shared)
            script.parameters = frozenset(mask_variables)
            script.run(initialization, "the mask's initialization")
            return script.variables

        def variable(name: str, built_in: bool) -> Any:
            if initialization.strip() and name in (found := initialized()).values:
                return found.values[name]
            return given(name, built_in)

        child = Workspace()
        child._variable, child._shared = variable, self._shared
        return child

    def find_file(self, name: str, suffix: str = "") -> Path:
        """The file of this name beside the model, with or without the suffix."""
        return self._shared.folders.require(name, ("", suffix))

    def load(self, name: str) -> dict[str, Any]:
        """The variables of a .mat file beside the model that can be read, as `evaluate` gives."""
        found, reason = {}, "holds no variables"
        for key, value in read_variables(path := self.find_file(name, ".mat")).items():
            try:
                found[key] = to_python(value, key)
            except MissingVariableError as error:
                reason = f"'{error.name}' cannot be read: {error.reason}"
        if not found:
            raise InputError(f"{path.name}: {reason}")
        return found

    def remarks(self) -> list[str]:
        """Say where the variables that were used so far came from, a line for each origin."""
        names: dict[str, list[str]] = {}
        for name, origin in self._shared.used.items():
            names.setdefault(origin, []).append(name)
        lines = [f"{', '.join(sorted(names[origin]))}: from {origin}" for origin in sorted(names)]
        lines += self._shared.ignored
        return [printable(line) for line in lines]

    def used_names(self) -> list[str]:
        """The variables that were used so far."""
        return sorted(self._shared.used)

    def unused_overrides(self) -> list[str]:
        """The overrides that neither a parameter nor a script has read so far."""
        return [key for key in self._shared.pinned if key not in self._shared.pins_read]

    def _value(self, text: str) -> Any:
        if (plain := plain_matrix(text)) is not None:
            return plain
        budget = self._shared.budget
        budget.steps = max(budget.steps, 1000)  # a spent budget leaves plain parameters alone
        return _Scope(self._variable, self._shared).value(parse_expression(text))


class _Scope(Script):
    """A script or expression that reads through to a workspace."""

    parameters: frozenset[str] = frozenset()  # of a mask, which its code may change in part

    def __init__(
        self,
        lookup: Callable[[str, bool], Any],
        shared: _Shared,
        variables: Variables | None = None,
        model: str = "",
    ) -> None:
        super().__init__(
            variables or Variables(), shared.folders, shared.budget, self._outer, model
        )
        self._lookup, self._shared, self._as_call = lookup, shared, False

    def present(self, name: str) -> Any:
        return self.variable(name) if name in self.parameters else super().present(name)

    def find(self, name: str, called: bool) -> Any:
        self._as_call = called
        return super().find(name, called)

    def _outer(self, name: str) -> Any:
        return self._lookup(name, name in (FUNCTIONS if self._as_call else CONSTANTS))

    def outputs(self, node: Any, count: int = 1) -> list[Any]:
        found = super().outputs(node, count)
        text = (node.text or b"").decode(errors="replace")
        for key in self._shared.pinned:
            if re.match(rf"{re.escape(key)}\b", text) or key.startswith(f"{text}."):
                self._shared.pins_read.add(key)
        return found


class _Model:
    """The order in which a model's variables are looked for."""

    def __init__(self, shared: _Shared, folder: Path, name: str) -> None:
        self.shared, self.name = shared, name
        self.beside = Beside(folder, name, self._follow)
        self.stored, self.base = Variables(shared.pinned), Variables(shared.pinned)
        self.pending: list[Callable[[], None]] = []

    def variable(self, name: str, built_in: bool) -> Any:
        if (found := self._find(name, built_in)) is None:
            return None
        if not isinstance(found.value, Unknown):
            self.shared.used[name] = found.origin
        return found.value["Value"] if isinstance(found.value, Parameter) else found.value

    def read(self, variables: Variables, path: Path) -> None:
        if path.suffix.lower() == ".mat":
            for name, value in read_variables(path).items():
                variables.set(name, value, path.name)
        else:
            self._script(variables).run_file(path)

    def run(self, variables: Variables, code: str, origin: str) -> None:
        try:
            self._script(variables).run(code, origin)
        except InputError as error:
            variables.doubt_all(str(error))

    def problems(self) -> list[str]:
        doubts = [self.stored.doubt, self.base.doubt, *self.beside.problems.values()]
        return [doubt for doubt in doubts if doubt]

    def _script(self, variables: Variables) -> Script:
        def lookup(name: str, built_in: bool) -> Any:
            return found.value if (found := self._find(name, built_in, variables)) else None

        return _Scope(lookup, self.shared, variables, self.name)

    def _follow(self, path: Path) -> Variables:
        self.read(variables := Variables(self.shared.pinned), path)
        return variables

    def _find(self, name: str, built_in: bool, asking: Variables | None = None) -> Found | None:
        if name in self.shared.pinned:
            return Found(self.shared.pinned[name], "--set")
        while self.pending and asking is None:
            self.pending.pop(0)()
        for variables in (self.stored, self.base) if asking is None else (self.base,):
            if name in variables.values:
                return Found(variables.values[name], variables.origin(name))
        if found := self.beside.find(name, built_in):
            if asking and not isinstance(found.value, Unknown):
                asking.borrowed[name] = found.origin
            return found
        fields = with_pins(name, None, self.shared.pinned)
        return None if fields is None else Found(fields, "--set")


def model_workspace(
    folder: Path,
    callbacks: Mapping[str, str] | None = None,
    stored: Mapping[str, Any] | str | None = None,
    files: Iterable[Path | str] = (),
    overrides: Mapping[str, Any] | None = None,
    name: str = "",
) -> Workspace:
    """The workspace of the model `name` in `folder`.

    `overrides` (values or expressions, also for `a.b`) win. Then come the variables `stored` in
    the model (values, or code), then those that its `callbacks` and the named `files` leave, and
    last those of the other files beside it.
    """
    paths = [Path(file) for file in files]
    shared = _Shared(Folders(list(dict.fromkeys([folder, *(path.parent for path in paths)]))))
    for key, value in (overrides or {}).items():
        with blame(f"--set {key}"):
            shared.pinned[key] = _override(value, shared.pinned)
    model = _Model(shared, folder, name)
    shared.problems = model.problems
    for event in _ON_LOADING + _ON_STARTING:
        if re.search(r"(?m)^[^%\n]*\bset_param\b", (callbacks or {}).get(event, "")):
            shared.ignored.append(
                f"set_param in the model's {event} is left out: blocks are as saved"
            )

    def called_back(events: Iterable[str]) -> list[Callable[[], None]]:
        code = callbacks or {}
        return [
            partial(model.run, model.base, code[e], f"the model's {e}")
            for e in events
            if code.get(e)
        ]

    for step in called_back(_ON_LOADING) if paths else ():
        step()
    for path in paths:  # at once, so that a wrong name is never overlooked
        if path.suffix.lower() not in (".m", ".mlx", ".mat"):
            raise InputError(f"--workspace: {path} is not a .m, .mlx or .mat file")
        if path.suffix.lower() == ".m" and is_function(read_code(path)):
            raise InputError(f"--workspace: {path} is a function, and sets no variables")
        model.read(model.base, path)
    model.pending = called_back(_ON_STARTING if paths else _ON_LOADING + _ON_STARTING)
    if isinstance(stored, str):
        model.pending.append(partial(model.run, model.stored, stored, "the model workspace"))
    else:
        for key, value in (stored or {}).items():
            model.stored.set(key, from_python(value), "the model workspace")
    workspace = Workspace()
    workspace._variable, workspace._shared = model.variable, shared
    return workspace


def _override(value: Any, earlier: Mapping[str, Any]) -> Any:
    if not isinstance(value, str):
        return from_python(value)
    try:
        return from_python(Workspace(earlier).evaluate(value))
    except MissingVariableError:
        if re.fullmatch(r"[A-Za-z][\w.]*", value):  # a word whose quotes the shell took
            return value
        raise InputError(f"{value!r} may use only numbers and variables set before it") from None
