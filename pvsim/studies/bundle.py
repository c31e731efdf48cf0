"""Scenarios with the files they need, in a form that can travel to another machine."""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pvsim.loop.neighbours import in_library, is_installed
from pvsim.operating_system import mirrored
from pvsim.scenario.scenario import Scenario
from pvsim.scenario.sketch_sources import Sketch
from pvsim.studies.entrants import Parcel
from pvsim.textfile import read_bytes, read_text

_UNPACKING = threading.Lock()


class Bundle:
    """Scenarios by index. A pickled copy unpacks the files and reads them from there."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        include: Iterable[Path] = (),
        parcels: Mapping[str, Parcel] | None = None,
    ) -> None:
        self.parcels = dict(parcels or {})
        self._tables = [scenario.to_dict() for scenario in scenarios]
        self._scenarios = dict(enumerate(scenarios))
        self._import_roots: set[Path] = set()
        installed: set[Path] = set()
        paths = {file for path in include for file in _files_in(path.resolve())}
        for scenario in scenarios:
            paths.update(scenario.files())
        loops = [*scenarios, *(scenario.inner for scenario in scenarios if scenario.inner)]
        loops += [scenario.tracker for scenario in scenarios if scenario.tracker]
        names = {scenario.tables.controller.name for scenario in loops} - set(self.parcels)
        sources = {name.rpartition(":")[0] for name in names}
        modules = {source for source in sources if not source.endswith(".py")}
        modules = modules.union(*(parcel.modules for parcel in self.parcels.values()))
        for package in {module.partition(".")[0] for module in modules}:
            for place in _package_places(package):
                code = [file for file in _files_in(place) if file.suffix == ".py"]
                if place.is_relative_to(sysconfig.get_path("purelib")) or in_library(place):
                    installed.update(code)  # not sent, but an upgrade must not resume old runs
                else:
                    self._import_roots.add(place.parent)
                    paths.update(code)
        self._files = {path: read_bytes(path) for path in sorted(_with_companions(paths))}
        firmwares = [scenario.firmware() for scenario in loops]
        self._folders = {path for f in firmwares if isinstance(f, Sketch) for path in f.libraries}
        self._unpacked: tempfile.TemporaryDirectory[str] | None = None
        contents = [*self._files.values(), *map(read_bytes, sorted(installed))]
        self._content = hashlib.sha256(b"\0".join(contents)).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scenarios": {}, "_unpacked": None}

    def __getitem__(self, index: int) -> Scenario:
        with _UNPACKING:
            if index not in self._scenarios:
                self._scenarios[index] = Scenario(**self._relocated(self._tables[index]))
            return self._scenarios[index]

    def fingerprint(self, index: int) -> str:
        """Changes with the scenario, the content of any file, and a controller from Python."""
        tables = self._tables[index]
        parcel = self.parcels.get(tables["controller"]["name"])
        content = f"{tables}{self._content}{parcel.fingerprint if parcel else ''}"
        return hashlib.sha256(content.encode()).hexdigest()

    def _relocated(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._relocated(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._relocated(item) for item in value]
        root = self._unpack()
        paths = {Path(value), Path(value.rpartition(":")[0])} if isinstance(value, str) else set()
        return mirrored(root, value) if paths & (self._files.keys() | self._folders) else value

    def _unpack(self) -> str:
        """Mirror the files under a temporary folder, which keeps their relative places."""
        if self._unpacked is None:
            self._unpacked = tempfile.TemporaryDirectory(prefix="pvsim-")
            for path, content in self._files.items():
                copy = Path(mirrored(self._unpacked.name, str(path)))
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
            for root in self._import_roots:
                sys.path.insert(0, mirrored(self._unpacked.name, str(root)))
                # A long-lived worker may hold an earlier study's version of the package.
                tops = {p.relative_to(root).parts[0] for p in self._files if p.is_relative_to(root)}
                for name in list(sys.modules):
                    if {top := name.split(".")[0], f"{top}.py"} & tops:
                        del sys.modules[name]
        return self._unpacked.name


def _package_places(name: str) -> list[Path]:
    """The folders of a top-level package, or the file of a module, unless every worker has it."""
    if not name.isidentifier() or name in ("__main__", "pvsim", "pvsim_controllers"):
        return []
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module made in memory
        return []
    if spec and name in sys.stdlib_module_names and is_installed(spec):
        return []
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(place) for place in places if place]


def _files_in(path: Path) -> list[Path]:
    return [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]


def _with_companions(paths: set[Path]) -> set[Path]:
    """Add the files beside a Python file that it imports, or names in a string."""
    unread = [path for path in paths if path.suffix == ".py"]
    while unread:
        source = unread.pop()
        for name in _mentions(source):
            path = source.parent / name
            try:
                found = _files_in(path) if (path / "__init__.py").is_file() else [path]
                new = {file.resolve() for file in found if file.is_file()} - paths
            except (OSError, ValueError):  # a string that is no path
                continue
            paths |= new
            unread += [file for file in new if file.suffix == ".py"]
    return paths


def _mentions(source: Path) -> Iterator[str]:
    try:
        tree = ast.parse(read_text(source))
    except SyntaxError:
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for module in [getattr(node, "module", None), *(alias.name for alias in node.names)]:
                top = (module or "").split(".")[0]
                if top and top not in ("pvsim", "pvsim_controllers"):
                    yield from (top, f"{top}.py")
        elif isinstance(node, ast.Constant) and isinstance(text := node.value, str):
            yield from [text] if Path(text).suffix and not Path(text).is_absolute() else ()
