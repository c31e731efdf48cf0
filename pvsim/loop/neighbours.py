"""Running a controller's file, with the modules beside it kept to its own run.

Python has one `sys.modules`, so two folders' `params.py` would be one module. A run's modules are
therefore in it only during a call of its controller, and such calls take turns.
"""

import inspect
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

from pvsim.textfile import read_text

T = TypeVar("T")

_turns: "dict[int, threading.RLock]" = {}  # by process: a fork may inherit a held lock
_current: "Neighbours | None" = None


class Neighbours:
    """One run's own modules."""

    def __init__(self) -> None:
        self._folders: list[str] = []
        self._path_before: list[str] | None = None  # sys.path, while the file is being run
        self._names: set[str] = set()  # in sys.modules, which mean this run's during a call
        self._aside: dict[str, ModuleType] = {}  # its modules, or during a call those they hide

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call it with this run's modules in place."""
        if not self._folders:
            return function(*arguments)
        with _turn():
            outer = _current  # a controller may itself simulate
            try:
                _switch(self)
                return function(*arguments)
            finally:
                _switch(outer)

    def run_file(self, path: Path) -> ModuleType:
        """Run the file afresh, so that edits count and no module-level state outlives a run."""
        code = compile(read_text(path), str(path), "exec", dont_inherit=True)
        module = ModuleType(f"pvsim_user_{path.stem}")
        module.__file__ = str(path)
        self._folders.insert(0, str(path.parent))
        with _turn():
            if _Finder not in sys.meta_path:
                sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
            self._names |= self._clashes()
            try:
                self.call(self._execute, code, module)
            except Exception:
                if not self._clashes():
                    raise
            # In a folder that the file added, it may have got the script's module for its own.
            if clashes := self._clashes():
                self._names, self._aside = self._names | clashes, {}
                self.call(self._execute, code, module)
        return module

    def find(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """The module of that name, if it is this run's."""
        if path is not None:
            own = name.partition(".")[0] in self._names
            spec = PathFinder.find_spec(name, path) if own else None
        elif spec := PathFinder.find_spec(name, [*self._added_folders(), *self._folders]):
            # Neither a library's own import nor a mere folder may be taken from what is installed.
            usual = PathFinder.find_spec(name)
            if usual and is_installed(usual) and not (spec.origin and _importer() in self._names):
                return None
        if spec is None:
            return None
        if spec.origin is None:  # a folder without __init__.py, which would follow sys.path
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        elif isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FromSource(name, spec.origin)
        else:
            return spec  # a compiled extension can be loaded only once
        self._names.add(name)
        return spec

    def _execute(self, code: CodeType, module: ModuleType) -> None:
        self._names.add(module.__name__)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        self._path_before = list(sys.path)
        try:
            exec(code, vars(module))
        finally:
            added, self._path_before = self._added_folders(), None
            self._folders[:0] = added
            sys.path[:] = [entry for entry in sys.path if entry not in added]

    def _added_folders(self) -> list[str]:
        """What the file has put on `sys.path`, which is as much its own as its folder."""
        before = sys.path if self._path_before is None else self._path_before
        return [entry for entry in sys.path if entry not in before and not in_library(entry)]

    def _clashes(self) -> set[str]:
        """The calling script's modules that have the names of other files in this run's folders.

        A loaded library stays, and so does the same file, whose values the script may have set.
        """
        files = [file for folder in self._folders for file in Path(str(folder)).glob("*")]
        tops = set()
        for name in {file.name.partition(".")[0] for file in files} - self._names:
            loaded = getattr(sys.modules.get(name), "__spec__", None)
            if loaded and not is_installed(loaded) and not name.startswith("pvsim"):
                own = PathFinder.find_spec(name, self._folders)
                tops |= {name} if own and _places(own) != _places(loaded) else set()
        return {name for name in list(sys.modules) if name.partition(".")[0] in tops}

    def _swap(self) -> None:
        taken = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(self._aside)
        self._aside = taken


def _turn() -> "threading.RLock":
    return _turns.get(os.getpid()) or _turns.setdefault(os.getpid(), threading.RLock())


def _switch(run: Neighbours | None) -> None:
    global _current
    for each in (_current, run):
        if each:
            each._swap()
    _current = run


def _importer() -> str:
    """The name of the module whose import is being served."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        frame = frame.f_back
    return frame.f_globals.get("__name__", "") if frame else ""


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return run.find(name, path) if (run := _current) else None


class _FromSource(SourceFileLoader):
    """Not from __pycache__, which misses an edit in the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _places(spec: ModuleSpec | None) -> list[str]:
    if spec is None:
        return []
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or ()
    return [str(Path(place).resolve()) for place in places]


def is_installed(spec: ModuleSpec) -> bool:
    """Whether the module is Python's own or an installed package's."""
    return spec.origin in ("built-in", "frozen") or any(map(in_library, _places(spec)))


def in_library(place: object) -> bool:
    """Whether the file or folder lies among such modules."""
    path = Path(str(place))
    standard = Path(sysconfig.get_path("stdlib")).resolve()
    return path.is_relative_to(standard) or bool({"site-packages", "dist-packages"} & {*path.parts})
