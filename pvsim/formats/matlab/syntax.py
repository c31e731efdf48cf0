"""MATLAB text as a tree.

tree-sitter finds the statements and the operands, but groups operators wrongly (`-2^2` as
`(-2)^2`, `a<b|c` as `a<(b|c)`). So every expression must be read through `grouped`.
"""

from __future__ import annotations

import operator
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import tree_sitter_matlab
from tree_sitter import Language, Node, Parser, Tree

from pvsim.errors import InputError

MOST_CHARACTERS = 2_000_000
MOST_DEPTH = 150
MOST_SECONDS = 2

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "~=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / \\ .* ./ .\\")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_PREFIXES = ("+", "-", "~")
_OPERATIONS = frozenset(
    {"range"}
    | {
        f"{kind}_operator"
        for kind in ("binary", "boolean", "comparison", "not", "postfix", "unary")
    }
)


@dataclass(frozen=True)
class Operation:
    """An operator as MATLAB writes it, with one operand (`-`, `~`, `'`), two, or three (`:`)."""

    operator: str
    operands: tuple[Operation | Node, ...]


def parse(text: str, *, strict: bool = True) -> Tree:
    """The tree of a script, function or expression; if not `strict`, it may hold errors."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"MATLAB text is limited to {MOST_CHARACTERS:,} characters")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\ufffd")
    text = re.sub(
        r"(?<=\s[+-])(?=\.\.\.)", " ", text
    )  # `...` is a space, so `[a -... b]` subtracts
    data = f"{text}\n".encode(errors="replace")
    if len(data) > 5000:
        _try_in_time(data)
    tree = Parser(_language()).parse(data)
    level = [tree.root_node]
    for _ in range(MOST_DEPTH):
        level = [child for node in level for child in node.children if child.child_count]
    if level:
        raise InputError(f"line {line_of(level[0])}: is nested more than {MOST_DEPTH} deep")
    if strict and tree.root_node.has_error:
        node = tree.root_node
        while inner := [child for child in node.children if child.has_error]:
            node = inner[0]
        shown = text.split("\n")[: line_of(node)][-1].strip()
        raise InputError(f"line {line_of(node)}: cannot be read as MATLAB: {shown[:80]!r}")
    return tree


def text_of(node: Node) -> str:
    return (node.text or b"").decode(errors="replace")


def line_of(node: Node) -> int:
    return node.start_point[0] + 1


def parts(node: Node) -> list[Node]:
    """The named children, less comments and `...`."""
    return [n for n in node.named_children if n.type not in ("comment", "line_continuation")]


def grouped(node: Node) -> Operation | Node:
    """An expression's operators by MATLAB's precedence. Any other node comes back as it is.

    The operands that are nodes (a parenthesis, a call, a matrix) are not looked into.
    """
    if node.type not in _OPERATIONS:
        return node
    return _Grouper(node).binary(0)


@cache
def _language() -> Language:
    return Language(tree_sitter_matlab.language())


def _try_in_time(data: bytes) -> None:
    """Recovering from many errors takes quadratic time, so the text is cut off at a deadline."""
    deadline = time.thread_time() + MOST_SECONDS

    def read(offset: int, _: object) -> bytes:
        return data[offset : offset + 256] if time.thread_time() < deadline else b""

    Parser(_language()).parse(read)
    if time.thread_time() >= deadline:
        raise InputError(f"cannot be read as MATLAB within {MOST_SECONDS} s")


def _tokens(node: Node) -> Iterator[Node]:
    for child in node.children:
        if child.type in _OPERATIONS or child.type == "_expression":  # what follows ~ in a call
            yield from _tokens(child)
        elif child.type not in ("comment", "line_continuation"):
            yield child


class _Grouper:
    def __init__(self, node: Node) -> None:
        self.line = line_of(node)
        self.tokens: list[Node | str] = []
        dot_ends = -1
        for token in _tokens(node):
            text = text_of(token) if token.type == "number" or not token.is_named else ""
            if token.is_named:
                self.tokens.append(token)
                dot_ends = token.end_byte if text.endswith(".") else -1
            elif token.start_byte == dot_ends and text in ("*", "/", "\\", "^", "'"):
                self.tokens.append(f".{text}")  # in `1./x` the dot is the operator's
            else:
                self.tokens.append(text.strip())
        self.tokens.reverse()

    def binary(self, lowest: int) -> Operation | Node:
        left = self._signed()
        while (level := _BINDING.get(self._sign(), -1)) >= lowest:
            sign = self._take()
            operands = [left, self.binary(level + 1)]
            if sign == ":" and self._sign() == ":":
                self._take()
                operands.append(self.binary(level + 1))
            left = Operation(sign, tuple(operands))
        if not lowest and self.tokens:
            raise InputError(f"line {self.line}: '{self._sign()}' is not an operator of MATLAB")
        return left

    def _signed(self) -> Operation | Node:
        if self._sign() in _PREFIXES:
            return Operation(self._take(), (self._signed(),))
        left: Operation | Node = self._operand()
        while self._sign() in ("^", ".^", "'", ".'"):
            sign = self._take()
            left = Operation(sign, (left,) if "'" in sign else (left, self._exponent()))
        return left

    def _exponent(self, signed: bool = False) -> Operation | Node:
        if self._sign() in _PREFIXES:
            return Operation(self._take(), (self._exponent(signed=True),))
        operand = self._operand()
        if signed and self._sign() in ("^", ".^"):  # MATLAB and Octave read it differently
            raise InputError(f"line {self.line}: write a^-b^c with parentheses")
        return operand

    def _operand(self) -> Node:
        if not self.tokens or isinstance(token := self.tokens.pop(), str):
            raise InputError(f"line {self.line}: an operator lacks its operand")
        return token

    def _sign(self) -> str:
        return self.tokens[-1] if self.tokens and isinstance(self.tokens[-1], str) else ""

    def _take(self) -> str:
        sign = self._sign()
        self.tokens.pop()
        return sign
