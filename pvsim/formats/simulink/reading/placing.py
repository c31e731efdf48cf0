"""Turning stored systems into a hierarchy: masks, variants, charts and other files."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal
from xml.etree.ElementTree import Element

from pvsim.errors import InputError
from pvsim.formats.limits import Budget, LimitError
from pvsim.formats.matlab.workspace import Workspace
from pvsim.formats.simulink.diagram import POWERGUI, Block, Enclosure, Library
from pvsim.formats.simulink.notes import Notes
from pvsim.formats.simulink.reading.contents import read_chart, read_signal_builder
from pvsim.formats.simulink.reading.hierarchy import Level, Placed, draw_lines, port_counts
from pvsim.formats.simulink.reading.masks import Mask, mask_of
from pvsim.formats.simulink.reading.stored import Neighbours, StoredModel, split_path, tidy, values
from pvsim.formats.simulink.reading.variants import choose_variant, wire_variant

MOST_BLOCKS = 50_000  # with every referenced subsystem counted each time it is used
DEEPEST_SUBSYSTEM = 50

_LIBRARIES: tuple[tuple[Library, str], ...] = (
    ("sps", r"powerlib\w*|sps_lib|sps\w+Lib|re_lib|electricdrivelib"),
    ("simscape", r"(fl|ee|elec|pe|sdl|sh|batt)_lib|nesl_utility"),
    ("simulink", r"simulink\w*|slpidlib|pid_lib|SignalEditorBlockLib"),
)
_CONDITIONS: dict[str, Literal["enabled", "triggered", "action", "iterated", "reset"]] = {
    "EnablePort": "enabled",
    "TriggerPort": "triggered",
    "ActionPort": "action",
    "ResetPort": "reset",
    "ForIterator": "iterated",
    "WhileIterator": "iterated",
    "ForEach": "iterated",
}
_SAME_AS_FIELD = {("PWM Generator", "Carrier counter", "Tdelay")}
_REFERENCES = ("ReferencedSubsystem", "ModelNameDialog", "ModelName")


@dataclass(frozen=True)
class Context:
    """Where a system is stored, and what it inherits from above."""

    file: StoredModel
    stored_path: tuple[str, ...]  # within that file, with the names as they are stored
    path: tuple[str, ...]  # within the model
    scope: Workspace
    opened: tuple[Element, ...] = ()  # the systems around it


class Placer:
    """Builds the hierarchy of one model."""

    def __init__(self, model: StoredModel, workspace: Workspace, budget: Budget, notes: Notes):
        self.model, self.workspace, self.budget, self.notes = model, workspace, budget, notes
        self._neighbours = Neighbours(model.path.parent, budget)
        self._changes: dict[tuple[str, ...], dict[str, str]] = {}  # made from above, by path
        self._seen: set[Element] = set()
        self._blocks = 0

    def top(self) -> Level:
        """Place the whole model."""
        level = Level()
        system = self.model.system(self.model.top)
        assert system is not None
        self._fill(level, system, Context(self.model, (), (), self.workspace))
        return level

    def _fill(self, level: Level, system: Element, context: Context) -> None:
        if len(context.opened) >= DEEPEST_SUBSYSTEM:
            raise LimitError(f"is nested too deeply; the limit is {DEEPEST_SUBSYSTEM} subsystems")
        if system in context.opened:
            raise LimitError(f"the subsystem {'/'.join(context.path)!r} contains itself")
        self._use(system)
        context = replace(context, opened=(*context.opened, system))
        elements = system.findall("Block")
        level.members = [self._placed(element, level, context) for element in elements]
        by_id = {}
        for element, placed in zip(elements, level.members, strict=True):
            by_id["#" + element.get("SID", "")] = placed
            if element.get("Name"):
                by_id["=" + element.get("Name", "")] = placed
        draw_lines(system, level, by_id)
        chosen = None
        if level.owner:
            level.within = _enclosures(level.owner, level)
            if level.owner.block.text("Variant") == "on":
                chosen = choose_variant(level.owner.block, level)
        for element, placed in zip(elements, level.members, strict=True):
            placed.block.within = level.within
            if placed.commented == "off":
                try:
                    self._open(placed, element, context)
                except LimitError:
                    raise
                except InputError as error:
                    placed.inside, placed.block.problem = None, str(error)
        if chosen:
            wire_variant(chosen, level)

    def _use(self, element: Element) -> None:
        """Account for something stored: each further use costs as much as the first."""
        if element in self._seen:
            parts = list(element.iter())
            self.budget.element(0, len(parts))
            self.budget.unpack(sum(len(p.text or "") + len(p.get("Name", "")) for p in parts))
        self._seen.add(element)

    def _placed(self, element: Element, level: Level, context: Context) -> Placed:
        self._blocks += 1
        if self._blocks > MOST_BLOCKS:
            raise LimitError(f"is too large; the limit is {MOST_BLOCKS:,} blocks")
        stored_type = element.get("BlockType", "")
        path = (*context.path, tidy(element.get("Name", "")))
        own = values(element) | values(element.find("InstanceData"))
        for listed in element.findall("List"):
            if (listed.attrib | values(listed)).get("ListType") == "InterfaceData":
                own |= values(listed)
        own = context.file.defaults.get(stored_type, {}) | own | self._changes.get(path, {})
        block = Block(path, stored_type, "simulink", own, context.scope)
        counts = port_counts(element, own)
        self.budget.element(0, sum(counts.values()) + len(own) // 10)
        placed = Placed(block, stored_type, level, None, own.get("Commented", "off"), counts)
        _identify(placed)
        return placed

    def _open(self, placed: Placed, element: Element, context: Context) -> None:
        """Read what lies behind a block: its mask, and its chart or its system."""
        block, file = placed.block, context.file
        stored_path = (*context.stored_path, element.get("Name", ""))
        given = dict(block.parameters)
        for _ in range(DEEPEST_SUBSYSTEM):  # a library's block may itself be a link
            if placed.type != "Reference" or not (linked := self._follow_link(placed, element)):
                break
            file, stored_path, element = linked
        else:
            raise InputError("its link goes round in a circle; link it to a library's block")
        system = file.system(element)
        name = next((block.text(key) for key in _REFERENCES if block.text(key)), "")
        if name and placed.type in ("SubSystem", "ModelReference"):
            file, stored_path = self._referenced(block, name), ()
            system = file.system(file.top)
        mask = mask_of(element, block.parameters)
        if system is not None and not stored_path:
            mask = mask_of(system, values(system)) or mask
        if mask and placed.type != "Reference":
            self._apply_mask(block, mask, given)
        if system is None:
            return
        if block.text("SFBlockType", "NONE") != "NONE" or (mask and mask.kind == "Stateflow"):
            read_chart(block, file.chart(stored_path))
        elif mask and mask.kind == "Sigbuilder block":
            read_signal_builder(block, system, file)
        elif mask and mask.kind and _ancestor(block) == "sps":
            block.kind, block.library = mask.kind, "sps"
            block.scope = context.scope
            told = "its link is disabled; it is taken as the library's, without changes inside it"
            if mask.kind != POWERGUI:  # the powergui holds only settings
                self.notes.approximated(block, told)
        else:
            placed.inside = Level(placed)
            inner = Context(file, stored_path, block.path, block.scope, context.opened)
            self._fill(placed.inside, system, inner)

    def _follow_link(
        self, placed: Placed, link: Element
    ) -> tuple[StoredModel, tuple[str, ...], Element] | None:
        """Make a link into the block that it names, if its library lies beside the model."""
        block = placed.block
        library, *names = split_path(block.text("SourceBlock"))
        changes = {
            split_path((change.attrib | values(change)).get("BlockName", "")): values(change)
            for change in link.iterfind("LinkData/DialogParameters")
        }
        file = self._neighbours.named(library) if block.library == "other" else None
        if file is None:
            for path, change in changes.items():
                self._change_in_library(block, "/".join(path), change)
            return None
        element, stored_path = file.top, list[str]()
        for name in names:
            system = file.system(element)
            blocks = system.findall("Block") if system is not None else []
            self.budget.element(0, len(blocks))
            if not (found := [b for b in blocks if tidy(b.get("Name", "")) == name]):
                raise InputError(f"{file.path.name} has no block '{'/'.join(names)}'")
            element = found[0]
            stored_path.append(element.get("Name", ""))
        self._use(element)
        for path, change in changes.items():
            self._change((*block.path, *path), change)
        placed.type = block.kind = element.get("BlockType", "")
        theirs = file.defaults.get(placed.type, {}) | values(element)
        theirs |= values(element.find("InstanceData"))
        own = {k: v for k, v in block.parameters.items() if k not in ("SourceBlock", "SourceType")}
        block.parameters, block.library = theirs | own, "simulink"
        _identify(placed)
        return file, tuple(stored_path), element

    def _change_in_library(self, block: Block, inner: str, change: dict[str, str]) -> None:
        """Honour a change under a library block's mask if the mask has a field for it."""
        own = dict(block.parameters)
        for key, text in change.items():
            if (block.kind, inner, key) in _SAME_AS_FIELD:
                own[key] = re.sub(
                    r"[A-Za-z]\w*", lambda m: f"({own[m[0]]})" if m[0] in own else m[0], text
                )
            else:
                self.notes.left_out(block, f"the change of {key} in '{inner}', under its mask")
        block.parameters = own

    def _referenced(self, block: Block, stored_name: str) -> StoredModel:
        name = re.sub(r"\.(slx|mdl)$", "", stored_name)
        if (file := self._neighbours.named(name)) is None:
            raise InputError(f"it refers to {name}.slx; put that file beside the model")
        if block.kind == "ModelReference":
            if any("modelworkspace" in part.lower() for part in file.package.names) or (
                {"WSMATLABCode", "WSMdlFileData", "WSSourceFileName"} & file.properties.keys()
            ):
                raise InputError(f"{name} has a workspace of its own; copy it into a subsystem")
            block.scope = self.workspace  # masks do not reach into another model
        return file

    def _apply_mask(self, block: Block, mask: Mask, given: dict[str, str]) -> None:
        """Give the block a scope with its mask's variables. A link's own values come first."""
        linked = "SourceBlock" in given or "ReferencedSubsystem" in given
        own = given if linked else self._changes.get(block.path, {})
        texts = {field.name: own.get(field.name, field.value) for field in mask.parameters}
        variables = {field.name: field.expression(texts[field.name]) for field in mask.parameters}
        for field in mask.parameters:
            for target in field.options if field.style == "promote" else ():
                *inner, key = split_path(target)
                if inner:
                    self._change((*block.path, *inner), {key: texts[field.name]})
        block.parameters = texts | dict(block.parameters)
        if variables or mask.initialisation.strip():
            block.scope = block.scope.child(variables, initialization=mask.initialisation)

    def _change(self, path: tuple[str, ...], change: dict[str, str]) -> None:
        self._changes[path] = change | self._changes.get(path, {})  # the outermost wins


def _identify(placed: Placed) -> None:
    """Set the kind and the library of a block that is not built in."""
    block = placed.block
    if placed.type == "SimscapeBlock":
        block.library = "simscape"
    elif placed.type == "Reference":
        source = split_path(block.text("SourceBlock"))
        block.kind = tidy(block.text("SourceType")) or source[-1]
        block.library = _library(source[0])
        if block.kind == "Manual Switch" and block.library == "simulink":  # before it was built in
            placed.type = "ManualSwitch"
            block.parameters = {**block.parameters, "CurrentSetting": block.text("sw")}


def _library(name: str) -> Library:
    return next((kind for kind, pattern in _LIBRARIES if re.fullmatch(pattern, name)), "other")


def _ancestor(block: Block) -> Library:
    return _library(split_path(block.text("AncestorBlock") or block.text("LibrarySourceBlock"))[0])


def _enclosures(owner: Placed, level: Level) -> tuple[Enclosure, ...]:
    ports = level.of_type(*_CONDITIONS)
    own = [Enclosure(_CONDITIONS[port.type], owner.block, port.block) for port in ports]
    if not own and (owner.block.text("TreatAsAtomicUnit") == "on" or owner.type != "SubSystem"):
        own = [Enclosure("atomic", owner.block)]
    return (*owner.level.within, *own)
