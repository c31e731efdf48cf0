"""Finding and reading scenario files."""

import json
import os
import re
import reprlib
import tomllib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pvsim.errors import InputError, blame, suggest
from pvsim.resources import shipped, shipped_scenarios
from pvsim.scenario.handover import brings_settings
from pvsim.scenario.models import Origin, is_model, open_model, runnable_tables
from pvsim.scenario.scenario import Scenario, checked_changes, with_changes
from pvsim.textfile import read_text

ScenarioLike = Scenario | str | os.PathLike[str]
Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def load_scenario(
    source: ScenarioLike,
    changes: Mapping[str, Any] | None = None,
    *,
    workspace: Files = (),
) -> Scenario:
    """Read a scenario or a Simulink model.

    Args:
        source: A shipped name, a TOML file, an .slx or .mdl model, or a run's `summary.json`.
        changes: Values by dotted key, as in `Scenario.replace`, and a model's variables.
        workspace: The .m, .mlx or .mat files with further variables of a model.
    """
    changes = checked_changes(changes or {})
    files = workspace_files(workspace)
    if files and not is_model(source):
        raise InputError("workspace: is for a Simulink model (.slx or .mdl); remove it")
    if isinstance(source, Scenario):
        return source.replace(changes) if changes else source
    if not isinstance(source, str | os.PathLike):
        fix = "; build one with Scenario(**tables)" if isinstance(source, Mapping) else ""
        given = reprlib.repr(source)
        raise InputError(f"scenario: must be a Scenario, a path or a name, not {given}{fix}")
    path = find_file(source)
    origin = None
    if is_model(path):
        origin = Origin(partial(load_scenario, path, workspace=files), changes)
        imported, changes = open_model(path, changes, files)
        tables = runnable_tables(imported)
    else:
        text = read_text(path)
        with blame(str(path)):
            tables = _from_summary(text) if path.suffix.lower() == ".json" else _from_toml(text)
    folder = path.resolve().parent
    with blame(str(path)):
        later = _after_handover(tables, changes, folder)
        tables = with_changes(tables, {k: v for k, v in changes.items() if k not in later})
    scenario = Scenario._from_file(tables, path, folder)
    scenario = scenario.replace(later) if later else scenario
    scenario._origin = origin
    return scenario


def workspace_files(given: Any) -> list[Path]:
    """The argument `workspace` as a list. One path may stand alone."""
    alone = isinstance(given, str | os.PathLike) or not isinstance(given, Iterable)
    files = [given] if alone else list(given)
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError(f"workspace: must be paths of files, not {reprlib.repr(given)}")
    return [Path(os.path.expanduser(file)) for file in files]  # noqa: PTH111 (never raises)


def _after_handover(
    tables: Mapping[str, Any], changes: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """The changes that need the finished plant, if an imported controller comes or goes."""
    present = table.get("name") if isinstance(table := tables.get("controller"), dict) else None
    names = (present, changes["controller.name"]) if "controller.name" in changes else ()
    if not any(brings_settings(name, folder) for name in names):
        return {}
    own = ("controller.", "sensors.period_means")
    return {key: value for key, value in changes.items() if key.startswith(own)}


def find_file(source: str | os.PathLike[str]) -> Path:
    """The file that a scenario's name or path leads to."""
    # Unlike pathlib's, these functions never raise, whatever the name.
    path = Path(os.path.expanduser(source))  # noqa: PTH111
    known = shipped_scenarios()
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110
        return path
    known |= {model.name: model for model in sorted(shipped("scenarios").glob("*.mdl"))}
    if str(source) in known:
        return known[str(source)]
    for near in (Path(f"{path}.toml"), path / "scenario.toml", path / "summary.json"):
        if os.path.isfile(near):  # noqa: PTH113
            return near
    raise InputError(f"{source}: no such file or shipped scenario; {suggest(path.stem, known)}")


def _from_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a scenario") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip(" \t")[:200] if found else ""
        raise InputError(f"is not valid TOML: {error}{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    if not line:
        return ""
    hints = {
        "\xa0": "replace the non-breaking space with a plain one",
        r"[“”‘’]": 'use straight quotes (")',
        r'"[^"]*\\': "write paths with / or in 'single quotes'",
        r"(alpha_sc|beta_voc|gamma_pmp)\s*=[^\"'#=]*[%/]": 'put it in quotes, as in "-0.25 %/K"',
        r"=\s*[−–]": "write the minus as a plain hyphen (-)",
        r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point",
        r"=\s*-?\.\d": "write a 0 before the decimal point",
        r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
        r"=\s*-?[\d.]+\s*[A-Za-zµ°%Ω]": "write the number alone, in SI units",
        r"=\s*[A-Za-z]": "put text in quotes",
    }
    fix = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f" in `{line}`" + (f"; {fix}" if fix else "")


def _from_summary(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    tables = content.get("scenario", content) if isinstance(content, dict) else None
    if not isinstance(tables, dict):
        raise InputError("holds no scenario; give a run's summary.json or a TOML file")
    return tables
