"""What a column's name and unit say about it."""

import re

from pvsim.formats.tables.units import NOT_IRRADIANCE, UNITS, irradiance_unit, unit_in, words
from pvsim.formats.weather.stamps import zone_offset

_TIME = (
    r"t|ts|time|times|timestamp|datetime|date|secs?|seconds?|minutes|hours|elapsed|epoch|unix"
    r"|millis|micros|time(?:stamp)?[mun]s"
    r"|zeit|uhrzeit|datum|zeitstempel|temps|heure|fecha|hora|tiempo|tijd"
)
_TEMPERATURE = r"\w*temp(?!s\b)\w*|t ?(?:c|m|a|cell|mod|module|amb|air|pv|bom|2m)|dry ?bulb"
_IRRADIANCE = (
    r"g|gi|ee|ghi|gti|gpoa|poa|dni|dhi|global|sun|pyra\w*|\w*irr\w*|\w*radia\w+|\w*strahlung\w*"
    r"|insolation|eclairement|rayonnement|plane of array|glob ?(?:hor|inc|eff)|g[bdr] [hin]"
)
_OTHER = (
    r"record|index|id|no|row|status|year|month|day|doy|hour|minute|wind\w*|\w*humid\w*|rh"
    r"|pres\w*|rain|power|volt\w*|current|v|a|lat\w*|lon\w*|accumulated"
    r"|duration|source"
)
_ANGLE = r"zenith|azimuth|h sun|height|elev\w*|altitude|\w*angle|aoi|(?<!\d )deg(?:rees?)?"
IN_PLANE = "in the modules' plane"
_HORIZONTAL = "horizontal, and not transposed to the modules' plane without weather.tilt"
_CLEAR, _PART = "modelled for a clear sky", "only a part of the light"
# What an irradiance column may hold, from the best for a run to the worst.
LIGHTS = ((IN_PLANE,), (_HORIZONTAL, ""), (_CLEAR,), (_PART,))
_LIGHT_WORDS = {
    _PART: r"dni|dhi|b[hn]i|g[bdr] [hin]|dir|direct|beam|dif|diff?use?|reflected|normal|gni|ground",
    _CLEAR: r"clear ?(?:sky)?",
    IN_PLANE: r"g?poa\w*|gti|g ?i|plane|tilt\w*|inclin\w*|glob ?(?:inc|eff)|modulebene",
    _HORIZONTAL: r"ghi|g h|horiz\w*|glob ?hor",
}
_COMPONENTS = {
    "dni": r"dni|bni|gb n|(?:dir|direct|beam) ?n(?:ormal\w*)?",
    "dhi": r"dhi|gd h|dif|diff?use?|diffus\w+",
    "ghi": r"ghi|g h|glob ?hor\w*|global(?! normal)|globalstrahlung|^horizontal",
}
# The name of a column that says which sensor or quantity each row is of.
SERIES_KEY = (
    r"(?:entity|sensor|channel|device|station|site|variable|parameter|metric|field|topic|series)"
    r" ?(?:id|name)?|name|quantity|units?"
)
# In W/m² or named after the sunlight, but no reading of it.
_NO_SUNLIGHT = (
    r"etrn?|toa|extra\w*|ir(?!\d)|infrared|long ?wave|lw\w?|pyrg\w*|uv\w?|net|up ?welling|albedo"
    r"|std\w*|flag|uncert\w*|illum\w*"
)


def _has(pattern: str, name: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\d*\b", words(name)))


def time_unit(label: str) -> str | None:
    """The unit of a count of time, also where it follows a number as in '60s'."""
    return unit_in(re.sub(r"(?<=\d)(?=[a-z])", " ", label), "ns", "us", "ms", "s", "min", "h", "d")


def is_unit(cell: str) -> bool:
    """Whether a cell above the data holds a unit or a statistic, and so is no name."""
    pattern = "|".join([*UNITS.values(), "ts|rn|avg|smp|max|tot|utc|m s|[ymdhs ]{5,}|"])
    return bool(re.fullmatch(pattern, words(cell)))


def is_time(label: str) -> bool:
    timed = _has(_TIME, label) or words(label) == "s"
    return timed and not is_temperature(label) and not irradiance_unit(label)


def is_temperature(label: str) -> bool:
    return _has(_TEMPERATURE, label) or _has("deg ?[cfk]|t [ck]", label) or "°C" in label.upper()


def is_air(label: str) -> bool:
    return _has(r"t?air\w*|t?amb\w*|t?\d+ ?m|dry ?bulb", label)


def light_in(label: str) -> str | None:
    """Which of `LIGHTS` a column holds, or None if it is no irradiance."""
    unit = irradiance_unit(label)
    named = unit not in NOT_IRRADIANCE if unit else _has(_IRRADIANCE, label) and not is_other(label)
    if not named or _has(_NO_SUNLIGHT, label):
        return None
    return next((light for light, word in _LIGHT_WORDS.items() if _has(word, label)), "")


def station_key(label: str) -> str | None:
    """Which of ghi, dni, dhi, air_temperature and wind_speed a column evidently holds."""
    if _has(r"flag|source|uncert\w*|std\w*|max|min|gust|clear ?(?:sky)?", label):
        return None
    if _has(r"wind ?(?:speed|spd|vel|geschw)\w*|wspd|ws(?:10m)?", label) or words(label) == "wind":
        return "wind_speed"
    if is_air(label) and (is_temperature(label) or _has("t ?(?:air|amb)|ambient", label)):
        return "air_temperature"
    if (is_other(label) and light_in(label) is None) or _has(_LIGHT_WORDS[IN_PLANE], label):
        return None
    return next((key for key, pattern in _COMPONENTS.items() if _has(pattern, label)), None)


def is_angle(label: str) -> bool:
    return _has(_ANGLE, label) or bool(re.search(r"[(\[]°[)\]]", label))


def is_other(label: str) -> bool:
    """Whether it is known to be something else than an irradiance."""
    known = _has(f"{_OTHER}|{_NO_SUNLIGHT}", label) or is_angle(label) or irradiance_unit(label)
    return bool(known or is_temperature(label) or is_time(label))


def is_zone(name: str) -> bool:
    """Whether it is only a time zone, as NREL's files name their clock 'MST'."""
    return name.isalpha() and zone_in(name) == name.lower()


def zone_in(label: str) -> str:
    """The zone in a time column's name, such as 'MST' or 'time (UTC+1)', if any."""
    texts = re.findall(r"(?:utc|gmt) ?[-+][\d:]+|[a-z]{3,4}", label.lower())
    return next((text for text in texts if zone_offset(text) is not None), "")
