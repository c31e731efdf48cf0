"""Making the controller that a scenario names."""

import importlib
import inspect
import os
import traceback
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

import pvsim_controllers
from pvsim.chen_wang.training.settings import TrainingSettings
from pvsim.chen_wang.training.train import cached_model, recipe_of
from pvsim.circuit.expressions import Current
from pvsim.errors import InputError, SimulationError, blame, suggest
from pvsim.loop import charging
from pvsim.loop.firmware.controller import Firmware
from pvsim.loop.loader import Loader
from pvsim.loop.neighbours import Neighbours
from pvsim.loop.record import check_repeatable
from pvsim.loop.vetting import is_controller_class, refusal, vet_file, vet_module
from pvsim.scenario.built_in import BUILT_IN
from pvsim.scenario.controller_files import KINDS, MATLAB, PYTHON, controller_file, kind_of
from pvsim.scenario.controller_table import as_inner
from pvsim.scenario.models import is_model
from pvsim.scenario.nameplate import nameplate
from pvsim.scenario.scenario import Scenario
from pvsim.scenario.schema import LEARNED
from pvsim_controllers import Controller
from pvsim_controllers.chen_wang import Predictor


def make_controller(
    scenario: Scenario, neighbours: Neighbours | None = None, is_inner: bool = False
) -> Controller:
    """A new instance of the scenario's controller, with its parameters.

    `neighbours` receives the modules that its file imports from beside it.
    """
    table, neighbours = scenario.tables.controller, neighbours or Neighbours()
    with blame(scenario.label):
        if sources := scenario.firmware():
            return Firmware(sources, scenario)
        with blame("controller.name"):
            factory = find_controller(table.name, scenario.folder, neighbours)
        if scenario.tracker:
            charging.check_voltages(scenario)
            with as_inner("tracker"):
                tracker = make_controller(scenario.tracker, neighbours)
            return charging.with_tracker(instantiate(factory, scenario), tracker, scenario)
        controller = neighbours.call(instantiate, factory, scenario)
        if isinstance(controller, pvsim_controllers.PI):
            _check_pi(controller, scenario, is_inner)
        return controller


def make_inner(scenario: Scenario, neighbours: Neighbours | None = None) -> Controller:
    """Likewise for its `[controller.inner]`."""
    assert scenario.inner
    with as_inner():
        return make_controller(scenario.inner, neighbours, is_inner=True)


def check_spelling(scenario: Scenario) -> None:
    """Refuse a misspelt built-in, or key of one, without making it or running a user's file."""
    name = scenario.tables.controller.name
    if not (kind_of(name, scenario.folder) or is_model(name) or {":", "<"} & set(name)):
        with blame("controller.name"):
            factory = find_controller(name, scenario.folder)
        _check_names(factory, scenario.controller_parameters(), name)


def _check_pi(pi: pvsim_controllers.PI, scenario: Scenario, is_inner: bool) -> None:
    probes = scenario.system.circuit.probes
    if pi.probe not in (None, *probes):
        fix = suggest(str(pi.probe), probes) if probes else "add it to sensors.probes"
        raise InputError(f"controller.probe: there is no probe '{pi.probe}'; {fix}")
    if pi.probe is not None:
        pi.probe_is_current = any(isinstance(term, Current) for term in probes[pi.probe].walk())
    if scenario.inner:
        raise InputError("controller.inner: pi sets the duty itself; remove this table")
    if is_inner != (pi.voltage is None and pi.current is None):
        key = "voltage" if pi.current is None else "current"
        raise InputError(
            f"controller.{key}: the tracker gives the reference; remove it, or make pi [controller]"
            if is_inner
            else "controller.voltage: pi needs a reference; set voltage (V) or current (A), or "
            "name it in [controller.inner], under a tracker"
        )


def instantiate(factory: Callable[..., Controller], scenario: Scenario) -> Controller:
    """An instance of a controller's class, with the scenario's parameters."""
    table = scenario.tables.controller
    parameters = scenario.controller_parameters()
    _check_names(factory, parameters, table.name)
    if table.name in BUILT_IN:
        parameters = _typed(factory, parameters)
    if table.name in LEARNED:
        parameters["model"] = _model(scenario, parameters.get("model"))
    ratings = nameplate(scenario)
    try:
        controller = factory(**parameters)
        if isinstance(factory, Loader):
            factory.adapt(controller, table.sample_time)
        if table.name in BUILT_IN:  # some parameters can only be judged against the plant
            reset = getattr(controller, "reset")  # noqa: B009
            reset(ratings, table.sample_time, np.random.default_rng(0))
    except (Exception, SystemExit) as error:
        if isinstance(factory, Loader) and isinstance(error, InputError):
            raise
        if table.name in BUILT_IN and isinstance(error, ValueError):
            raise InputError(f"controller.{error}") from None
        raise InputError(f"controller: {table.name} raised {describe(error)}") from error
    if not callable(getattr(controller, "step", None)):
        raise InputError(
            f"controller.name: {table.name} hides its method step(self, m) behind an attribute "
            "of the same name; rename the attribute"
        )
    return controller


def _model(scenario: Scenario, file: Any) -> Predictor:
    """The model in the file that the scenario names, or else the cached or a newly trained one."""
    recipe = recipe_of(scenario)
    if file is None:
        model = cached_model(scenario, recipe)[0]
    else:
        try:
            model = Predictor.load(scenario.folder / file)
            model.check_array(nameplate(scenario))
        except ValueError as error:
            raise InputError(f"controller.model: {error}") from None
    table, kind = scenario.tables.controller, model.inputs.kind
    if (wanted := LEARNED[table.name] or table.parameters.get("inputs", kind)) != kind:
        raise InputError(f"controller.model: it was trained on {kind}; train one on {wanted}")
    sensors = scenario.tables.sensors.irradiance_sensors
    if kind == "irradiance" and sensors not in (0, model.inputs.count):
        raise InputError(
            f"sensors.irradiance_sensors: the model takes {model.inputs.count}; "
            "remove the key, or set controller.input_count to match"
        )
    return model


def self_contained(scenario: Scenario) -> Scenario:
    """The checked scenario with any model trained and named, so that workers need not train."""
    controller = make_controller(scenario)
    table = scenario.tables.controller
    if scenario.inner:
        with blame(scenario.label):
            make_inner(scenario)
    if scenario.tracker:
        with as_inner("tracker"):
            checked = self_contained(scenario.tracker).tables.controller.parameters
        if checked != scenario.tracker.tables.controller.parameters:
            return scenario.replace({"controller.tracker.model": checked["model"]})
    if isinstance(controller, Firmware):
        # Only its pvsim_init can judge the parameters. A crash is left for the runs to report.
        with blame(scenario.label), closing(controller), suppress(SimulationError):
            controller.reset(nameplate(scenario), table.sample_time, np.random.default_rng(0))
    if table.name in LEARNED and "model" not in table.parameters:
        path = cached_model(scenario, recipe_of(scenario))[1]
        return scenario.replace({"controller.model": str(path)}) if path else scenario
    return scenario


def keys_of(name: str, folder: Path) -> list[str]:
    """The keys of `[controller]` that the controller of that name declares."""
    if (kind := kind_of(name, folder)) and kind.sources:
        return [*kind.sources.named(name, folder, {}).parameter_names(), *kind.sources.own_keys]
    return parameter_names(find_controller(name, folder), name)


def parameter_names(factory: Callable[..., Any], name: str) -> list[str]:
    """Likewise for a class."""
    if isinstance(factory, Loader):
        return factory.keys
    training = TrainingSettings.model_fields if name in LEARNED else ()
    return [*_declared(factory), *training]


def _declared(factory: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(factory).parameters
    except (TypeError, ValueError):  # a compiled class need not tell, so it is offered any key
        return {"keys": inspect.Parameter("keys", inspect.Parameter.VAR_KEYWORD)}


def from_here(name: str, unless_in: Path | None = None) -> str:
    """A controller's name, with its file's full path if that is found from the working folder.

    A file that the folder `unless_in` has as well is left to be found there.
    """
    named = controller_file(name, Path())
    file = named.file if named else name if is_model(name) else ""
    # Unlike pathlib's, this function never raises, whatever the name.
    exists = os.path.exists
    if file and exists(file) and not (unless_in and exists(unless_in / file)):
        return name.replace(file, str(Path(file).resolve()), 1)
    return name


def with_controller(scenario: Scenario, name: str) -> Scenario:
    """The scenario with the controller that a study names; its own keeps its parameters."""
    if name == scenario.tables.controller.name:
        return scenario
    return scenario.replace({"controller.name": from_here(name)})


def find_controller(
    name: str, folder: Path, neighbours: Neighbours | None = None
) -> Callable[..., Any]:
    """The class behind a built-in name, 'file.py:Class', 'package.module:Class' or 'file.m'."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    check_repeatable(name)
    kind, source = controller_file(name, folder) or (None, name.rpartition(":")[0])
    if kind is MATLAB:
        from pvsim.loop.matlab_tracker import MatlabTracker

        return MatlabTracker(folder / name)
    if not source:
        if name and os.path.isdir(folder / name):  # noqa: PTH112 (never raises)
            raise InputError(f"{folder / name} is a folder without a sketch (an .ino file)")
        *first, last = (kind.example for kind in KINDS)
        raise InputError(
            f"there is no controller '{name}'; {suggest(name, BUILT_IN)} "
            f"(your own is written {', '.join(first)} or {last})"
        )
    attribute = name[len(source) + 1 :]
    try:
        if kind is PYTHON:
            vet_file(folder / source, source, attribute)
            module = (neighbours or Neighbours()).run_file(folder / source)
        else:
            vet_module(source, attribute)
            module = importlib.import_module(source)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"loading {source} raised {describe(error)}") from error
    classes = [
        key
        for key, value in vars(module).items()
        if inspect.isclass(value) and hasattr(value, "step") and value.__module__ == module.__name__
    ]
    if not attribute and len(classes) == 1:
        attribute = classes[0]
    if not is_controller_class(found := getattr(module, attribute, None)):
        raise refusal(source, attribute, classes, exists=found is not None)
    return getattr(module, attribute)


def describe(error: BaseException) -> str:
    """An exception from a user's code in one line, with the place where it was raised."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename]
    own = [
        frame
        for frame in own
        if Path(frame.filename).parent != Path(__file__).parent and frame.filename[0] != "<"
    ]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _check_names(factory: Callable[..., Any], parameters: Mapping[str, Any], name: str) -> None:
    accepted = _declared(factory)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    if takes_any and not isinstance(factory, Loader):
        return
    for key in parameters:
        if key not in (known := parameter_names(factory, name)):
            fix = suggest(key, [*known, "name", "sample_time"])
            raise InputError(f"controller.{key}: unknown key for {name}; {fix}")


def _typed(factory: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    hints = get_type_hints(factory.__init__ if inspect.isclass(factory) else factory)
    config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
    typed = {}
    for key, value in parameters.items():
        if key not in hints:  # a training setting
            continue
        try:
            typed[key] = TypeAdapter(hints[key], config=config).validate_python(value)
        except ValidationError as error:
            rule = error.errors()[0]["msg"].replace("Input should", "must").split(", unable")[0]
            raise InputError(f"controller.{key}: {rule}, not {value!r}") from None
    return typed
