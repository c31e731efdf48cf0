"""A run's scores with a battery, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from pvsim.results.battery import COULOMBS_IN_AH, INRUSH
from pvsim.results.result import ScoredRun
from pvsim.results.text import NOTICEABLE_LIMIT, percent, si
from pvsim_controllers import Stage

Row = tuple[str, str, str]  # a name, a value and a remark

SETTLING_NOTE = "While the battery limits the power, no share of the maximum is held."
_NOTICEABLE = 1e-6  # of the rated power, or of the current at it


def is_limited(summary: Mapping[str, Any]) -> bool:
    """Whether the battery makes the fair efficiency differ from the plain one."""
    left = summary.get("energy_battery_limited", 0.0)
    return bool(left > NOTICEABLE_LIMIT * summary["energy_available"] > 0)


def efficiency_rows(result: ScoredRun) -> Iterator[Row]:
    """The tracking efficiency; where the battery limited the power, the fair one comes first."""
    summary, scale = result.summary, result._timescale
    plain = percent(summary["tracking_efficiency"], "–")
    if not is_limited(summary):
        yield "Tracking efficiency", plain, "of the available energy"
        return
    fair, rest = (summary[f"tracking_efficiency_{name}"] for name in ("fair", "unlimited"))
    taken = "the battery could take next to nothing"
    remark = taken if fair is None else "of what the battery could take"
    yield "Fair efficiency", percent(fair, "–"), remark
    left = f"it left {scale.energy(summary['energy_battery_limited'])} in the array"
    time = float(f"{summary['time_battery_limited']:.4g}")
    yield "Battery-limited", scale.length(time), left + _assumption(result)
    in_rest = "" if rest is None else f"; {percent(rest)} while the battery set no limit"
    yield "Tracking efficiency", plain, f"of all the available energy{in_rest}"


def battery_rows(result: ScoredRun) -> Iterator[Row]:
    """Charge, state of charge, highest voltage and reverse energy; nothing without a battery."""
    summary, scale, account = result.summary, result._timescale, result._battery
    if not account:
        return
    least = _NOTICEABLE * result.scenario.system.rated_power * result._end

    def charge(name: str) -> str:
        coulombs = summary[f"charge_{name}"]
        coulombs *= abs(coulombs) * account.battery._nominal > least
        return si(coulombs / COULOMBS_IN_AH, "Ah")

    consumed = f", {charge('consumed')} to the consumer" if summary["charge_consumed"] else ""
    yield "Charge delivered", charge("delivered"), f"{charge('stored')} stored{consumed}"
    if (final := summary.get("state_of_charge")) is not None:
        yield "State of charge", percent(final), f"from {percent(account.battery.state_of_charge)}"
    highest, output = summary["v_battery_max"], summary["v_out_max"]
    known = account.battery.charge_limits()
    remarks = [f"its limit is {si(known.charge_voltage, 'V')}"] if known else []
    if output != highest:
        remarks.append(f"the output reached {si(output, 'V')} without it")
    yield (
        "Highest battery voltage",
        "–" if highest is None else si(highest, "V"),
        "; ".join(remarks),
    )
    least = min(least, INRUSH * result.scenario.system.rated_power)  # or a day would hide a surge
    if (back := summary["energy_reverse"]) > least:
        to_array = summary["energy_reverse_array"]
        remark = f"at up to {si(summary['i_reverse_max'], 'A')}; "
        remark += f"{scale.energy(to_array * (to_array > least))} of it reached the array"
        yield "Reverse energy", scale.energy(back), remark
    else:
        yield "Reverse energy", "none", ""


def stage_names(result: ScoredRun) -> dict[int, str]:
    """The meanings of the column `stage`, unless a controller may number it in its own way."""
    board, name = result.scenario.tables.board, result.summary["controller"]
    ours = name == "cc-cv" or name.startswith("pvsim_controllers.") or (board and board.stage)
    return {int(stage): stage.name.lower().replace("_", " ") for stage in Stage} if ours else {}


def voltage_name(result: ScoredRun) -> str:
    """Whose voltage `v_out` is throughout the run."""
    return "Battery" if result._battery and result._battery.connected.all() else "Output"


def current_column(result: ScoredRun) -> str:
    """The column that has the battery's current."""
    return "i_battery" if "i_battery" in result._probes else "i_out"


def _assumption(result: ScoredRun) -> str:
    account = result._battery
    if not account or account.battery.charge_limits() or not account.limits:
        return ""
    return f" (assuming load.charge_voltage = {account.limits.charge_voltage:.4g})"
