"""What a column's header means, however it is spelt and whatever its unit: `p_kw`, `P (kW)`, `r_ohm_per_km`."""

import re
import unicodedata
from fractions import Fraction
from functools import cache
from math import pi
from typing import NamedTuple

from opflab.errors import nearest
from opflab.network.elements import TABLES
from opflab.network.validation import ADDED_BY_READERS, known_columns

LABEL, LENGTH = "label", "length_km"
MILLI = Fraction(1, 1000)
UNITS: dict[str, dict[str, Fraction | int]] = {  # for each of our units: the others, and how many of ours each is
    "per_mwh": {"per_kwh": 1000},
    "per_mw2h": {"per_kw2h": 10**6},
    "per_mvarh": {"per_kvarh": 1000},
    "per_mva_h": {"per_kva_h": 1000},
    "mw": {"kw": MILLI, "w": MILLI**2, "gw": 1000},
    "mvar": {"kvar": MILLI, "var": MILLI**2},
    "mva": {"kva": MILLI, "va": MILLI**2, "mw": 1, "kw": MILLI},
    "kv": {"v": MILLI},
    "deg": {"degrees": 1, "degree": 1, "rad": Fraction(180 / pi)},
    "ohm": {"ohms": 1, "mohm": MILLI},
    "us": {"ms": 1000, "s": 10**6},
    "a": {"amp": 1, "amps": 1, "amperes": 1, "ka": 1000},
    "km": {"m": MILLI},
    "pu": {},
}
SYNONYMS = {
    "from_bus": ("from", "bus_from"),
    "to_bus": ("to", "bus_to"),
    "bus": ("node",),
    "is_reference": ("reference", "slack", "is_slack"),
    "in_service": ("status", "active", "enabled", "online", "closed"),
    "tap": ("ratio", "tap_ratio"),
    "r": ("resistance",),
    "x": ("reactance",),
    "vn": ("base", "nominal_voltage"),
    "vm_min": ("v_min", "u_min", "min_vm"),
    "vm_max": ("v_max", "u_max", "max_vm"),
    "p_max": ("max_p", "capacity"),
    "p_min": ("min_p",),
    "q_max": ("max_q",),
    "q_min": ("min_q",),
    "rating": ("limit", "capacity", "s_max", "i_max", "max_i", "max_current", "ampacity", "thermal_limit", "max_flow"),
}
SYMBOLS = {"ω": "ohm", "μ": "u", "°": "deg", "¢": " cent", "r$": "", "us$": "", "/": " per "}
CURRENCIES = re.compile(
    r"\b(euros?|eur|usd|chf|gbp|dkk|sek|nok|pln|czk|huf|ron|try|inr|cny|jpy|krw|cad|aud|nzd|brl|zar|kr|zł)\b"
)
CENTS = re.compile(r" (cents?|ct|c|p|rp|øre|öre)(?= per [km]w)")
HAS_UNIT = re.compile(r"(?<![a-z])([kmg]?(w|va|var)h?|k?a|kv|ohms?|pu|[nu]f)(?![a-z])")


class Meaning(NamedTuple):
    column: str
    factor: Fraction | int = 1
    is_per_km: bool = False


def words_of(header: object) -> str:
    text = unicodedata.normalize("NFKC", str(header)[:200]).lower()
    for symbol, word in SYMBOLS.items():
        text = text.replace(symbol, word)
    return " ".join(CURRENCIES.sub("", " ".join(re.findall(r"[^\W_]+|%", text))).split())


def squashed(header: object) -> str:
    return words_of(header).replace(" ", "")


def meaning_of(table: str, header: object) -> Meaning | None:
    if table == "settings":
        return Meaning(word) if (word := squashed(header)) in ("setting", "value") else None
    words, spellings = words_of(header), _spellings(table)
    if CENTS.search(words) and (meaning := meaning_of(table, CENTS.sub("", words))):
        return meaning._replace(factor=Fraction(meaning.factor) / 100)
    return spellings.get(words.replace(" ", "")) or spellings.get(words.replace(" per ", "", 1).replace(" ", ""))


def slip_for(table: str, header: object) -> str | None:
    """The column that an unknown header looks like a misspelling of, or that it names without a known unit."""
    word, spellings = squashed(header), _spellings(table)
    if word in ADDED_BY_READERS or not word:
        return None
    for stem in (word, squashed(words_of(header).rpartition(" ")[0])):
        if stem in _stems(table):
            return _stems(table)[stem]
    candidates = [spelling for spelling in spellings if len(spelling) > 3]
    return next((spellings[match].column for match in nearest(word, candidates, cutoff=0.82)), None)


def _split(column: str) -> tuple[str, str]:
    unit = next((unit for unit in UNITS if column.endswith(f"_{unit}")), "")
    return column.removesuffix(f"_{unit}") if unit else column, unit


@cache
def _stems(table: str) -> dict[str, str]:
    stems = {column: _split(column)[0] for column in reversed(known_columns(table)) if _split(column)[1]}
    return {squashed(name): column for column, stem in stems.items() for name in (stem, *SYNONYMS.get(stem, ()))}


@cache
def _spellings(table: str) -> dict[str, Meaning]:
    columns, found = [*known_columns(table), *[LENGTH] * (table == "branches")], {}
    for column in columns:
        stem, ours = _split(column)
        for name in (stem, *SYNONYMS.get(stem, ())):
            for unit, factor in {ours: 1, **UNITS.get(ours, {})}.items():
                found[squashed(name + unit)] = Meaning(column, factor)
                if ours in ("ohm", "us"):
                    found[squashed(f"{name}{unit}perkm")] = Meaning(column, factor, True)
                    found[squashed(f"{name}{unit}perm")] = Meaning(column, factor * 1000, True)
    own_names = (
        LABEL,
        TABLES[table].noun,
        *{"branches": ("line",), "buses": ("node", "bus_id", "bus_i", "bus_number")}.get(table, ()),
    )
    return (
        found
        | {squashed(column): Meaning(column) for column in columns}
        | {squashed(n): Meaning(LABEL) for n in own_names}
    )
