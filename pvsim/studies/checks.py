"""The outcome of a validation."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from pvsim.report.pictures import sized

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pvsim.report.outcomes import Result


@dataclass(frozen=True)
class Check:
    """One comparison. `error` and `tolerance` are fractions of what `relative_to` names."""

    name: str
    error: float
    tolerance: float
    relative_to: str

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.tolerance)  # false for NaN


def ratio_check(name: str, found: float, expected: float, tolerance: float) -> Check:
    """A check of one value against the expected one."""
    return Check(name, float(abs(found / expected - 1)), tolerance, "expected")


@dataclass(frozen=True)
class Validation:
    """All the checks of one `validate` call."""

    checks: list[Check]
    replays: tuple[Result, Result] | None = None  # one duty sequence on ngspice and analytic

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def plot(self, size: str = "screen") -> Figure | None:
        """The two engines overlaid, if both can simulate the scenario."""
        from pvsim.report.study_plots import overlay_figure

        return sized(overlay_figure(*self.replays), size) if self.replays else None

    def summary(self) -> dict[str, Any]:
        """The outcome, ready for JSON."""
        checks = [asdict(check) | {"passed": check.passed} for check in self.checks]
        return {"passed": self.passed, "checks": checks}
