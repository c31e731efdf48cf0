"""Finding MATLAB functions: in the text itself, and in the files beside it."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tree_sitter import Node

from pvsim.errors import InputError, blame
from pvsim.formats.matlab.files import Folders, read_code
from pvsim.formats.matlab.syntax import line_of, parse, parts, text_of
from pvsim.formats.matlab.translation.reductions import FUNCTIONS
from pvsim.formats.matlab.translation.survey import words


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    node: Node
    file: str  # empty for the text that was given

    @property
    def label(self) -> str:
        """What comes before "line" in a message."""
        return f"{self.file}, " if self.file else ""


class Sources:
    """`first` is the text's main function."""

    def __init__(self, script: str, folder: Path | None) -> None:
        self.folder = folder
        self._folders = Folders([folder] if folder else [], below=True)
        self._files = {"": _functions(script, "")}
        self.first = self._files[""][0]

    def find(self, name: str, caller: Function) -> Function | None:
        if local := [function for function in self._files[caller.file] if function.name == name]:
            return local[0]
        if (file := f"{name}.m") not in self._files:
            self._files[file] = []
            # One in a folder below counts only on MATLAB's path, so it never hides a built-in.
            self._folders.below = name not in FUNCTIONS
            if (path := self._folders.find(file)) and path.name == file:
                with blame(file):
                    self._files[file] = _functions(read_code(path), file)
                self._folders.read.add(path)
        return next(iter(self._files[file]), None)

    def data_file(self, name: str, suffix: str) -> Path:
        self._folders.below = True
        return self._folders.require(name, ("", suffix))

    def mentioned(self) -> list[Path]:
        """The files that any name or text in the code may lead to."""
        unread, seen = [self.first], {""}
        while unread:
            caller = unread.pop()
            nodes = [function.node for function in self._files[caller.file]]
            for text in {text for node in nodes for text in words(node, "string_content")}:
                with suppress(InputError):
                    self.data_file(text, ".fis")
            for name in sorted({name for node in nodes for name in words(node)}):
                try:
                    found = self.find(name, caller)
                except InputError:  # a script that shares a variable's name
                    continue
                if found and found.file not in seen:
                    seen.add(found.file)
                    unread.append(found)
        return sorted(self._folders.read)


def _functions(script: str, file: str) -> list[Function]:
    nodes = parts(parse(script).root_node)
    if others := [node for node in nodes if node.type != "function_definition"]:
        raise InputError(
            f"line {line_of(others[0])}: is outside any function; the text must start with "
            "a line such as `function D = tracker(V, I)`"
        )
    if not nodes:
        raise InputError("it holds no function")
    return [_function(node, file) for node in nodes]


def _function(node: Node, file: str) -> Function:
    found = {part.type: part for part in parts(node)}
    for kind in ("arguments_statement", "function_definition"):
        if kind in found:
            what = "a nested function" if "function" in kind else "an arguments block"
            raise InputError(f"line {line_of(found[kind])}: {what} is not supported")
    inputs = parts(found["function_arguments"]) if "function_arguments" in found else []
    outputs = parts(found["function_output"]) if "function_output" in found else []
    if outputs and outputs[0].type == "multioutput_variable":
        outputs = parts(outputs[0])
    names = [text_of(each).replace("~", f"unused {n}") for n, each in enumerate(inputs, 1)]
    if {"varargin", "varargout"} & {*names, *map(text_of, outputs)}:
        raise InputError(f"line {line_of(node)}: varargin and varargout are not supported")
    name = text_of(node.child_by_field_name("name") or node)
    return Function(name, tuple(names), tuple(map(text_of, outputs)), node, file)
