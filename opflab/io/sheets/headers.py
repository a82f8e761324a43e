"""What a column's header means, however it is spelt and whatever its unit: `p_kw`, `P (kW)`, `r_ohm_per_km`."""

import re
import unicodedata
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product
from math import pi
from typing import NamedTuple

from opflab.errors import nearest
from opflab.io.sheets.money import CENTS, CURRENCIES, DOLLARS
from opflab.network.elements import TABLES
from opflab.network.validation import known_columns

LABEL, LENGTH = "label", "length_km"
BUS_LOAD_P, BUS_LOAD_Q = "load_p_mw", "load_q_mvar"  # loads that are typed in the table of buses
MILLI = Fraction(1, 1000)
UNITS: dict[str, dict[str, Fraction | int]] = {  # for each of our units: the others, and how many of ours each is
    "t_per_mwh": {"kg_per_mwh": MILLI, "g_per_kwh": MILLI, "kg_per_kwh": 1},
    "per_mwh": {"per_kwh": 1000},
    "mw_per_h": {"kw_per_h": MILLI, "mw_per_min": 60},
    "mwh": {"kwh": MILLI, "wh": MILLI**2, "gwh": 1000},
    "per_mw2h": {"per_kw2h": 10**6},
    "per_mvarh": {"per_kvarh": 1000},
    "per_mva_h": {"per_kva_h": 1000},
    "mw": {"kw": MILLI, "w": MILLI**2, "gw": 1000},
    "mvar": {"kvar": MILLI, "var": MILLI**2},
    "mva": {"kva": MILLI, "va": MILLI**2, "mw": 1, "kw": MILLI, "gva": 1000, "gw": 1000},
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
    "energy_max": ("energy", "e_max", "max_energy", "energy_capacity"),
    "rating": ("limit", "capacity", "s_max", "i_max", "max_i", "max_current", "ampacity", "thermal_limit", "max_flow"),
}
# Textbooks' names. A column of the user's own may have one too, so these count only if it is not listed as such.
TEXTBOOK = {
    "buses": {
        "vn_kv": "voltage rated_voltage base_voltage",
        "vm_min_pu": "min_voltage minimum_voltage voltage_min min_v",
        "vm_max_pu": "max_voltage maximum_voltage voltage_max max_v",
        BUS_LOAD_P: "load demand pd pl p_load load_p",
        BUS_LOAD_Q: "load demand qd ql q_load load_q reactive_load reactive_demand",
    },
    "generators": {
        "p_max_mw": "pg_max max maximum max_output maximum_output max_power maximum_power installed_capacity",
        "p_min_mw": "pg_min min minimum min_output minimum_output min_power minimum_power",
        "q_max_mvar": "qg_max max maximum",
        "q_min_mvar": "qg_min min minimum",
        "cost_per_mwh": "marginal_cost variable_cost linear_cost offer offer_price",
    },
    "loads": {"p_mw": "load demand pd active_power", "q_mvar": "load demand qd reactive_power"},
    "branches": {
        "rating_mva": "line_limit flow_limit line_rating thermal_rating line_capacity f_max p_max rate_a rating_a",
    },
}
SYMBOLS = {"ω": "ohm", "μ": "u", "°": "deg", "¢": " cent", "r$": "", "us$": "", "/": " per "}
HAS_UNIT = re.compile(r"(?<![a-z])([kmg]?(w|va|var)h?|k?a|kv|ohms?|pu|[nu]f)(?![a-z])")


class Meaning(NamedTuple):
    column: str
    factor: Fraction | int = 1
    is_per_km: bool = False


TIME_HEADERS = ("period", "label", "time", "timestamp", "datetime", "date", "hour", "snapshot", "start", "starttime")
OF_PERIODS = {"hours": Meaning("hours"), "minutes": Meaning("hours", Fraction(1, 60))}
OF_PERIODS |= {"reservemw": Meaning("reserve_mw"), "reservekw": Meaning("reserve_mw", MILLI)}


def words_of(header: object) -> str:
    return _words(str(header)[:200])


@lru_cache(10_000)
def _words(header: str) -> str:
    text = DOLLARS.sub("", unicodedata.normalize("NFKC", header)).lower()
    for symbol, word in SYMBOLS.items():
        text = text.replace(symbol, word)
    return " ".join(CURRENCIES.sub("", " ".join(re.findall(r"[^\W_]+|%", text))).split())


def squashed(header: object) -> str:
    return words_of(header).replace(" ", "")


def meaning_of(table: str, header: object) -> Meaning | None:
    if table == "settings":
        return Meaning(word) if (word := squashed(header)) in ("setting", "value") else None
    if table == "periods":
        return _meaning_in_periods(str(header).strip())
    return _looked_up(words_of(header), _spellings(table))


def textbook_meaning(table: str, header: object) -> Meaning | None:
    return _looked_up(words_of(header), _textbook_spellings(table))


def any_meaning(table: str, header: object) -> Meaning | None:
    return meaning_of(table, header) or textbook_meaning(table, header)


def _looked_up(words: str, spellings: dict[str, Meaning]) -> Meaning | None:
    if CENTS.search(words) and (meaning := _looked_up(CENTS.sub("", words), spellings)):
        return meaning._replace(factor=Fraction(meaning.factor) / 100)
    return spellings.get(words.replace(" ", "")) or spellings.get(words.replace(" per ", "", 1).replace(" ", ""))


def _meaning_in_periods(header: str) -> Meaning | None:
    """The last part of a header such as loads.town.p_kw may have any spelling that it has in its own table."""
    if header.startswith("_"):  # not wanted
        return None
    *place, last = header.split(".")
    if not place:
        word = squashed(header)
        return Meaning(LABEL) if word.removesuffix("utc") in TIME_HEADERS else OF_PERIODS.get(word)
    if scales := squashed(last) == "scale" and len(place) > 1:
        *place, last = place
    table = next((table for table in TABLES if squashed(table) == squashed(place[0])), None)
    meaning = meaning_of(table, last) if table else None
    if table is None or meaning is None or meaning.is_per_km:
        return Meaning(header)  # reading the periods says what is wrong with it
    name = ".".join([table, *place[1:], meaning.column])
    return Meaning(f"{name}.scale") if scales else meaning._replace(column=name)


def slip_for(table: str, header: object) -> str | None:
    """The column that an unknown header looks like a misspelling of, or that it names without a known unit."""
    word, spellings = squashed(header), _spellings(table)
    for stem in (word, squashed(words_of(header).rpartition(" ")[0])):
        if stem in _stems(table):
            return _stems(table)[stem]
    candidates = [spelling for spelling in spellings if len(spelling) > 3]
    return next((spellings[match].column for match in nearest(word, candidates, cutoff=0.82)), None)


def stem_and_unit(column: str) -> tuple[str, str]:
    unit = next((unit for unit in UNITS if column.endswith(f"_{unit}")), "")
    return column.removesuffix(f"_{unit}") if unit else column, unit


@cache
def _stems(table: str) -> dict[str, str]:
    stems = {column: stem_and_unit(column)[0] for column in reversed(known_columns(table)) if stem_and_unit(column)[1]}
    return {squashed(name): column for column, stem in stems.items() for name in (stem, *SYNONYMS.get(stem, ()))}


@cache
def _textbook_spellings(table: str) -> dict[str, Meaning]:
    found = {}
    for column, names in TEXTBOOK.get(table, {}).items():
        ours = stem_and_unit(column)[1]
        for name, (unit, factor) in product(names.split(), {ours: 1, **UNITS[ours]}.items()):
            found[squashed(name + unit)] = Meaning(column, factor)
    return found


@cache
def _spellings(table: str) -> dict[str, Meaning]:
    columns = known_columns(table)
    if table == "branches":
        columns.append(LENGTH)
    found = {}
    for column in columns:
        stem, ours = stem_and_unit(column)
        for name in (stem, *SYNONYMS.get(stem, ())):
            for unit, factor in {ours: 1, **UNITS.get(ours, {})}.items():
                found[squashed(name + unit)] = Meaning(column, factor)
                if ours in ("ohm", "us"):
                    found[squashed(f"{name}{unit}perkm")] = Meaning(column, factor, True)
                    found[squashed(f"{name}{unit}perm")] = Meaning(column, factor * 1000, True)
    others = {"branches": ("line",), "buses": ("node", "bus_id", "bus_i", "bus_number")}.get(table, ())
    found |= {squashed(column): Meaning(column) for column in columns}
    return found | {squashed(name): Meaning(LABEL) for name in (LABEL, TABLES[table].noun, *others)}
