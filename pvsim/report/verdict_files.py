"""For each case that a charger does not pass: its plot, its data and a scenario that repeats it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import tomlkit

from pvsim.report.pictures import FORMATS, Pictures
from pvsim.results.folder import staged, write_extras
from pvsim.results.formats import write_csv
from pvsim.results.text import plain_names
from pvsim.results.verdicts import PASS, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOLDER = "charger"


def file_stems(verdicts: Sequence[Verdict], labels: Mapping[str, str]) -> list[str]:
    """For each verdict, the name of its files without their ending."""
    plain = plain_names(labels)
    return [f"{plain[verdict.controller]}-{verdict.case}" for verdict in verdicts]


def save_failures(
    folder: Path, verdicts: Sequence[Verdict], labels: Mapping[str, str], plot: Pictures
) -> list[Path]:
    """Write them into `FOLDER`, and remove those of cases that now pass."""
    folder, stems = folder / FOLDER, file_stems(verdicts, labels)
    failures = {
        stem: (verdict, verdict.scenario)
        for stem, verdict in zip(stems, verdicts, strict=True)
        if verdict.scenario and verdict.outcome != PASS
    }
    if not (failures or folder.is_dir()):
        return []
    pictures: dict[str, Callable[[Path], object]] = {}
    outdated = [f"{stem}.{ending}" for stem in stems for ending in ("toml", "csv", *FORMATS)]
    with staged(folder, outdated) as scratch:
        for stem, (verdict, scenario) in failures.items():
            tables = scenario.to_dict()
            tables["description"] = f"Charger suite, {verdict.case}. {'. '.join(verdict.reasons)}"
            (scratch / f"{stem}.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
            if verdict.waveform:
                write_csv(pd.DataFrame(verdict.waveform), scratch / f"{stem}.csv")
                pictures |= plot.writers(stem, partial(_draw, verdict, labels[verdict.controller]))
        files = [folder / path.name for path in scratch.iterdir()]
    return sorted(files + write_extras(folder, pictures))


def _draw(verdict: Verdict, controller: str) -> "Figure":
    from pvsim.report.verdict_plots import failure_figure

    return failure_figure(verdict, controller)
