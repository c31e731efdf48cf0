"""`pvsim new` and `pvsim scenarios`: something to start from."""

import json as json_text
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from pvsim.cli import options
from pvsim.cli.printing import print_json, print_table
from pvsim.errors import InputError
from pvsim.operating_system import quoted
from pvsim.resources import shipped, shipped_scenarios
from pvsim.results.folder import check_writable, staged
from pvsim.textfile import read_bytes

_IN_PYTHON = "controller.py:HillClimber"
_FIRMWARE_KEYS = """\
step_share = 0.02   # further numbers are read with pvsim_parameter
# sources = ["filter.c"]
# flags = ["-Iinclude", "-DBOARD=2"]
"""


def new(
    name: Annotated[
        Path, typer.Argument(help="A folder to fill, or a scenario file ending in .toml.")
    ] = Path("my-scenario"),
    firmware: Annotated[
        bool, typer.Option("--firmware", help="Write the controller in C, with its header.")
    ] = False,
    arduino: Annotated[
        bool, typer.Option("--arduino", help="Write a battery charger's sketch, with its board.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Write a commented scenario and a controller to start from."""
    if firmware and arduino:
        raise InputError("--firmware and --arduino write different controllers; choose one")
    is_file = name.suffix == ".toml"
    scenario = name if is_file else name / "scenario.toml"
    prefix, examples = f"{name.stem}_" if is_file else "", shipped("controllers/examples")
    if arduino:
        # The Arduino tools want a sketch in a folder of its own name.
        controller = scenario.with_name(folder := f"{prefix}charger") / f"{folder}.ino"
        example = examples / "charger/charger.ino"
        text = _template("arduino_template.toml", "charger", folder)
    elif firmware:
        controller = scenario.with_name(f"{prefix}firmware.c")
        example = examples / "perturb_observe.c"
        text = _template("template.toml", _IN_PYTHON, controller.name)
        text = text.replace("# adc_bits = 12", "adc_bits = 12").partition("step_share =")[0]
        text += _FIRMWARE_KEYS
    else:
        controller = scenario.with_name(f"{prefix}controller.py")
        example = examples / "hill_climber.py"
        text = _template("template.toml", _IN_PYTHON, prefix + _IN_PYTHON)
    written = {"scenario": scenario, "controller": controller}
    contents = {scenario: text.encode(), controller: example.read_bytes()}
    if firmware:
        written["header"] = header = scenario.with_name("pvsim_firmware.h")
        present = (examples / header.name).read_bytes()
        if not (header.is_file() and read_bytes(header) == present):  # scenarios can share one
            contents[header] = present
    _write(contents, scenario.parent)
    if json:
        print_json(written)
    else:
        *first, last = map(str, contents)
        command = f"pvsim run {quoted(str(scenario))}{' --engine analytic' if arduino else ''}"
        print(f"Wrote {', '.join(first)} and {last}\nRun it with: {command}")


def _template(file: str, placeholder: str, controller: str) -> str:
    text = Path(__file__).with_name(file).read_text(encoding="utf-8")
    return text.replace(f'"{placeholder}"', json_text.dumps(controller, ensure_ascii=False))


def _write(contents: dict[Path, bytes], folder: Path) -> None:
    for path in contents:
        if (top := folder / path.relative_to(folder).parts[0]).exists():
            raise InputError(f"{top}: exists already; choose another name")
    check_writable(folder)
    with staged(folder) as scratch:
        for path, content in contents.items():
            (copy := scratch / path.relative_to(folder)).parent.mkdir(exist_ok=True)
            copy.write_bytes(content)


def scenarios(json: options.Json = False) -> None:
    """List the shipped scenarios."""
    descriptions = {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for name, path in shipped_scenarios().items()
    }
    if json:
        print_json({"scenarios": descriptions})
    else:
        print_table(descriptions.items())
