"""The converter's loss by part, over the scored time."""

from collections.abc import Mapping
from typing import Any

from pvsim.waveforms import Recording

ARRAY_LOSSES = ("lost_light", "mismatch", "tracking")
OTHER = "other"

_UNEXPLAINED = 1e-3  # of the converter's loss
_ROUNDING = 1e-9  # of the array's energy


def split_by_part(recording: Recording, unscored: Recording | None) -> dict[str, float]:
    """Each part's loss (J) since the `unscored` start of the recording, greatest first.

    `other` is there only if the parts miss the energy balance by more than 0.1%.
    """
    if recording.parts is None:
        return {}
    losses, total = dict(recording.parts.losses), _lost(recording)
    if unscored and unscored.parts:
        losses = {part: e - unscored.parts.losses.get(part, 0.0) for part, e in losses.items()}
        total -= _lost(unscored)
    least = _ROUNDING * max(abs(recording.energy), abs(total), 1e-3)
    losses = {part: e for part, e in losses.items() if abs(e) > least}
    losses = dict(sorted(losses.items(), key=lambda pair: -pair[1]))
    rest = total - sum(losses.values())
    return losses | ({OTHER: rest} if abs(rest) > max(_UNEXPLAINED * abs(total), least) else {})


def converter_losses(summary: Mapping[str, Any]) -> dict[str, float]:
    """Those of a summary's `losses` (J) that are the converter's."""
    return {key: e for key, e in summary.get("losses", {}).items() if key not in ARRAY_LOSSES}


def _lost(recording: Recording) -> float:
    return recording.energy - recording.energy_load - recording.stored_gain
