"""Run the examples, and write `docs/examples.md` and their pictures from what they give."""

import contextlib
import io
import runpy
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
EXAMPLES = DOCS.parent / "examples"
GROUPS = {
    "Arrays": ["partial_shading", "datasheet_module", "chimney_shadow"],
    "Trackers": ["compare_trackers", "own_tracker", "step_size"],
    "Converters and chargers": ["inductor_ripple", "voltage_loop", "battery_charging"],
    "Simulink and firmware": ["simulink_model", "firmware_adc"],
}
STYLE = {"axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": "medium"}
OPENING = """\
# Examples

Each is a short script that runs in seconds on the analytic engine, prints the lines shown here and
saves its figure in the working folder. Copy the one nearest to your task.

```text
python examples/compare_trackers.py
```
"""


@dataclass
class Example:
    name: str
    variables: dict[str, Any]
    printed: str

    def section(self) -> str:
        title, _, text = self.variables["__doc__"].strip().partition("\n\n")
        files = [f"examples/{file.name}" for file in sorted(EXAMPLES.glob(f"{self.name}.*"))]
        links = ", ".join(f"[`{file}`](../{file})" for file in files)
        return (
            f"### {title}\n\n{text}\n\n{links}\n\n"
            f"![{title}](images/{self.name}.png)\n\n```text\n{self.printed}```\n"
        )


def run(name: str) -> Example:
    """Run an example in the working folder."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, plt.rc_context(STYLE):
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    plt.close("all")
    return Example(name, variables, printed.getvalue())


def main() -> None:
    parts = [OPENING]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for group, names in GROUPS.items():
            parts.append(f"## {group}\n")
            for name in names:
                parts.append(run(name).section())
                # A palette takes a third of the bytes.
                picture = Image.open(f"{name}.png").convert("RGB")
                picture = picture.quantize(
                    128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
                )
                picture.save(DOCS / "images" / f"{name}.png", optimize=True)
    (DOCS / "examples.md").write_text("\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    main()
