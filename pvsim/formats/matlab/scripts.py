"""Following a script for the values that it leaves.

Nothing is executed: a statement is either worked out as data, or passed over, and then whatever
it could have set is unknown.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from tree_sitter import Node

from pvsim.errors import InputError, blame
from pvsim.formats.matlab import commands, values
from pvsim.formats.matlab.assignment import (
    DELETE,
    Variables,
    assigned,
    changed_in_place,
    descendants,
    targets,
    unknown_at,
    unreadable,
)
from pvsim.formats.matlab.evaluation import Budget, Evaluator, as_input_errors, chain
from pvsim.formats.matlab.files import Folders, read_code
from pvsim.formats.matlab.functions import FUNCTIONS
from pvsim.formats.matlab.syntax import line_of, parse, parts, text_of
from pvsim.formats.matlab.values import MissingVariableError, Unknown

MOST_CALLS = 10  # scripts and functions within each other
MOST_LOOP_STEPS = 300_000


class _Jump(Exception):
    """`break`, `continue`, `return`, or the start of the simulation ("sim")."""


class Script(Evaluator):
    """Follows code into `variables`. `outer(name)` gives what they lack, or None."""

    def __init__(
        self,
        variables: Variables,
        folders: Folders,
        budget: Budget,
        outer: Callable[[str], Any] = lambda name: None,
        model: str = "",
    ) -> None:
        super().__init__(self._variable, budget)
        self.variables, self.folders, self.outer, self.model = variables, folders, outer, model
        self.origin = ""
        self.local_functions: dict[str, Node] = {}
        self.simulates = False  # whether it ended by starting the model
        self._depth, self._in_function = 0, False
        self._unreadable: set[Node] = set()
        self._loop_ends: int | None = None  # the budget at which the outermost loop is given up

    def run_file(self, path: Path) -> None:
        self.run(read_code(path), path.name)

    def run(self, code: str, origin: str) -> None:
        """Follow the code to its end, or to where it simulates the model."""
        self.budget.spend(len(code) // 50)
        with blame(origin):
            root = parse(code, strict=False).root_node
        statements = parts(root)
        self._unreadable |= unreadable(root)
        defined = [node for node in statements if node.type == "function_definition"]
        functions = {_field(node, "name"): node for node in defined}
        self._run(statements, origin, functions)
        if self.simulates and self._depth:
            raise _Jump("sim")

    def function(self, name: str) -> Callable[..., Any] | None:
        if name in self.local_functions:
            return partial(
                self._call_own, self.local_functions[name], self.origin, self.local_functions
            )
        if known := FUNCTIONS.get(name) or commands.readers(self.folders).get(name):
            return known
        if name == "exist":
            return partial(commands.exist, self)
        path = self.folders.find(name, (".m",))
        if path is None or not commands.is_function(code := read_code(path)):
            return None
        self.budget.spend(len(code) // 50)
        with blame(path.name):
            defined = parts(parse(code).root_node)
        return partial(
            self._call_own, defined[0], path.name, {_field(n, "name"): n for n in defined}
        )

    def present(self, name: str) -> Any:
        """The value of which a part is being assigned, or None."""
        return self.variables.values.get(name)

    def _variable(self, name: str) -> Any:
        value = self.variables.values.get(name)
        if value is None or name in self.variables.pinned:
            return self.outer(name)
        return value

    def _run(self, statements: list[Node], origin: str, functions: dict[str, Node]) -> None:
        if self._depth >= MOST_CALLS:
            raise InputError(f"scripts and functions call each other more than {MOST_CALLS} deep")
        before = self.origin, self.local_functions, self._depth
        self.origin, self.local_functions, self._depth = origin, functions, self._depth + 1
        try:
            for position, statement in enumerate(statements):
                try:
                    self._attempt(statement)
                except InputError as error:  # it is not known whether the rest is reached
                    if self._loop_ends is not None:
                        raise
                    for skipped in statements[position:]:
                        self._pass_over(skipped, self._reason(statement, error))
                    break
        except _Jump:
            pass
        finally:
            self.origin, self.local_functions, self._depth = before

    def _attempt(self, statement: Node) -> None:
        try:
            with as_input_errors():
                self._follow(statement)
        except InputError as error:
            inside = [node.type for node in descendants(statement)]
            stops = "return_statement" in inside or commands.called(statement)[0] == "error"
            if statement in self._unreadable:  # the lines after it may belong to it
                stops = bool(re.search(r"\b(if|for|while|switch|try)\b", text_of(statement)))
            if stops or self._loop_ends is not None or self.budget.steps < 0:
                raise
            self._pass_over(statement, self._reason(statement, error))
            self._stop_at_simulation(statement)

    def _reason(self, statement: Node, error: InputError) -> str:
        cause = str(error)
        if isinstance(error, MissingVariableError):
            if re.match(r".+, line \d+: ", error.reason):
                return error.reason  # the first cause is the one to mend
            cause = (
                f"'{error.name}': {error.reason}"
                if error.reason
                else f"'{error.name}' is not defined"
            )
        return f"{self.origin}, line {line_of(statement)}: {cause}"

    def _pass_over(self, statement: Node, reason: str) -> None:
        variables = self.variables
        for node in descendants(statement):
            name, arguments = commands.called(node)
            alone = node == statement or (node.parent is not None and node.parent.type == "block")
            if name in commands.OPAQUE or (
                name and alone and commands.sets_any(self, name, arguments)
            ):
                variables.doubt_all(reason)
        for name, fields in targets(statement):
            unknown = unknown_at(variables.values.get(name), fields, Unknown(reason))
            variables.set(name, unknown, self.origin)

    def _argument(self, argument: Any) -> Any:
        return argument if isinstance(argument, str) else self.value(argument)

    def _stop_at_simulation(self, statement: Node) -> None:
        if b"sim" not in (statement.text or b""):
            return
        for node in descendants(statement):
            name, arguments = commands.called(node)
            if name == "sim" and arguments:
                with suppress(InputError), as_input_errors():
                    model = PureWindowsPath(self._argument(arguments[0])).stem
                    if model.lower() == self.model.lower():
                        self.simulates = True
                        raise _Jump("sim")

    def _block(self, owner: Node) -> None:
        for block in parts(owner):
            for statement in parts(block) if block.type == "block" else ():
                self._attempt(statement)

    def _follow(self, node: Node) -> None:
        self.budget.spend(1)
        if node in self._unreadable:
            raise InputError("it cannot be read as MATLAB")
        match node.type:
            case "assignment":
                self._stop_at_simulation(node)
                self._assign(*parts(node))
            case "if_statement" | "switch_statement":
                self._branch(node)
            case "for_statement" | "while_statement":
                self._loop(node)
            case "try_statement":
                with self._as_a_whole():
                    self._block(node)
            case "break_statement" | "continue_statement" | "return_statement":
                raise _Jump(node.type.partition("_")[0])
            case "command" if changed_in_place(node):
                raise InputError("it cannot be read as MATLAB")
            case "command" | "function_call":
                self._stop_at_simulation(node)
                self._command(*commands.called(node))
            case "spmd_statement" | "persistent_operator":
                raise InputError("this statement is not supported")

    def _command(self, name: str, arguments: list[Any]) -> None:
        match name.isidentifier() and commands.effect(self, name, not arguments):
            case "built-in" if name == "error":
                raise InputError("the script stops there with an error")
            case "opaque" if name == "assignin" and not self._in_function:
                place, key, value = map(self._argument, arguments)
                if place != "base":
                    raise InputError("assignin is followed only into the base workspace")
                self.variables.set(self.field(key), value, self.origin)
            case "built-in":
                given = [] if name == "addpath" else [self._argument(a) for a in arguments]
                commands.follow(self, name, given)
            case "script":
                self.run_file(self.folders.require(name, commands.SCRIPTS))
            case "opaque":
                raise InputError(f"{name} is not followed, and could set any variable")

    def _assign(self, left: Node, right: Node) -> None:
        places = parts(left) if left.type == "multioutput_variable" else [left]
        found = self.outputs(right, len(places)) if len(places) > 1 else [self.value(right)]
        for place, new in zip(places, found, strict=True):
            if place.type != "ignored_argument":
                name, links = chain(place)
                if links and links[-1][0] == "(" and right.type == "matrix" and not parts(right):
                    new = DELETE
                new = assigned(self, self.present(name) if links else None, links, new)
                self.budget.spend(values.weight(new) // 2000)
                self.variables.set(name, new, self.origin)

    def _branch(self, node: Node) -> None:
        subject = self.value(parts(node)[0]) if node.type == "switch_statement" else None
        clauses = [part for part in parts(node) if part.type.endswith("_clause")]
        for clause in clauses if subject is not None else [node, *clauses]:
            if clause.type not in ("else_clause", "otherwise_clause"):
                test = self.value(parts(clause)[0])
                cases = test if isinstance(test, list) else [test]
                if not (
                    values.holds(test)
                    if subject is None
                    else any(values.same(subject, c) for c in cases)
                ):
                    continue
            self._block(clause)
            return

    def _loop(self, node: Node) -> None:
        head = parts(node)[0]
        columns = None
        if node.type == "for_statement":
            counter, over = parts(head)
            columns = iter(self.value(over).T)
        with self._as_a_whole() as ends:
            while columns is not None or values.holds(self.value(head)):
                self.budget.spend(1)
                if self.budget.steps < ends:
                    raise InputError("the loop takes too long to work out")
                if columns is not None:
                    if (column := next(columns, None)) is None:
                        break
                    self.variables.set(text_of(counter), column.reshape(-1, 1), self.origin)
                try:
                    self._block(node)
                except _Jump as jump:
                    if jump.args == ("break",):
                        break
                    if jump.args != ("continue",):
                        raise

    @contextmanager
    def _as_a_whole(self) -> Iterator[int]:
        """Within this, what cannot be followed ends the outermost loop or `try`."""
        outer = self._loop_ends
        allowed = min(MOST_LOOP_STEPS, self.budget.steps // 2)  # the rest of the model needs some
        self._loop_ends = ends = self.budget.steps - allowed if outer is None else outer
        try:
            yield ends
        finally:
            self._loop_ends = outer

    def _call_own(
        self, definition: Node, origin: str, functions: dict[str, Node], *arguments: Any
    ) -> tuple[Any, ...]:
        sections = {part.type: part for part in parts(definition)}
        inputs, outputs = (
            re.findall(r"\w+|~", text_of(sections[kind])) if kind in sections else []
            for kind in ("function_arguments", "function_output")
        )
        if len(arguments) > len(inputs) or re.search(
            r"\b(global|persistent)\b", text_of(definition)
        ):
            raise InputError(f"the function {_field(definition, 'name')} is not followed")
        inner = Script(Variables(), self.folders, self.budget)
        inner._depth, inner._loop_ends, inner._in_function = self._depth, self._loop_ends, True
        for name, value in [
            ("nargin", values.matrix(len(arguments))),
            *zip(inputs, arguments, strict=False),
        ]:
            inner.variables.set(name, value, origin)
        inner._run(parts(sections["block"]) if "block" in sections else [], origin, functions)
        results = [inner.variables.values.get(name, Unknown("")) for name in outputs]
        for name, result in zip(outputs, results, strict=True):
            if isinstance(result, Unknown):
                raise MissingVariableError(name, result.reason)
        return tuple(results)


def _field(node: Node, name: str) -> str:
    return text_of(found) if (found := node.child_by_field_name(name)) else ""
