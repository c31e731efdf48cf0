"""The whole reproduction, stage by stage."""

import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from pvsim.arguments import check_progress
from pvsim.chen_wang.reproduction import architectures, curves, detectors, figures, plan, tracking
from pvsim.chen_wang.reproduction.networks import Models, accuracy_tables, compared_networks
from pvsim.chen_wang.reproduction.paper import STATED
from pvsim.chen_wang.reproduction.report import Reproduction, Table
from pvsim.chen_wang.reproduction.runs import Runs
from pvsim.chen_wang.reproduction.workers import Workers
from pvsim.loop.plant import Plant
from pvsim.loop.solvers import ENGINES
from pvsim.results.folder import as_path, check_writable
from pvsim.studies.execution import check_jobs


def reproduce(
    *,
    quick: bool = False,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Reproduction:
    """Make Chen and Wang's Tables IV to IX and Figures 4, 5 and 7 to 12, and the further checks.

    Args:
        quick: Whether to take fewer runs and train the networks briefly.
        jobs: The number of processes; by default one for each core. It does not change the results.
        out: A folder to write the files to.
        progress: Called with the share done, from 0 to 1.

    Returns:
        An outcome with `tables`, `figures`, `summary` and `save(folder)`.
    """
    check_jobs(jobs)
    check_progress(progress)
    if out is not None:
        check_writable(as_path("out", out))
    with tempfile.TemporaryDirectory(prefix="pvsim-models-") as folder:
        reproduction = _study(quick, Workers(jobs, progress), Path(folder))
    if out is not None:
        reproduction.save(out)
    return reproduction


def _study(quick: bool, workers: Workers, folder: Path) -> Reproduction:
    started, effort = time.perf_counter(), plan.QUICK if quick else plan.FULL
    systems, array_3x3 = (
        {name: plan.paper_system(name) for name in STATED},
        plan.paper_system("3x3"),
    )
    for engine in ENGINES:  # refuses early, and compiles once for all the workers
        Plant(systems["small"], engine).close()

    # The last argument of a stage is roughly its share of the time.
    models, loops = Models(systems, effort, folder), plan.closed_loops(effort)
    models.train([*(keys for keys, _ in loops), *compared_networks().values()], workers, 0.27)
    accuracy = accuracy_tables(models, effort.runs, workers, 0.01)
    analytic, ngspice = Runs(models, "analytic"), Runs(models, "ngspice")
    analytic.run(loops, workers, 0.48)
    ngspice.run([(keys, effort.ngspice_runs) for keys in plan.TRACKERS.values()], workers, 0.07)
    characteristics = detectors.characteristics(effort.detector_runs, workers, 0.02)
    networks = architectures.search(array_3x3, effort, workers, 0.15)

    tables: dict[str, Table] = {}
    drawn = {
        "figure-04": curves.three_panel_figure(array_3x3),
        "figure-05": figures.architecture_figure(networks.frame),
    }
    for name, stated in STATED.items():
        saving = detectors.saving_table(analytic, name, effort.detector_runs)
        own_tables = saving, tracking.delay_table(analytic, name), accuracy[name]
        for numeral, table in zip(stated.tables, own_tables, strict=True):
            tables[f"table-{numeral}"] = replace(table, title=f"Table {numeral}: {table.title}")
        own_figures = (
            curves.system_figure(name, systems[name]),
            figures.dynamics_figure(analytic, ngspice, name),
            figures.efficiency_figure(analytic, name),
        )
        drawn |= {f"figure-{n:02}": f for n, f in zip(stated.figures, own_figures, strict=True)}
    tables["peaks"] = curves.peak_table(systems)
    tables["simplified-model"], drawn["simplified-model"] = curves.simplified_model(array_3x3)
    drawn["detectors"] = figures.detector_figure(characteristics)
    tables |= {
        "architectures": networks,
        "ar-order": tracking.autoregression_table(analytic),
        "detectors-equal-period": detectors.equal_period_table(characteristics),
        "detectors-equal-delay": detectors.equal_delay_table(characteristics),
        "ablation": tracking.ablation_table(analytic),
        "printed-parts": tracking.printed_table(analytic, effort.side_runs),
        "ngspice": tracking.engine_table(analytic, ngspice),
    }
    if quick:  # a figure travels without the text that says so
        for figure in drawn.values():
            figure.suptitle(f"{figure.get_suptitle()} [quick]")
    details = {
        "quick": quick,
        "note": _note(effort, quick),
        "effort": asdict(effort),
        "runs": {"analytic": analytic.count, "ngspice": ngspice.count},
        "failures": analytic.failures + ngspice.failures,
        "wall_time": time.perf_counter() - started,
    }
    return Reproduction(tables, drawn, details)


def _note(effort: plan.Effort, quick: bool) -> str:
    runs = (
        f"{effort.runs} runs of each tracker on the analytic engine, "
        f"{effort.ngspice_runs} of them repeated on ngspice."
    )
    if not quick:
        return runs
    return (
        f"Quick: {runs} The networks are trained on only {effort.training['patterns']} patterns "
        f"for {effort.training['iterations']} iterations, so they guess worse than the default "
        "ones and may choose a wrong peak. The architecture search is coarse. Quote the full study."
    )
