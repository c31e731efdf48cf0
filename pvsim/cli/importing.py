"""`pvsim import`."""

from pathlib import Path
from typing import Annotated

import typer

from pvsim.cli import options
from pvsim.cli.printing import print_differences, print_json
from pvsim.errors import InputError, blame
from pvsim.operating_system import quoted
from pvsim.results.folder import check_writable, staged
from pvsim.textfile import read_bytes


def import_model(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A .slx or .mdl file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; by default the model's name.")
    ] = None,
    settings: options.Settings = None,
    workspace: options.Workspace = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
    json: options.Json = False,
) -> None:
    """Write a Simulink model as scenario.toml, a netlist and controller.py."""
    from pvsim.formats.simulink.writing import scenario_text
    from pvsim.scenario.models import is_model, open_model, runnable_tables
    from pvsim.scenario.reading import find_file, workspace_files
    from pvsim.scenario.scenario import Scenario, with_changes

    if not is_model(model):
        raise InputError(f"{model}: is not a Simulink model; give a .slx or .mdl file")
    path, changes = find_file(model), options.changes_from(settings)
    if "controller.name" in changes:
        raise InputError("--set controller.name: import the model as it is, then run --controller")
    folder = out or Path(path.stem)
    check_writable(folder)
    imported, changes = open_model(path, changes, workspace_files(workspace or ()))
    with blame(str(path)):
        tables = with_changes(imported.tables, changes)
        runnable = with_changes(runnable_tables(imported), changes)
    scenario = Scenario._from_file(runnable, path, folder.resolve())
    _ = scenario.system  # nothing is written that would not load

    texts = {"scenario.toml": scenario_text(tables), **imported.files}
    contents = {folder / name: text.encode() for name, text in texts.items()}
    edited = [str(p) for p, new in contents.items() if p.exists() and read_bytes(p) != new]
    if edited and not force:
        raise InputError(
            f"{', '.join(edited)}: would be replaced by something else; "
            "choose another folder with --out, or replace with --force"
        )
    with staged(folder) as scratch:
        for file, content in contents.items():
            (scratch / file.name).write_bytes(content)
    if json:
        print_json(tables["imported"] | {"files": list(contents)})
    else:
        print(f"Wrote {', '.join(texts)} to {folder}")
        print_differences(scenario)
        print(f"\nRun it with: pvsim run {quoted(str(folder / 'scenario.toml'))}")
