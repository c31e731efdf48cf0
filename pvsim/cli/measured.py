"""`pvsim modules fit` for measurements."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvsim.cli.printing import print_table
from pvsim.errors import InputError
from pvsim.report.pictures import Pictures

if TYPE_CHECKING:
    from pvsim.pv.measured import MeasuredFit
    from pvsim.scenario.module_table import ModuleTable

_MOST_ROWS = 40


def are_measurements(names: Sequence[str]) -> bool:
    """Whether the arguments name files of measurements or their folder, and no scenario."""
    path = Path(names[0])
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        is_scenario = any((path / name).is_file() for name in ("scenario.toml", "summary.json"))
    else:
        is_file = path.suffix or os.path.isfile(path)  # noqa: PTH113 (never raises)
        is_scenario = path.suffix.lower() in (".toml", ".json") or not is_file
    if is_scenario and names[1:]:
        raise InputError(f"{names[1]}: give one scenario, or else files of measurements alone")
    return not is_scenario


def with_options(
    table: ModuleTable | None,
    files: Sequence[str],
    figures: Mapping[str, Any],
    conditions: Mapping[str, float],
) -> ModuleTable:
    """A scenario's table, or one for these files, with the command line's figures."""
    from pydantic import ValidationError

    from pvsim.scenario.messages import describe
    from pvsim.scenario.module_table import ModuleTable

    for key in figures.keys() - ModuleTable.model_fields.keys():
        raise InputError(
            f"--{key.replace('_', '-')} is a datasheet's; leave it out for measurements"
        )
    keys: dict[str, Any] = (
        table.model_dump(exclude_none=True) if table else {"measured": [{"file": f} for f in files]}
    )
    keys["measured"] = [{**entry, **conditions} for entry in keys["measured"]]
    try:
        return ModuleTable.model_validate({**keys, **figures}, context={"folder": Path()})
    except ValidationError as error:
        raise InputError(describe(error, ModuleTable)) from None


def save_plot(fit: MeasuredFit, folder: Path, pictures: Pictures) -> list[Path]:
    """Write `fit.png`."""
    from pvsim.report.fit_plot import fit_figure
    from pvsim.results.folder import write_extras

    return write_extras(folder, pictures.writers("fit", lambda: fit_figure(fit)))


def print_errors(found: Mapping[str, Any]) -> None:
    """Each measurement with the model's errors there, or the worst of many; then their sizes."""
    rows = found["measurements"]
    keys = list(found["errors"])
    if len(rows) > _MOST_ROWS:
        print(f"\nThe 10 worst of {len(rows)} measurements; --json has them all.")
        rows = sorted(rows, key=lambda row: -abs(row["errors"].get("p_mp", 0)))[:10]
    # The folder is the same for most, and so is the file for many.
    sources = [row["source"] for row in found["measurements"]]
    common = os.path.commonprefix(sources)  # noqa: RUF071 (they are no paths)
    start = common.rindex(": ") + 2 if ": " in common else common.rfind(os.sep) + 1
    table = [
        (
            row["source"][start:],
            f"{row['irradiance']:.4g}",
            f"{row['temperature']:.3g}",
            _cell(row["measured"].get("p_mp"), "{:.5g} W"),
            _cell(row["model"]["p_mp"], "{:.5g} W"),
            *(_cell(row["errors"].get(key), "{:+z.2%}") for key in keys),
        )
        for row in rows
    ]
    table += [
        (
            f"{size.capitalize()} error",
            *[""] * 4,
            *(f" {found['errors'][k][size]:.2%}" for k in keys),
        )
        for size in ("median", "worst")
    ]
    print(
        "\nErrors, as the model less the measurement"
        + "; curve is the rms distance" * ("curve" in keys)
    )
    print_table([("Measurement", "W/m²", "°C", "Measured", "Model", *keys), *table])


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else form.format(value)


def scenario_keys(
    files: Sequence[str], options: Mapping[str, Any], found: Mapping[str, Any]
) -> Iterator[str]:
    """The lines of a `[module]` table that gives this fit. `options` are those that were typed."""

    def toml(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    at = [f"{key} = {options[key]:g}" for key in ("irradiance", "temperature") if key in options]
    entries = [f"{{ file = {toml(f)}, {', '.join(at)} }}" if at else toml(f) for f in files]
    yield "[module]"
    yield "measured = " + (entries[0] if len(entries) == 1 else f"[{', '.join(entries)}]")
    yield f"cells_in_series = {found['cells_in_series']}"
    if found["half_cut"]:
        yield "half_cut = true"
    for key in ("alpha_sc", "beta_voc", "gamma_pmp"):
        if key in options:
            yield f"{key} = {toml(options[key])}"
        elif key in found["assumed"]:
            yield f"# {key} = {toml(found['assumed'][key])}  # assumed; set the datasheet's"
