"""A module's datasheet figures, checked against each other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from pvsim.errors import InputError, warn
from pvsim.pv.coefficients import (
    GAMMA_OVER_BETA,
    KINDS,
    TYPICAL_ALPHA,
    TYPICAL_BETA,
    Doubt,
    doubts,
    expected_beta,
)
from pvsim.pv.printed import Coefficient

# A datasheet's power coefficient is a straight line through measurements from 25 °C to about here.
HOT = 65.0  # °C
DIM = 200.0  # W/m², where the relative efficiency is stated
NOCT_IRRADIANCE = 800.0  # W/m²

# Silicon cells give 0.55 to 0.76 V, so a figure in this range is a cell counted twice.
_HALVED_CELL_VOLTAGE = (0.26, 0.40)  # V
_MOST_JUNCTION_VOLTAGE = 1.05  # V
_POINTS = ("v_mp", "v_oc", "i_mp", "i_sc")
# A NOCT row's figures as shares of those at STC, with room for every technology and mounting.
_ROW_SHARES = {
    **dict.fromkeys(("v_oc", "v_mp"), (0.8, 0.995)),
    **dict.fromkeys(("i_sc", "i_mp"), (0.72, 0.88)),
    "p_mp": (0.6, 0.85),
}


@dataclass(frozen=True)
class NoctRow:
    """The cells' temperature at 800 W/m² in air of 20 °C, and any figures printed for it."""

    temperature: float  # °C
    stated: Mapping[str, float] = field(default_factory=dict)  # by STC's names; V, A, W
    name: str = "noct"  # or nmot


@dataclass(frozen=True, kw_only=True)
class Datasheet:
    """A module's ratings at 1000 W/m² and 25 °C."""

    v_oc: float  # V
    i_sc: float  # A
    v_mp: float  # V
    i_mp: float  # A
    cells_in_series: int
    alpha_sc: float | None = None  # A/K
    beta_voc: float | None = None  # V/K
    gamma_pmp: float | None = None  # W/K
    half_cut: bool = False
    relative_efficiency_200: float | None = None  # at 200 W/m² and 25 °C, of that at STC
    noct: NoctRow | None = None

    @property
    def tells_of_dim_light(self) -> bool:
        """Whether it has a figure for less light than 1000 W/m²."""
        return self.relative_efficiency_200 is not None or bool(self.noct and self.noct.stated)

    @property
    def p_mp(self) -> float:
        """The rated power in W."""
        return self.v_mp * self.i_mp


def looks_thin_film(sheet: Datasheet) -> bool:
    """Whether the ratings are those of many narrow stripes, which no wafers would give."""
    if sheet.i_sc >= 4 or sheet.v_oc < 50 or sheet.cells_in_series < 30:
        return False
    fill_factor = sheet.p_mp / sheet.v_oc / sheet.i_sc
    return fill_factor < 0.72 or not 0.5 < sheet.v_oc / sheet.cells_in_series < 0.77


def usual_beta(sheet: Datasheet) -> float:
    """The change of Voc, as a share for each kelvin, of modules with such ratings."""
    return expected_beta(None if looks_thin_film(sheet) else sheet.v_oc / sheet.cells_in_series)


def coefficient_ratings(sheet: Datasheet) -> dict[str, float]:
    """The rating (A, V, W) that each temperature coefficient belongs to."""
    return {"alpha_sc": sheet.i_sc, "beta_voc": sheet.v_oc, "gamma_pmp": sheet.p_mp}


def counts_half_cells(v_oc: float, cells: int) -> bool:
    """Whether `cells` can only be the count of both parallel halves of a module."""
    low, high = _HALVED_CELL_VOLTAGE
    return cells % 2 == 0 and low <= v_oc / cells < high


def settled(sheet: Datasheet, printed: Mapping[str, Coefficient] | None = None) -> Datasheet:
    """The figures checked and completed, with `printed` coefficients in place of the sheet's.

    One error or warning names every doubtful key, and a warning says what is assumed.
    """
    given = {key: Coefficient(value) for key in KINDS if (value := getattr(sheet, key)) is not None}
    given |= printed or {}
    ratings = coefficient_ratings(sheet)
    sheet, of_cells = _with_cells_in_series(sheet)
    of_points = [*_point_faults(sheet, _POINTS)] or _row_faults(sheet)
    _report([*of_points, *doubts(given, ratings, usual_beta(sheet)), *of_cells])
    alpha, voltage, power = (
        given[key].absolute(rating) if key in given else None for key, rating in ratings.items()
    )
    return _completed(replace(sheet, alpha_sc=alpha, beta_voc=voltage, gamma_pmp=power))


def check_points(sheet: Datasheet, names: tuple[str, ...]) -> None:
    """Refuse a maximum power point that no diode's curve has; `names` are the user's keys."""
    _report(list(_point_faults(sheet, names)))


def _report(found: list[Doubt]) -> None:
    message = ". Also, ".join(doubt.text for doubt in found)
    if any(doubt.fatal for doubt in found):
        raise InputError(message)
    if found:
        warn(message)


def _point_faults(sheet: Datasheet, names: tuple[str, ...]) -> Iterator[Doubt]:
    for peak, end, peak_name, end_name, unit in (
        (sheet.v_mp, sheet.v_oc, names[0], names[1], "V"),
        (sheet.i_mp, sheet.i_sc, names[2], names[3], "A"),
    ):
        # A concave curve peaks beyond half of either axis.
        if not end / 2 < peak < end:
            rule = "below" if peak >= end else "more than half of"
            fix = "swapped or typed twice" if peak >= end else "in different units"
            yield Doubt(
                f"{peak_name} ({peak:g} {unit}) must be {rule} {end_name} ({end:g} {unit}); "
                f"check that they are not {fix}",
                fatal=True,
            )


def _row_faults(sheet: Datasheet) -> Iterator[Doubt]:
    if not (row := sheet.noct):
        return
    shares = {key: value / getattr(sheet, key) for key, value in row.stated.items()}
    wrong = [
        f"{row.name}.{key} = {row.stated[key]:g} is {share:.0%} of its value at STC, where "
        f"modules have {100 * _ROW_SHARES[key][0]:g} to {100 * _ROW_SHARES[key][1]:g}%"
        for key, share in shares.items()
        if not _ROW_SHARES[key][0] <= share <= _ROW_SHARES[key][1]
    ]
    if wrong:
        fix = "take each from the datasheet's column for 800 W/m², in V, A or W"
        yield Doubt(f"{', and '.join(wrong)}; {fix}", fatal=True)
    elif {"v_mp", "i_mp"} <= set(shares):
        product = row.stated["v_mp"] * row.stated["i_mp"]
        if abs(row.stated["p_mp"] / product - 1) > 0.015:
            yield Doubt(
                f"{row.name}.p_mp = {row.stated['p_mp']:g} W is used, but its v_mp × i_mp is "
                f"{product:.4g} W; check that all three are of the same power class"
            )


def _completed(sheet: Datasheet) -> Datasheet:
    assumed = []
    if sheet.alpha_sc is None:
        sheet = replace(sheet, alpha_sc=TYPICAL_ALPHA * sheet.i_sc)
        assumed.append(f'alpha_sc = "{100 * TYPICAL_ALPHA:+.2f} %/K"')
    if sheet.beta_voc is None:
        beta = sheet.gamma_pmp / sheet.p_mp / GAMMA_OVER_BETA if sheet.gamma_pmp else TYPICAL_BETA
        sheet = replace(sheet, beta_voc=beta * sheet.v_oc)
        assumed.append(f'beta_voc = "{100 * beta:+.2f} %/K"')
    if assumed:
        warn(
            f"assuming typical temperature coefficients, {' and '.join(assumed)}; "
            "give the datasheet's own for results away from 25 °C"
        )
    return sheet


def _with_cells_in_series(sheet: Datasheet) -> tuple[Datasheet, list[Doubt]]:
    cells = sheet.cells_in_series
    each = sheet.v_oc / cells
    found = f"cells_in_series = {cells} gives {each:.2f} V a cell"
    if counts_half_cells(sheet.v_oc, cells):
        halved = Doubt(
            f"{found}, so these are taken as half-cut cells of which {cells // 2} are in series; "
            "write half_cut = true under [module]"
        )
        said = [] if sheet.half_cut else [halved]
        return replace(sheet, cells_in_series=cells // 2, half_cut=True), said
    if _HALVED_CELL_VOLTAGE[1] <= each <= _MOST_JUNCTION_VOLTAGE:
        return sheet, []
    kind = "shingled or cut cells in parallel" if each < 1 else "cells of several junctions"
    unlikely = Doubt(
        f"{found}, which suggests {kind}; a silicon module has about "
        f"{max(round(sheet.v_oc / 0.66), 1)} in series. The module's curve does not depend "
        "on the count, but the shade of single cells does"
    )
    return sheet, [unlikely]
