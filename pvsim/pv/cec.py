"""Modules from the California Energy Commission's database, which pvlib ships."""

import difflib
import io
import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from pvsim.errors import InputError
from pvsim.pv.datasheet import Datasheet, counts_half_cells
from pvsim.pv.module import Module, usual_bypass_diodes
from pvsim.pv.soltech import SOLTECH

_WAFERS_LISTED_AS_THIN_FILM = ("Sunpreme", "Zytech")
_AS_KEY = bytes.maketrans(b' -.()[]:+/",', b"_" * 12)  # how pvlib spells names


@cache
def database() -> Any:
    """The database as a pandas frame with one column for each module."""
    from pvlib.pvsystem import retrieve_sam

    return retrieve_sam("CECMod")


@cache
def _lines() -> tuple[bytes, dict[str, bytes]]:
    """The header of pvlib's file, and its lines by key.

    Importing pvlib and parsing every line would take a second, where a run needs one line.
    """
    pvlib = find_spec("pvlib")
    assert pvlib and pvlib.origin
    file = max(Path(pvlib.origin).parent.glob("data/sam-library-cec-modules-*.csv"))
    with file.open("rb") as stream:
        header, _units, _sam_names, *lines = stream
    names = b"\n".join([line[: line.index(b",")] for line in lines])  # none has a comma
    return header, dict(zip(names.translate(_AS_KEY).decode().split("\n"), lines, strict=True))


def _keys() -> Collection[str]:
    return _lines()[1].keys()


@cache
def _row(key: str) -> Any:
    """The same as `database()[key]`."""
    header, lines = _lines()
    return pd.read_csv(io.BytesIO(header + lines[key]), index_col=0).iloc[0]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


@cache
def _keys_by_plain_name() -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for key in (*_keys(), *SOLTECH):
        keys.setdefault(_plain(key), []).append(key)
    return keys


def find_key(name: str) -> str:
    """pvlib's key for a name as people write it, such as 'Canadian Solar CS5P-220M'."""
    if (literal := name.encode(errors="replace").translate(_AS_KEY).decode()) in _keys():
        return literal
    keys = _keys_by_plain_name()
    plain = _plain(name)
    if plain in keys:
        matches = keys[plain]
    else:
        words = [word for word in map(_plain, name.split()) if word]
        partial = [key for key in keys if words and all(word in key for word in words)]
        # Only a whole model name selects a module: 'CS5P-220' must not pick the 220M.
        whole = [key for key in partial if key.endswith(words[-1])]
        matches = [key for plain_key in whole for key in keys[plain_key]]
        # Nor does a tail that others hold too: 'Sharp 235' must not pick the ND-F2Q235.
        if len(matches) == 1 < len(partial) and not _ends_with_part(matches[0], words[-1]):
            matches = []
        if not matches:
            nearest = ", ".join(search_keys(name)[0][:5])
            fix = f"the nearest are {nearest}" if nearest else "give its datasheet instead"
            raise InputError(f"no module '{name}' in the CEC database; {fix}")
    if len(matches) > 1:
        # pvlib makes keys by replacing punctuation, which can be all that tells two apart.
        if (literal := re.sub(r"\W", "_", name)) in matches:
            return literal
        shown = ", ".join(matches[:5])
        raise InputError(f"'{name}' fits {len(matches)} CEC modules; name one, such as {shown}")
    return matches[0]


def _ends_with_part(key: str, word: str) -> bool:
    """Whether a plain word is the end of a key from one of its underscores on."""
    parts = key.split("_")
    return any(_plain("".join(parts[first:])) == word for first in range(len(parts)))


def search_keys(query: str) -> tuple[list[str], bool]:
    """The keys that hold every word of a query and True, or else the nearest keys and False."""
    words = [word for word in map(_plain, query.split()) if word]
    if not words:
        raise InputError("give a part of the maker's or the model's name")
    if found := _with_words(words):
        return found, True
    words = [_respelt(word) for word in words]
    return _with_words(words) or _most_alike(words), False


def _with_words(words: list[str]) -> list[str]:
    found = {key: plain for plain, keys in _keys_by_plain_name().items() for key in keys}
    for word in words:
        rated = set()
        if watts := re.fullmatch(r"(\d+)wp?", word):
            power = database().loc["STC"].astype(float)
            rated = set(power.index[(power - float(watts[1])).abs() <= 1])
            rated |= {key for key in SOLTECH if abs(cec_datasheet(key).p_mp - int(watts[1])) <= 1}
        found = {key: plain for key, plain in found.items() if word in plain or key in rated}
    return sorted(found, key=lambda key: (not found[key].endswith(words[-1]), key.lower()))


def _respelt(word: str) -> str:
    """A word of a maker's name as the database spells it."""
    if not word.isalpha() or any(word in plain for plain in _keys_by_plain_name()):
        return word
    known = set(re.findall(r"[a-z]{3,}", " ".join([*_keys(), *SOLTECH]).lower()))
    return next(iter(difflib.get_close_matches(word, known, n=1, cutoff=0.75)), word)


def _most_alike(words: list[str]) -> list[str]:
    """The keys with at least half of the words' runs of three letters, the best first."""
    keys, whole = _keys_by_plain_name(), "".join(words)
    runs = {word[start : start + 3] for word in words for start in range(max(len(word) - 2, 1))}
    shared = {plain: sum(run in plain for run in runs) for plain in keys}
    best = sorted(keys, key=lambda plain: -shared[plain])[:200]
    best = [plain for plain in best if shared[plain] >= len(runs) / 2]
    best.sort(key=lambda p: (-shared[p], -difflib.SequenceMatcher(None, whole, p).ratio()))
    return [key for plain in best[:20] for key in keys[plain]]


def cec_datasheet(name: str) -> Datasheet:
    """The datasheet figures of the module of that name, as the database has them."""
    if (key := find_key(name)) in SOLTECH:
        return SOLTECH[key][1]
    row = _row(key)
    return Datasheet(
        v_oc=float(row["V_oc_ref"]),
        i_sc=float(row["I_sc_ref"]),
        v_mp=float(row["V_mp_ref"]),
        i_mp=float(row["I_mp_ref"]),
        cells_in_series=int(row["N_s"]),
        alpha_sc=float(row["alpha_sc"]),
        beta_voc=float(row["beta_oc"]),
        gamma_pmp=float(row["gamma_r"] / 100 * row["V_mp_ref"] * row["I_mp_ref"]),
    )


def listing(key: str) -> dict[str, Any]:
    """A module's line in a list of search results."""
    sheet = cec_datasheet(key)
    points = {point: getattr(sheet, point) for point in ("p_mp", "v_oc", "i_sc", "v_mp", "i_mp")}
    technology = SOLTECH[key][0] if key in SOLTECH else _row(key)["Technology"]
    return {"name": key, "technology": technology, **points}


def cec_module(name: str) -> Module:
    """The module of that name, with the CEC's adjustment folded into `alpha_sc`."""
    if (key := find_key(name)) in SOLTECH:
        from pvsim.pv.fit import fit_datasheet  # SciPy's solvers are slow to import

        return replace(fit_datasheet(cec_datasheet(key))[0], name=key)
    row = _row(key)
    cells = int(row["N_s"])
    # No column marks half-cut modules, but some entries count the cells of both halves.
    crystalline = row["Technology"].endswith("c-Si")
    half_cut = crystalline and counts_half_cells(row["V_oc_ref"], cells)
    thin_film = not (crystalline or key.startswith(_WAFERS_LISTED_AS_THIN_FILM))
    return Module(
        name=key,
        photocurrent=float(row["I_L_ref"]),
        saturation_current=float(row["I_o_ref"]),
        resistance_series=float(row["R_s"]),
        resistance_shunt=float(row["R_sh_ref"]),
        thermal_voltage=float(row["a_ref"]),
        cells_in_series=cells // 2 if half_cut else cells,
        half_cut=bool(half_cut),
        bypass_diodes=usual_bypass_diodes(thin_film),
        alpha_sc=float(row["alpha_sc"]) * (1 - float(row["Adjust"]) / 100),
        fitted_at_stc=thin_film,  # so are wafers, but they suffer far less
    )
