"""Draw the converters' pictures of docs/converter.md, as a run's report would."""

from pathlib import Path

import pvsim
from pvsim.report.schematic import schematic

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
CASES = {
    "boost": ({"type": "boost"}, "bus"),
    "buck": ({"type": "buck"}, "battery"),
    "buck-boost": ({"type": "buck-boost"}, "resistor"),
    "sepic": ({"type": "sepic"}, "battery"),
    "cuk": ({"type": "cuk"}, "bus"),
    "zeta": ({"type": "zeta"}, "resistor"),
    "synchronous": ({"type": "buck", "synchronous": True, "phases": 2}, "battery"),
}

if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    module = {"cec": "Canadian Solar Inc. CS6K-275M"}
    for name, (converter, load) in CASES.items():
        case = pvsim.Scenario(duration=1, module=module, converter=converter, load={"type": load})
        (IMAGES / f"converter-{name}.svg").write_text(schematic(case.system), encoding="utf-8")
