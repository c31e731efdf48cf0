"""The words of a card, and which cards may reach ngspice at all."""

import re
from collections.abc import Collection, Iterable

from pvsim.errors import suggest
from pvsim.formats.spice.expression_parser import number_value
from pvsim.subcircuit import Card

NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?[a-z]*")
ENCRYPTED = "it is encrypted for another simulator; ask its vendor for a plain SPICE model"
# A part's vendor and ratings, which change nothing in LTspice either.
CATALOGUE = ("mfg", "pn", "type", "iave", "vpk", "ipk", "irms", "diss", "vceo", "icrating")
SOURCE_WORDS = {"dc", "ac", "pulse", "sin", "sine", "exp", "pwl", "sffm", "am", "r", "td"}
SOURCE_WORDS |= {"trnoise", "trrandom", "distof1", "distof2"}

# The least number of words after an element's name. Kinds that load code or files are absent.
_ELEMENTS = {"a": 2, "v": 2, "i": 2, "x": 1, "m": 4, "q": 4, "j": 4, "s": 5, "w": 4, "t": 5}
_ELEMENTS |= dict.fromkeys("rclkdbefgh", 3)
_KEYWORDS = {".param", ".ic", ".nodeset", ".if", ".elseif", ".else", ".endif"}
_COMMANDS = re.compile(r"\.?(?:pre_\w+|osdi|codemodel|shell|source|load|hdl|verilog)")
_STRUCTURE = {".subckt", ".ends", ".model"}
_FOREIGN = re.compile(r"[^ a-z0-9_.,:+\-*/^%<>=!&|?(){}\[\]~#@]|//")


def is_command(card: Card) -> bool:
    """Whether a card asks a simulator to run or load something."""
    return bool(_COMMANDS.fullmatch(card.name))


def is_encrypted(card: Card) -> bool:
    """Whether a card starts a part that PSpice has encrypted."""
    return card.name.startswith("$cdnencstart")


def check_allowed(card: Card) -> None:
    """Refuse a card inside a subcircuit unless it is known to describe only a circuit."""
    if is_command(card):
        raise card.error("a netlist is only data, and may not run commands or load code")
    if is_encrypted(card):
        raise card.error(ENCRYPTED)
    if card.name.startswith("."):
        if card.name.partition("(")[0] not in _KEYWORDS:
            raise card.error(f"{card.name} is not supported in a subcircuit")
    elif card.text[0] not in _ELEMENTS:
        kinds = " ".join(sorted(_ELEMENTS)).upper()
        raise card.error(f"this is not an element that pvsim accepts ({kinds}) or a * comment")
    elif len(re.findall(r"[^ ,]+", " ".join(words(card)))) <= _ELEMENTS[card.text[0]]:
        raise card.error("a node, a value or a model's name is missing")


def check_written(card: Card) -> None:
    """The last word on a card, in the very characters that ngspice will receive."""
    _check_characters(card, card.text)
    if card.name not in _STRUCTURE:
        check_allowed(card)
    if card.text[0] in "vi":
        values = re.split(r"[ ,()=]+", re.sub(r"\{[^{}]*\}", " 0 ", card.text))[3:]
        if any(number_value(word) is None for word in set(values) - SOURCE_WORDS - {"", "m"}):
            raise card.error("a source may not take its values from outside the netlist")


def check_keys(card: Card, keys: Iterable[str], known: Collection[str]) -> None:
    """Refuse an element's parameter that is not among the `known` ones."""
    for key in keys:
        if key not in known:
            raise card.error(f"it has no parameter '{key}'; {suggest(key, known)}", key)


def _check_characters(card: Card, text: str) -> None:
    if found := _FOREIGN.search(text):
        raise card.error(f"{found[0]!r} is not allowed here")


def plain(card: Card) -> Card:
    """A card in characters that mean nothing to ngspice's command interpreter."""
    text = re.sub(rf'[ ,](?:{"|".join(CATALOGUE)})="[^"]*"', " ", card.text)
    text = re.sub(r"'([^']*)'", r"{\1}", text).replace("$", "_")
    text = re.sub(rf"(?<![\w.])({NUMBER.pattern}\d*) ?ω(?!\w)", r"\1", text)  # ohms
    text = re.sub(r"(?![\x00-\x7f])\w", lambda letter: f"_{ord(letter[0]):x}", text)
    _check_characters(card, text)
    return card.rewritten(_outer_braces(" ".join(text.split())))


def safe(name: str) -> str:
    """A name in letters, digits and underscores."""
    return re.sub(r"\W", lambda character: f"_{ord(character[0]):x}", name, flags=re.ASCII)


def _outer_braces(text: str) -> str:
    """Braces inside braces as round brackets, since ngspice takes only one pair."""
    pieces, depth = re.split(r"([{}])", text), 0
    for place, piece in enumerate(pieces):
        depth -= piece == "}"
        pieces[place] = {"{": "(", "}": ")"}.get(piece, piece) if depth > 0 else piece
        depth += piece == "{"
    return "".join(pieces)


def words(card: Card, text: str | None = None) -> list[str]:
    """A card's text, or a part of it, split at the spaces outside brackets."""
    found, depth = [""], 0
    for character in card.text if text is None else text:
        depth += (character in "({") - (character in ")}")
        if character == " " and depth == 0:
            found.append("")
        else:
            found[-1] += character
    if depth:
        raise card.error("its brackets do not match")
    return [word for word in found if word]


def assignments(card: Card, text: str) -> tuple[list[str], dict[str, str]]:
    """The leading words of a text, and the `name=value` pairs after them."""
    leading: list[str] = []
    pairs: dict[str, str] = {}
    key = ""
    for word in words(card, re.sub(r",(?=[a-z_]\w*=(?!=))| ?\bparams: ?", " ", text)):
        if found := re.fullmatch(r"(\w+)=(?!=)(.*)", word):
            key = found[1]
            pairs[key] = found[2]
        elif key:
            pairs[key] += f" {word}"
        else:
            leading.append(word)
    return leading, {key: value.strip(" ,") for key, value in pairs.items()}


def grouped(value: str) -> str:
    """A value as a term of a larger expression."""
    return "(" + value.replace("{", "(").replace("}", ")") + ")"


def braced(value: str) -> str:
    """A number or an expression in one pair of braces."""
    return "{" + grouped(value)[1:-1] + "}"


def setting(key: str, value: str) -> str:
    """A `name=value` pair, with the value in braces unless it is a list, a version or a flag."""
    as_it_is = key == "version" or value.startswith("[") or value in ("true", "false")
    return f"{key}={value if as_it_is else braced(value)}"


def is_zero(value: str) -> bool:
    """Whether a value is written as the number 0."""
    return number_value(value.strip("{}")) == 0


def identifiers(text: str) -> set[str]:
    """The names in a text."""
    return set(re.findall(r"(?<![\w.])[a-z_]\w*", text))


def ports_by_role(ports: list[str], roles: list[str]) -> list[str]:
    """The port for each role, a pattern of names: the one so named, or else the next in order."""
    named = [next((port for port in ports if re.fullmatch(role, port)), None) for role in roles]
    others = (port for port in ports if port not in named)
    return [port or next(others) for port in named]
