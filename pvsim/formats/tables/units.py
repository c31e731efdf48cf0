"""The units that a column's name or a cell mentions."""

import re
import unicodedata

# In the order in which they are tried, each on a text that `words` has made.
UNITS = {
    "energy": r"(?:k|m)?(?:w ?hr?|j) ?c?m ?2",
    "kW/m2": r"kw ?m ?2|suns",
    "mW/cm2": r"mw ?cm ?2",
    "W/m2": r"w(?:atts?)? ?(?:per )?(?:m|meter) ?2",
    "voltage": r"mv|volts?",
    "illuminance": r"k?lux|k?lx",
    "photon flux": r"[uμ]mol\w*",
    "K": r"(?:deg ?)?k|kelvin",
    "F": r"(?:deg ?|temp(?:erature)?)?f|fahrenheit",
    "C": r"(?:deg ?)?c|celsius",
    "ns": r"(?:time(?:stamp)?)?ns|nanos\w*",
    "us": r"(?:time(?:stamp)?)?[uμ]s|[uμ]sec|micros\w*",
    "ms": r"(?:time(?:stamp)?)?ms|msec|millis\w*",
    "min": r"mins?|minut[eo][ns]?",
    "h": r"h|hrs?|hours?|std|stunden|heures|horas",
    "d": r"d|days|tage",
    "s": r"s|secs?|seconds?",
}
# What is mistaken for an irradiance.
NOT_IRRADIANCE = ("energy", "voltage", "illuminance", "photon flux")
IRRADIANCE_UNITS = {"W/m2": 1.0, "kW/m2": 1000.0, "mW/cm2": 10.0}  # W/m²


def words(name: str) -> str:
    """A name in lower case without accents or punctuation: 'G [W/m²]' is 'g w m2'."""
    letters = unicodedata.normalize("NFKD", name.replace("º", "°").replace("Â", ""))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def unit_in(label: str, *among: str) -> str | None:
    """The first of these units that a name or unit cell mentions."""
    text = words(label)
    return next((u for u in among if re.search(rf"\b(?:{UNITS[u]})\b", text)), None)


def irradiance_unit(label: str) -> str | None:
    """An irradiance unit, or one of `NOT_IRRADIANCE`."""
    return unit_in(label, "energy", "kW/m2", "mW/cm2", "W/m2", *NOT_IRRADIANCE)
