"""Taking one subcircuit and what it needs out of a library, fit for a deck.

Every card is checked against the allow-list and written anew. Subcircuits get a prefix, and
models, functions and the file's parameters move inside them, so no two files' names can clash.
"""

import re
from collections.abc import Collection, Mapping
from itertools import count

from pvsim.errors import suggest
from pvsim.formats.spice.cards import notice
from pvsim.formats.spice.definitions import DEEPEST_SUBCIRCUIT, Library, Scope, subcircuit_name
from pvsim.formats.spice.devices import with_model
from pvsim.formats.spice.elements import element
from pvsim.formats.spice.expression_writer import OWN, Writer
from pvsim.formats.spice.parameters import Namespace, declared
from pvsim.formats.spice.syntax import (
    assignments,
    braced,
    check_allowed,
    check_written,
    grouped,
    identifiers,
    plain,
    safe,
    setting,
)
from pvsim.subcircuit import Card, Subcircuit

MOST_ELEMENTS = 100_000  # with every subcircuit expanded
GROUND_PORT = "gnd_port"  # for a port named gnd, which ngspice would tie to node 0
_DEEPEST_PARAMETER = 200
_BRACED_LIST = re.compile(r" \{ ?(\w+=(?!=)[^{}]*)\}$")  # IsSpice's form of PARAMS:


def extract(
    library: Library,
    root: Scope,
    prefix: str,
    parameters: Mapping[str, str] | None = None,
    kept: Collection[str] = (),
) -> Subcircuit:
    """The subcircuit `root` named `prefix`, with new values for some `settable` parameters.

    Those of the file's parameters that are `kept` are defined in it even if it does not use them.
    """
    extraction = _Extraction(prefix, root, parameters or {}, kept)
    extraction.define(root, ())
    cards = tuple(card for block in extraction.blocks.values() for card in block)
    for card in cards:
        check_written(card)
    used = {word for card in cards for word in re.split(r"[ (),]", card.text)} - {"0", "gnd"}
    for card in library.top.cards:
        if card.name == ".global" and used.intersection(card.text.split()[1:]):
            raise card.error("global nodes are not supported; pass the node through a port")
    assert root.header
    title = subcircuit_name(root.header)
    return Subcircuit(prefix, title, tuple(interface(root)[0]), cards, library.files)


def interface(scope: Scope) -> tuple[list[str], dict[str, str]]:
    """A subcircuit's ports, and its parameters with their defaults."""
    assert scope.header
    if not scope.closed:
        raise scope.header.error("this subcircuit has no .ends")
    card = plain(scope.header)
    text = re.sub(r"^(\S+ [^ (]+) ?\(([^()=]*)\)", r"\1 \2 ", card.text)
    leading, defaults = assignments(card, _BRACED_LIST.sub(r" \1", text))
    return [port for word in leading[2:] for port in word.split(",") if port], defaults


def settable(root: Scope) -> list[str]:
    """The parameters that a scenario may set: the subcircuit's own, and the file's."""
    return [*interface(root)[1], *(name for s in root.outwards() for name in declared(s))]


def _own_parameters(scope: Scope) -> list[str]:
    return [*interface(scope)[1], *declared(scope)]


def _needed(names: list[str], namespace: Namespace, writer: Writer, taken: set[str]) -> list[Card]:
    """The `.param` cards for those names that are not `taken`, each after those that it uses."""
    cards: list[Card] = []

    def add(name: str, depth: int) -> None:
        if name in taken or name not in namespace.parameters:
            return
        taken.add(name)
        value, card = namespace.value(name)
        if depth > _DEEPEST_PARAMETER:
            raise card.error(
                f"the limit for parameters that depend on each other is {_DEEPEST_PARAMETER}"
            )
        card = writer.translated(card.rewritten(f".param {name}={braced(value)}"))
        for other in sorted(identifiers(card.text)):
            add(other, depth + 1)
        cards.append(card)

    for name in names:
        add(name, 0)
    return cards


class _Extraction:
    def __init__(
        self, prefix: str, root: Scope, parameters: Mapping[str, str], kept: Collection[str]
    ) -> None:
        self.blocks: dict[Scope, list[Card]] = {}
        self._names = {root: prefix}
        self._sizes: dict[Scope, int] = {}
        self._root, self._given, self._kept = root, parameters, kept
        self._arguments = count()
        self._noticed: set[tuple[str, str]] = set()

    def define(self, scope: Scope, callers: tuple[Scope, ...]) -> None:
        assert scope.header
        block = self.blocks[scope] = []
        ports, defaults = interface(scope)
        # A subcircuit sees its callers' parameters, and they go before the file's.
        inherited = {name for caller in callers for name in _own_parameters(caller)}
        given = {} if callers else self._given
        inherited |= self._given.keys() - given.keys()
        inherited -= set(_own_parameters(scope))
        namespace = Namespace(scope, {**defaults, **given}, inherited, self._noticed)
        body = self._body(scope, callers, namespace)

        originals = {card.name for card in scope.cards}
        sources = {
            card.name[1:] for card in body if card.text[0] == "b" and card.name not in originals
        }
        writer = Writer(
            namespace.definitions, {"gnd": GROUND_PORT} if "gnd" in ports else {}, sources
        )
        settings = [setting(key, given.get(key, value)) for key, value in defaults.items()]
        title = " ".join([".subckt", self._names[scope], *ports, *settings])
        header = namespace.prepared(scope.header).rewritten(title)
        header, *body = map(writer.translated, (header, *body))
        body += writer.added
        used = identifiers(" ".join(card.text for card in (header, *body)))
        names = [*declared(scope), *given, *sorted(used), *(() if callers else self._kept)]
        needed = _needed(names, namespace, writer, set(defaults) | inherited)
        block += [header, *needed, *body, Card(f".ends {self._names[scope]}")]

    def _body(self, scope: Scope, callers: tuple[Scope, ...], namespace: Namespace) -> list[Card]:
        """A subcircuit's elements and their models, with the expressions still as written."""
        assert scope.header
        body: list[Card] = []
        models: dict[str, Card] = {}
        branches = self._sizes[scope] = 0
        for card in scope.cards:
            branches += card.name.startswith(".if") - (card.name == ".endif")
            if card.name in (".param", ".params", ".func"):
                if branches:
                    raise card.error("inside .if this is not supported; write {a ? b : c}")
                if card.name != ".func" and "=" not in card.text:
                    raise card.error("write a parameter as .param name=value")
                continue  # added where they are used
            check_allowed(card.rewritten(re.sub(r'"[^"]*"', "", card.text)))
            if re.search(r"[ (,]\$g_", card.text):
                notice(card, "a $G_ node is not global here; pass it through a port")
            card = namespace.prepared(card)
            if card.text[0] == "x":
                cards = self._call(card, scope, callers)
            else:
                cards = [c for part in with_model(card, scope, models) for c in element(part)]
            self._sizes[scope] += len(cards)
            if self._sizes[scope] > MOST_ELEMENTS:
                raise scope.header.error(f"the limit for a circuit is {MOST_ELEMENTS:,} elements")
            body += cards
        return [*body, *map(namespace.prepared, models.values())]

    def _call(self, card: Card, scope: Scope, callers: tuple[Scope, ...]) -> list[Card]:
        text = re.sub(r"^([^ (]+) ?\(([^()=]*)\)", r"\1 \2 ", card.text)
        leading, values = assignments(card, _BRACED_LIST.sub(r" \1", text))
        name, nodes, wanted = leading[0], leading[1:-1], leading[-1]
        inner = scope.find(".subckt", wanted)
        if not isinstance(inner, Scope):
            raise card.error(f"the subcircuit '{wanted}' is not defined or included", wanted)
        if inner is scope or inner in callers:
            raise card.error(f"the subcircuit '{wanted}' contains itself")
        if len(callers) >= DEEPEST_SUBCIRCUIT:
            raise card.error(f"the limit for subcircuits inside each other is {DEEPEST_SUBCIRCUIT}")
        ports, defaults = interface(inner)
        if len(nodes) != len(ports):
            raise card.error(f"'{wanted}' has {len(ports)} ports, not {len(nodes)}")
        for key in values.keys() - {"m", *defaults, *declared(inner)}:
            raise card.error(f"'{wanted}' has no parameter '{key}'; {suggest(key, defaults)}", key)
        if inner not in self._names:
            self._names[inner] = f"{self._names[self._root]}{len(self._names)}_{safe(wanted)}"
            self.define(inner, (*callers, scope))
        self._sizes[scope] += self._sizes[inner]
        if any(
            port == "0" and node not in ("0", "gnd")
            for port, node in zip(ports, nodes, strict=True)
        ):
            notice(card, f"the port 0 of '{wanted}' is ground inside it, whatever it is wired to")
        copies = None if "m" in _own_parameters(inner) else values.pop("m", None)
        texts = []
        if copies:  # ngspice's own m leaves out switches and some sources
            for place, node in enumerate(nodes):
                nodes[place] = inside = f"m{place}_{name}"
                texts.append(f"v{inside} {node} {inside} 0")
                texts.append(f"f{inside} {node} 0 v{inside} {{{grouped(copies)}-1}}")
        for key, value in values.items():
            # ngspice would read such a name as the called subcircuit's, and not as the caller's.
            if identifiers(value) & set(_own_parameters(inner)) - {key}:
                values[key] = f"{OWN}argument{next(self._arguments)}"
                texts.append(f".param {values[key]}={braced(value)}")
        settings = [setting(key, value) for key, value in values.items()]
        call = " ".join([name, *nodes, self._names[inner], *settings])
        return [*map(card.rewritten, (*texts, call))]
