"""PI gains for a wanted crossover."""

import math
from typing import NamedTuple

import numpy as np

from pvsim.results.text import si
from pvsim.studies.bode.loop import Gains, Loop, Sampled

# Modulus margins. The first means at least 6 dB and 29°, and the second 10 dB and 41°.
_SOUND, _AMPLE = 0.5, 0.7
_ZEROS = (math.inf, *np.geomspace(30, 0.1, 23))  # ki/kp, in units of the crossover
_LOWER = 0.85 ** np.arange(1, 58)  # shares of the crossover to fall back on


class Design(NamedTuple):
    """`remark` says why there are no gains, or what is wrong with them."""

    gains: Gains | None
    remark: str = ""


def design(
    plants: list[Sampled], inner: tuple[Gains, ...], crossover: float, voltages: list[float]
) -> Design:
    """Gains with that crossover (Hz) on the first plant, which are stable on all of them.

    `inner` are those of a loop that is closed already, and `voltages` (V) the array's in each.
    """
    top = 0.5 / plants[0].sample_time
    gains, margin = _best(plants, inner, crossover) if crossover < top else (None, 0.0)
    if margin >= _SOUND:
        return Design(gains)
    lower = (float(f"{min(crossover, top) * share:.2g}") for share in _LOWER)
    sound = next((hertz for hertz in lower if _best(plants, inner, hertz, _SOUND)[0]), None)
    advice = f"{si(sound, 'Hz')} has sound margins" if sound else "no lower one is sound either"
    if gains:
        worst = int(np.argmin([Loop(plant, (*inner, gains)).modulus_margin for plant in plants]))
        where = f" with the array at {si(voltages[worst], 'V')}" * (len(plants) > 1)
        return Design(gains, f"the margins are thin at {si(crossover, 'Hz')}{where}; {advice}")
    where, reason = si(crossover, "Hz"), _reason(plants, inner, crossover)
    return Design(None, f"no stable PI crosses over at {where}, since {reason}; {advice}")


def _candidates(plant: Sampled, inner: tuple[Gains, ...], crossover: float) -> list[Gains]:
    """From a pure integral to mostly proportional, each with a loop gain of 1 there."""
    found = []
    for zero in _ZEROS:
        shape = Gains(1 / (2 * math.pi * crossover * zero), 1.0)
        if (size := abs(Loop(plant, (*inner, shape)).gain(np.array([crossover]))[0])) > 1e-30:
            found.append(Gains(float(f"{shape.kp / size:.3g}"), float(f"{1 / size:.3g}")))
    return found


def _best(
    plants: list[Sampled], inner: tuple[Gains, ...], crossover: float, least: float = 0.0
) -> tuple[Gains | None, float]:
    """The most integral action that keeps ample margins, or else the widest margin."""
    ranked = []
    for gains in _candidates(plants[0], inner, crossover):
        loops = [Loop(plant, (*inner, gains)) for plant in plants]
        # A gain that has long fallen below 1, and only touches it there, is no crossover.
        sizes, before = np.abs(loops[0].gain()), plants[0].frequency < crossover
        if loops[0].is_nested:  # the array's capacitor takes its gain at low frequencies
            is_first = (sizes[plants[0].frequency > 1.2 * crossover] < 1).all()
        else:
            is_first = (sizes[before] > 0.7).all()
        if is_first and (margin := min(loop.modulus_margin for loop in loops)) >= least:
            ranked.append((margin, gains, loops))
    for margin, gains, loops in sorted(ranked, key=lambda entry: -min(entry[0], _AMPLE)):
        if all(loop.stable for loop in loops):
            return gains, margin
    return None, 0.0


def _reason(plants: list[Sampled], inner: tuple[Gains, ...], crossover: float) -> str:
    plant = plants[0]
    if crossover >= plant.frequency[-1]:
        return f"half the sample rate is {si(plant.frequency[-1], 'Hz')}"
    if inner and not all(Loop(each, inner).stable for each in plants):
        return "the current loop under it is unstable"
    if len(plants) > 1 and _best(plants[:1], inner, crossover)[0]:
        return "what suits this point is unstable elsewhere on the curve"
    seen = Loop(plant, (*inner, Gains(0.0, 1.0))).seen()
    peak = int(np.abs(seen).argmax())
    if len(inner) + 1 < len(plant.responses) and plant.frequency[peak] > 0.5 * crossover:
        resonance = si(plant.frequency[peak], "Hz")
        return f"a current loop must cross over well above the resonance at {resonance}"
    if abs(seen[peak]) < 1e-6:
        return "the duty does not move this reading here"
    if seen[0].real < 0 and len(plant.responses) == 1:
        return "more duty moves this reading the wrong way here"
    lag = -np.interp(crossover, plant.frequency, np.degrees(np.unwrap(np.angle(seen))))
    if lag > 170:
        return f"circuit, sampling and delay lag by {lag:.0f}° there, and a PI only adds lag"
    if (rise := abs(seen[peak] / seen[0])) > 1.05:
        return (
            f"the resonance at {si(plant.frequency[peak], 'Hz')}, {20 * math.log10(rise):.0f} dB "
            "high, lifts the gain above 1 at the wrong phase"
        )
    return "the gain is still above 1 where sampling and delay have turned the phase by 180°"
