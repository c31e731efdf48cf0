"""The averaged switch-and-diode cell as B sources; docs/converter.md has its equations.

`analytic/cell_kernel.py` has the same ones with their derivatives; change both together.
"""

from pvsim.circuit.elements import AveragedCell
from pvsim.engines.ngspice.values import number

PORTS = "plus minus anode cathode duty enable charging"


def cell_definition(name: str, cell: AveragedCell, frequency: float) -> list[str]:
    """A subcircuit with the `PORTS`. Terms that are zero are left out, since each costs time."""
    values = {
        "ron": cell.switch_resistance,
        "rd": cell.diode_resistance,
        "rloop": cell.loop_resistance,
        "vf": cell.diode_drop,
        "vsw": cell.switch_drop,
        "vbody": cell.body_drop or 0.0,
        "vsoft": cell.soft_voltage,
        "boundary": 2 * cell.inductance * frequency,
    }
    functions, switch, diode = _with_diode(cell)
    if cell.synchronous:
        values |= {"deadtime": cell.dead_time * frequency, "isoft": cell.soft_current(frequency)}
        more, enabled_switch, enabled_diode = _synchronous(cell)
        functions |= more
        switch = f"v(enable) > 0.5 ? {enabled_switch} :\n+ ({switch})"
        diode = f"v(enable) > 0.5 ? {enabled_diode} :\n+ ({diode})"
    if cell.rise_time or cell.fall_time:
        values |= {"trise": cell.rise_time * frequency, "tfall": cell.fall_time * frequency}
        ripple = "ripple()" if cell.synchronous else "uramp(rise())/boundary"
        valley = f"uramp(v(i) - {ripple})"
        peak = f"uramp(v(i) + {ripple})" if cell.synchronous else f"({valley} + 2*{ripple})"
        functions["crossover"] = f"(trise*{valley} + tfall*{peak})/2"
        diode = f"({diode})\n+ - (abs(v(duty) - 0.5) < 0.5 - 1e-12 ? crossover() : 0)"
    return [
        "* A switch and its diode, averaged over a period in CCM and DCM. v(i) is their current in",
        "* A, v(u) the voltage that they block in turn, and times are shares of a period.",
        f".subckt {name} {PORTS}",
        ".param " + " ".join(f"{key}={number(value)}" for key, value in values.items()),
        *(f".func {key}() {{{text}}}" for key, text in functions.items()),
        "Fswitch 0 i Vswitch 1",
        "Fdiode 0 i Vdiode 1",
        "Ri i 0 1",
        "Gswitch 0 u plus minus 1",
        "Gdiode 0 u cathode anode 1",
        "Ru u 0 1",
        "Vswitch plus switch 0",
        f"Bswitch switch minus V = {switch}",
        "Vdiode anode diode 0",
        f"Bdiode diode cathode I = {diode}",
        f".ends {name}",
    ]


def _with_diode(cell: AveragedCell) -> tuple[dict[str, str], str, str]:
    """The functions, the switch's voltage and the diode's current."""
    less_drop, plus_drop = (" - vsw", " + vsw") if cell.switch_drop else ("", "")
    loop = " + v(duty)*(1 - v(duty))*rloop" if cell.loop_resistance else ""
    functions = {
        "rise": f"v(duty)*(v(charging){less_drop})",
        "half": "max(rise(), vsoft)/boundary",
        "swing": f"v(u) + vf{less_drop}",
    }
    unequal = " + v(duty)*(ron - rd)" if cell.switch_resistance != cell.diode_resistance else ""
    resistive = f"v(i)*(rd{unequal}{loop})"
    if cell.body_drop is None:
        functions |= {
            "closed": "v(duty)*min(uramp(swing())/vsoft, 1)",
            "stalled": "min(uramp(1 - rise()/vsoft), 1)",
        }
        blocked = f"(1 - closed())*swing(){plus_drop}"
        idling = "(1 - v(i)/half())*uramp(v(u) + vf - v(charging) - closed()*swing()*stalled())"
        drawn = "min(uramp(v(i)), closed()*uramp(half() - (half() - v(i))*stalled()))"
        diode = f"v(i) - (v(i) > half() ? closed()*v(i) :\n+ {drawn})"
    else:
        blocked = f"(1 - v(duty))*swing(){plus_drop}"
        idling = f"min((1 - v(i)/half())*uramp(v(u) + vf - v(charging)), {blocked} + vbody)"
        diode = "v(i) > half() ? v(i)*(1 - v(duty)) : uramp(v(i) - v(duty)*half())"
    return functions, f"{blocked} + {resistive}\n+ - (v(i) > half() ? 0 : {idling})", diode


def _synchronous(cell: AveragedCell) -> tuple[dict[str, str], str, str]:
    """The same while a second switch takes the diode's place."""
    ends = (f"max(min((v(i) {sign} ripple())/isoft, 0.5), -0.5)" for sign in "-+")
    functions = {"ripple": "uramp(v(duty)*v(charging))/boundary", "forward": " + ".join(ends)}
    off, resistance, drops = "(1 - v(duty))", "ron", ""
    if cell.dead_time:
        functions["dead"] = "(v(duty) > 1e-12 ? min(deadtime, (1 - v(duty))/2) : 0)"
        off = "(1 - v(duty) + dead()*(forward() - 1))"
        resistance, drops = "ron + 2*dead()*(rd - ron)", " + 2*dead()*vf*forward()"
    if cell.loop_resistance:
        resistance += " + v(duty)*(1 - v(duty))*rloop"
    if cell.switch_drop:
        drops += " + v(duty)*vsw*(1 + forward())/2"
    return functions, f"{off}*v(u) + v(i)*({resistance}){drops}", f"{off}*v(i)"
