"""The arguments that commands share."""

import tomllib
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pvsim.cli.starting import lasting
from pvsim.errors import InputError
from pvsim.report.pictures import Pictures

if TYPE_CHECKING:
    from pvsim.scenario.scenario import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A scenario file, a Simulink model, or the name of a shipped one."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key, such as array.series=8, or a model's variable.",
    ),
]
Workspace = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A .m, .mlx or .mat file with a model's variables."),
]
Instant = Annotated[str, typer.Option(help="The instant: seconds, or a clock time such as 13:05.")]
Engine = Annotated[str, typer.Option(help="ngspice or analytic.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Skip the plot.")]
PlotFormats = Annotated[
    list[str] | None,
    typer.Option("--plot-format", metavar="A,B", help="svg or pdf, to write beside each PNG."),
]
PlotSize = Annotated[str, typer.Option(help="screen, or column for a paper's (3.5 in wide).")]
Sweep = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=A,B,C", help="Vary a key; several give every combination."),
]
Seed = Annotated[int | None, typer.Option(help="The seed of noise and controller.")]
Controllers = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Built-in names, file.py:Class, .c or .m files, with commas."),
]
Jobs = Annotated[int | None, typer.Option(help="Worker processes; all cores by default.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Include = Annotated[
    list[Path] | None, typer.Option(help="A further file or folder that a controller needs.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Do not resume from finished runs.")]


def parse_value(text: str) -> Any:
    """A value as TOML reads it, or else the text itself, so that names need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # such as .5
        except ValueError:
            return text.strip()


def split_setting(setting: str, option: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = setting.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{option} {setting}: write it as key=value, such as array.series=8")
    return key.strip(), value


def items(text: str | None) -> list[str]:
    """The names in an option that takes A,B."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def changes_from(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set` by their keys."""
    pairs = (split_setting(setting, "--set") for setting in settings or ())
    return {key: parse_value(value) for key, value in pairs}


def sweep_from(sweeps: list[str] | None) -> dict[str, list[Any]]:
    """The values of `--sweep` by their keys."""
    swept: dict[str, list[Any]] = {}
    for key, text in (split_setting(sweep, "--sweep") for sweep in sweeps or ()):
        whole = parse_value(f"[{text}]")  # lists and tables have commas of their own
        values = whole if isinstance(whole, list) else map(parse_value, text.split(","))
        swept.setdefault(key, []).extend(values)
    return swept


def pictures_from(formats: list[str] | None, size: str, no_plot: bool = False) -> Pictures:
    """The figures that the options ask for, checked before any time is spent."""
    return Pictures.of(not no_plot, formats or (), size)


def scenario_from(
    name: str,
    settings: list[str] | None,
    controller: str | None = None,
    seed: int | None = None,
    workspace: list[Path] | None = None,
) -> "Scenario":
    """The scenario with the command line's changes."""
    with lasting():
        from pvsim.scenario.reading import load_scenario

    load = partial(load_scenario, name, workspace=workspace or ())
    changes = changes_from(settings)
    if seed is not None:
        changes["seed"] = seed
    if controller is not None:
        from pvsim.loop.controllers import from_here

        chosen = from_here(controller)
        if chosen != controller:  # a file: if it is the scenario's own, its keys still hold
            with suppress(InputError):
                if (scenario := load(changes)).has_controller(chosen):
                    return scenario
        changes["controller.name"] = chosen
    return load(changes)


def optional_scenario(
    name: str | None, settings: list[str] | None, workspace: list[Path] | None = None
) -> "Scenario | None":
    """As `scenario_from`, for a command that also works without one."""
    if settings and not name:
        raise InputError("--set changes a scenario; name one")
    if workspace and not name:
        raise InputError("--workspace is for a Simulink model; name one")
    return scenario_from(name, settings, workspace=workspace) if name else None


def results_folder(out: Path | None, name: str) -> Path:
    """The folder to write to, checked before any time is spent."""
    from pvsim.results.folder import check_writable

    folder = out or Path("pvsim-results", name)
    check_writable(folder)
    return folder
