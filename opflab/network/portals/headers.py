"""Tells opflab's headers from a portal's, and says which header to give a column."""

import re
from collections.abc import Sequence

from opflab.errors import listing, nearest
from opflab.network.elements import TABLES
from opflab.network.tables import Network

OWN_COLUMNS = ("hours", "reserve_mw")
NOTES = ("name", "comment", "comments", "note", "notes", "remark", "remarks")
UNIT = re.compile(r"(?:^|[\s_(\[])([kmg]?wh?)(?=$|[\s_)\]])")
PRICE = re.compile(r"price|preis|prix|(/|per)[ _]?[km]wh")
LOAD = re.compile(r"load|demand|consum|last\b|verbrauch")
SUN = r"solar|pv|photovolt|sun"
SOURCES = (SUN, "wind", "hydro|wasser")
IMPLIED_UNITS = {"p": "w", "electricity": "kw"}  # PVGIS and Renewables.ninja give these outside the header
SMARD_TIMES = re.compile(r"datum von|datum (anfang|uhrzeit)|start date|date (start|time of day)")


def is_ours(header: object) -> bool:
    """Also if it is misspelt, so that it is refused and not left out."""
    if not isinstance(header, str) or header in OWN_COLUMNS or header.lower() in NOTES:
        return True
    if is_unwanted(header):
        return False
    table, dot, rest = header.partition(".")
    if not dot:
        return bool(nearest(header, OWN_COLUMNS, cutoff=0.8)) and header.lower() != "hour"
    ends_like_ours = re.search(r"(_[kmg]?(wh?|va|var)|\bscale|in_service)$", rest.lower())
    return bool(ends_like_ours or nearest(table, TABLES, cutoff=0.8))


def is_unwanted(header: str) -> bool:
    return header.startswith(("_", "Unnamed: "))  # the second is pandas's name for a column with none


def how_to_rename(headers: Sequence[str], network: Network) -> str:
    """Shows what to call some of these columns, with the labels of this network."""
    guesses = [(header, guess) for header in headers if (guess := _header_for(header, network))]
    guesses = guesses or [(headers[0], _header_for("load", network) or "loads.p_mw.scale")]
    examples = listing([f"{guess!r} for {header!r}" for header, guess in guesses[:3]])
    advice = f"To use a column, change its header to what it sets, such as {examples}."
    if any(re.search(r"\.p(_max)?_[kmg]?wh$", guess) for _, guess in guesses[:3]):
        advice += " An energy, such as p_mwh, is divided by the length of its period."
    return advice


def unit_of_powers(time_header: str, foreign: Sequence[str]) -> str:
    """The unit in which the file seems to give powers, from the headers that the user has not changed."""
    headers = [header.lower() for header in foreign]
    if "h_sun" in headers:  # PVGIS
        return "W"
    if "local_time" in headers:  # Renewables.ninja
        return "kW"
    units = [unit for header in headers if not PRICE.search(header) for unit in UNIT.findall(header)]
    gives_energies = "mwh" in units if units else SMARD_TIMES.match(time_header.lower())
    return "MWh" if gives_energies else "MW"


def _header_for(header: str, network: Network) -> str | None:
    """From its words and its unit. None if they say nothing."""
    words = header.lower()
    if PRICE.search(words):
        unit = "kwh" if "kwh" in words else "mwh"
        in_cents = bool(re.search(r"\b(ct|cents?)\b", words))
        table, price = ("grid_connections", "buy") if len(network.grid_connections) else ("generators", "cost")
        return _cell(network, table, f"{price}_{'ct_' if in_cents else ''}per_{unit}")
    unit = IMPLIED_UNITS.get(words) or next(iter(UNIT.findall(words)), "")
    source = SUN if words in IMPLIED_UNITS else next((one for one in SOURCES if re.search(one, words)), "")
    if "profile" in words:  # Open Power System Data's share of the capacity
        return _cell(network, "generators", "p_max_mw.scale", source)
    if LOAD.search(words):
        return _cell(network, "loads", f"p_{unit or 'mw'}")
    if unit or "generation" in words:
        return _cell(network, "generators", f"p_max_{unit or 'mw'}", source)
    return None


def _cell(network: Network, table: str, column: str, source: str = "") -> str | None:
    """In the first row whose label names this source of energy, or else in the first of all."""
    labels = [str(label) for label in getattr(network, table).index]
    fitting = [label for label in labels if re.search(source, label.lower())] or labels
    return f"{table}.{fitting[0]}.{column}" if fitting else None
