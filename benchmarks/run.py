"""Print the benchmarks' figures: `python benchmarks/run.py [NAME ...]`.

The exit status is 1 if a figure misses its target, and 2 for an unknown name.
"""

import importlib
import sys

BENCHMARKS = (
    "ngspice_loop",
    "engines",
    "command",
    "startup",
    "agreement",
    "converters",
    "release",
    "pulsim_circuits",
    "growth",
    "rivals",
    "studies",
    "tracker_cost",
    "module_fits",
    "dim_light",
    "measured_fits",
    "mixed_arrays",
    "weather",
    "charger_day",
    "endurance",
    "campaign",
    "networks",
)


def main(names: list[str]) -> int:
    """Run the named benchmarks, or all, and return the exit status."""
    if unknown := [name for name in names if name not in BENCHMARKS]:
        choices = ", ".join(BENCHMARKS)
        print(f"no benchmark {', '.join(unknown)}; choose from {choices}", file=sys.stderr)
        return 2
    missed = []
    for name in names or BENCHMARKS:
        print(name)
        for figure in importlib.import_module(name).figures():
            print(" ", figure.line(), flush=True)
            if figure.missed:
                missed.append(f"missed in {name}: {figure.name}")
    for line in missed:
        print(line, file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
