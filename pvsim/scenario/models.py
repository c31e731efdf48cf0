"""A Simulink model in the place of a scenario file, or of a controller."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pvsim.errors import InputError, blame
from pvsim.resources import cache_folder
from pvsim.scenario.schema import ScenarioTables

if TYPE_CHECKING:
    from pvsim.formats.simulink.importing import Imported
    from pvsim.scenario.scenario import Scenario

GENERATED = "imported_"  # starts the names of a model's files in the cache, and beside a summary
_VARIABLE = "workspace."  # before a variable that is named like a scenario's key


class Origin(NamedTuple):
    """How to make a model's scenario again with other variables."""

    load: Callable[[Mapping[str, Any]], Scenario]
    changes: Mapping[str, Any]  # that it was loaded with
    later: tuple[Mapping[str, Any], ...] = ()  # each `replace` since

    def with_variables(self, variables: Mapping[str, Any]) -> Scenario:
        """Import it anew, and make the same changes."""
        scenario = self.load({**self.changes, **variables})
        for changes in self.later:
            scenario = scenario.replace(changes)
        return scenario


def is_model(name: object) -> bool:
    """Whether it is the name of a Simulink model's file."""
    return isinstance(name, str | os.PathLike) and str(name).lower().endswith((".slx", ".mdl"))


def open_model(
    path: Path, changes: Mapping[str, Any], workspace: Iterable[Path] = ()
) -> tuple[Imported, dict[str, Any]]:
    """The model with the variables among `changes` set, and the changes that are left to make."""
    from pvsim.formats.simulink.importing import import_model  # slow to import

    variables, keys = split_changes(changes)
    variables = {name.removeprefix(_VARIABLE): value for name, value in variables.items()}
    # With another controller, the sample time is that one's.
    sample_time = None if "controller.name" in keys else keys.pop("controller.sample_time", None)
    with blame(str(path)):
        imported = import_model(
            path,
            workspace,
            variables,
            duration=keys.get("duration"),
            sample_time=_seconds(sample_time),
            other_names=ScenarioTables.model_fields,
        )
    return imported, keys


def split_changes(changes: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that set a model's variables, and those that set a scenario's keys."""
    keys = {key: value for key, value in changes.items() if _is_key(key, value)}
    return {name: value for name, value in changes.items() if name not in keys}, keys


def _is_key(name: str, value: Any) -> bool:
    first, dot, _ = name.partition(".")
    if first not in ScenarioTables.model_fields:
        return False
    plain = first in ("format_version", "description", "duration", "score_from", "seed")
    return plain or bool(dot) or not isinstance(value, int | float | str)  # load=50 is no table


def _seconds(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e12:
        raise InputError(f"controller.sample_time: must be a positive number of s, not {value!r}")
    return float(value)


def runnable_tables(imported: Imported) -> dict[str, Any]:
    """The tables with the netlist as text, and the other files in the cache."""
    places = {
        name: text if name.endswith(".cir") else str(_kept(name, text))
        for name, text in imported.files.items()
    }
    return with_places(imported.tables, places)


def with_places(value: Any, places: Mapping[str, str]) -> Any:
    """A copy of tables in which each of these files, also as `file:Class`, is somewhere else."""
    if isinstance(value, dict):
        return {k: v if k == "imported" else with_places(v, places) for k, v in value.items()}
    if not isinstance(value, str):
        return value
    file, _, kind = value.rpartition(":")
    return f"{places[file]}:{kind}" if file in places else places.get(value, value)


def with_models_controller(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """The tables; if `controller.name` is a model, with that model's controller and its notes."""
    table = tables.get("controller")
    if not isinstance(table, Mapping) or not is_model(name := table.get("name")):
        return tables
    path = folder / os.path.expanduser(str(name))  # noqa: PTH111 (never raises)
    changes = {"duration": 1.0, "controller.sample_time": table.get("sample_time")}
    with blame("controller.name"):
        imported = open_model(path, changes)[0]
    own = runnable_tables(imported)
    changed = {**tables, "controller": {**table, **own["controller"]}}
    changed["controller"] |= {k: v for k, v in table.items() if k not in ("name", "sample_time")}
    if isinstance(sensors := tables.get("sensors", {}), Mapping):
        means = own.get("sensors", {}).get("period_means", True)
        for label, probe in own.get("sensors", {}).get("probes", {}).items():
            if label not in sensors.get("probes", ()):
                raise InputError(
                    f"sensors.probes: the controller of {path.name} also reads '{label}', which is "
                    f"{probe} in its own circuit; set sensors.probes.{label} to that signal here"
                )
        changed["sensors"] = {"period_means": means, **sensors}
    if isinstance(record := tables.get("imported") or {"model": str(path)}, Mapping):
        lines = [*record.get("approximated", ()), *imported.controller_notes]
        changed["imported"] = {**record, "approximated": list(dict.fromkeys(lines))}
    return changed


def _kept(name: str, text: str) -> Path:
    """A file with this text. The compiler, and the workers of a study, read it from there."""
    content = text.encode()
    folder = cache_folder().resolve() / "models" / hashlib.sha256(content).hexdigest()[:16]
    file = folder / f"{GENERATED}{name}"
    try:
        if not (file.is_file() and file.read_bytes() == content):
            file.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as draft:
                draft.write(content)
            Path(draft.name).replace(file)
    except OSError:  # a cache that cannot be written
        file = Path(tempfile.mkdtemp(prefix="pvsim-model-"), file.name)
        file.write_bytes(content)
    return file
