"""The modules, the obstacles and their shadows at one instant, from above and from the side."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from pvsim.pv.module import Floats
from pvsim.pv.outdoors import Outdoors
from pvsim.pv.shadows import Scene
from pvsim.report.colours import GREY, ORANGE, RED
from pvsim.report.figures import new_figure

_STEEPEST = 65.0  # °; a steeper plane is shown from its front
_SUBSTRINGS = np.array(["#cfe3f5", "#a9cbea"])
_MOST_CELLS, _MOST_LABELS = 20_000, 150


def plan_figure(outdoors: Outdoors, time: float, title: str) -> Figure:
    """Each module bears its string and place, and its substrings alternate in tint."""
    scene, sun = outdoors.scene, outdoors.sun(np.array([time]))
    towards = outdoors.plane.towards(sun)[0]
    where = f"The sun is {90 - sun.zenith[0]:.0f}° high at azimuth {sun.azimuth[0]:.0f}°"
    if not scene.lit(towards):
        where = "The sun is down" if towards[2] <= 0 else f"{where}, behind the modules"
    figure = new_figure(12, 6, f"{title}\n{where}")
    plan, side = figure.subplots(1, 2, width_ratios=(5, 2))
    _draw_plan(plan, outdoors, towards)
    _draw_side(side, scene)
    for axes in (plan, side):
        axes.set_aspect("equal")
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _corners(boxes: Floats) -> Floats:
    return boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]


def _draw_plan(axes: Axes, outdoors: Outdoors, towards: Floats) -> None:
    scene, layout = outdoors.scene, outdoors.layout
    slope, above = math.radians(scene.tilt), scene.tilt <= _STEEPEST
    scale = np.array([1, math.cos(slope) if above else math.sin(slope)])
    modules = _corners(np.array(list(scene.modules.values()))) * scale
    if len(scene.cells) <= _MOST_CELLS:
        substrings = layout.substring_of(layout.cell_places)
        tints = _SUBSTRINGS[substrings[substrings >= 0] % 2].tolist()
        cells = list(_corners(scene.cells) * scale)
        axes.add_collection(PolyCollection(cells, facecolors=tints, edgecolors="white", lw=0.3))
    axes.add_collection(PolyCollection(list(modules), facecolors="none", edgecolors=GREY, lw=0.8))
    if len(modules) <= _MOST_LABELS:
        size = min(10, 120 / math.sqrt(len(modules)) / 2)
        for (string, module), (x, y) in zip(scene.modules, modules.mean(axis=1), strict=True):
            axes.text(x, y, f"{string + 1}.{module + 1}", ha="center", va="center", size=size)
    shadows = [polygon * scale for polygon in scene.shadows(towards)]
    axes.add_collection(PolyCollection(shadows, facecolors="black", alpha=0.4, lw=0))
    seen = [*modules]
    for number, obstacle in enumerate(scene.obstacles, 1):
        x = obstacle.footprint[:, 0]
        front = np.array([[x.min(), max(obstacle.base, -0.3), x.max(), obstacle.top]])
        seen.append(shape := obstacle.footprint if above else _corners(front)[0])
        axes.fill(*shape.T, color=RED, alpha=1 if above else 0.5)
        axes.annotate(str(number), shape.max(axis=0), color=RED, weight="bold")
    low, high = np.concatenate(seen).min(axis=0), np.concatenate(seen).max(axis=0)
    margin = 0.14 * (high - low).max()
    axes.set(xlim=(low[0] - margin, high[0] + 2 * margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set(xlabel="x (m)", ylabel="y (m)" if above else "Height (m)")
    axes.set_title("From above" if above else "From the front", loc="left")
    if above:
        turn, middle = math.radians(outdoors.plane.azimuth), (high[0] + 1.1 * margin, high[1])
        arrows = [("N", np.array([math.sin(turn), -math.cos(turn)]), GREY)]
        arrows += [("Sun", towards[:2], ORANGE)] if towards[2] > 0 else []
        for name, direction, colour in arrows:
            reach = 0.55 * margin * direction / max(math.hypot(*direction), 1e-9)
            axes.arrow(*middle, *reach, color=colour, width=margin / 60, length_includes_head=True)
            axes.annotate(name, middle + 1.35 * reach, color=colour, ha="center", va="center")


def _draw_side(axes: Axes, scene: Scene) -> None:
    slope = math.radians(scene.tilt)
    for span in {(box[1], box[3]) for box in scene.modules.values()}:
        axes.plot(*np.outer([math.cos(slope), math.sin(slope)], span), color=GREY, lw=3)
    for number, obstacle in enumerate(scene.obstacles, 1):
        y = obstacle.footprint[:, 1]
        base = max(obstacle.base, -0.3)
        axes.fill_between([y.min(), y.max()], base, obstacle.top, color=RED, alpha=0.5)
        axes.annotate(str(number), (y.max(), obstacle.top), color=RED, weight="bold")
    axes.set(xlabel="y (m)", ylabel="Height (m)", adjustable="datalim")
    axes.set_title("From the right", loc="left")
