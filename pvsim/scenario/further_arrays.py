"""The `[arrays.NAME]` tables: arrays on the further inputs of a user's converter."""

from collections.abc import Iterator

from pvsim.errors import InputError
from pvsim.scenario.schema import ConditionsTable, FurtherArrayTable, ScenarioTables


def default_mismatch_seed(seed: int, number: int) -> int:
    """One for each array, or all would scatter alike. `[array]` is number 0."""
    return seed + 1_000_003 * number


def tables_for(tables: ScenarioTables, number: int, own: FurtherArrayTable) -> ScenarioTables:
    """The scenario as if a further array, counted from 1, were its only one."""
    if own.mismatch_seed is None:
        own = own.model_copy(update={"mismatch_seed": default_mismatch_seed(tables.seed, number)})
    changes = {"array": own, "module": own.module or tables.module}
    weather, entries = own.weather, own.conditions
    if weather is None and entries is None:
        entries = list(_shared_sky(tables))
    only_shade = all((e.irradiance, e.temperature) == (None, None) for e in entries or ())
    if weather is None and tables.weather and only_shade and own.conditions != []:
        weather = tables.weather.model_copy(update=dict.fromkeys(("shade", "grid", "obstacles")))
    return tables.model_copy(update=changes | {"weather": weather, "conditions": entries or []})


def _shared_sky(tables: ScenarioTables) -> Iterator[ConditionsTable]:
    """The first array's conditions without its shade, whose places are that array's alone."""
    for number, entry in enumerate(tables.conditions, 1):
        if isinstance(entry.irradiance, list) or isinstance(entry.temperature, list):
            raise InputError(
                f"conditions.{number} lists values for the modules of [array], which this array "
                "cannot share; give it conditions of its own"
            )
        if not entry.is_load_step:
            yield entry.model_copy(update={"shade": None, "load": None})
