"""The command line: it parses, calls the API and prints.

Commands import the simulator inside their bodies, so that `--help` stays quick.
"""

import sys
import warnings
from typing import Annotated

import typer

import pvsim
from pvsim.cli import bench, bode, compare, importing, inspect, modules, new, reproduce, run, train
from pvsim.cli.interrupts import interruptible
from pvsim.errors import InputError, PvsimError, PvsimWarning
from pvsim.operating_system import spell_out_symbols

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    inspect.curve,
    inspect.draw,
    inspect.netlist,
    bode.bode,
    inspect.validate,
    compare.compare,
    bench.bench,
    train.train,
    reproduce.reproduce,
    new.new,
    new.scenarios,
):
    app.command()(command)
app.command("import")(importing.import_model)
app.add_typer(modules.app, name="modules")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pvsim {pvsim.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate a PV array, a converter and an MPPT controller together.

    Start with: pvsim run shaded-rooftop
    """


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when a simulation or check failed, and 2 on bad input."""
    spell_out_symbols()
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings(), interruptible():
            warnings.simplefilter("always", PvsimWarning)
            # Python finds these in PySpice whenever it has no byte code of it.
            warnings.filterwarnings("ignore", ".*invalid escape sequence", module=".*PySpice")
            warnings.showwarning = show
            app(arguments, prog_name="pvsim")
    except (Exception, KeyboardInterrupt) as error:
        if _follows_interrupt(error):
            sys.exit(130)
        if not isinstance(error, PvsimError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _follows_interrupt(error: BaseException | None) -> bool:
    """Whether it is an interrupt, or what a library raised when it was cut short by one."""
    if error is None or isinstance(error, PvsimError):
        return False
    return isinstance(error, KeyboardInterrupt) or _follows_interrupt(error.__context__)
