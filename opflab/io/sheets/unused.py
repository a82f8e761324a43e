"""Columns and sheets that are not understood. One that looks like part of the case must not be passed over."""

import re
from collections.abc import Collection, Iterable

from opflab.io.sheets.headers import LABEL, LENGTH, slip_for, squashed, stem_and_unit, words_of
from opflab.io.sheets.units import split_unit
from opflab.network import cells
from opflab.network.cells import Cell
from opflab.network.elements import OVER_TIME, SINCE_VERSION_3, TABLES

NUMBER = re.compile(r"[^\w]{0,3}[0-9][0-9.,' ]*(e[-+]?[0-9]+)?[^0-9]{0,12}|slack|swing|ref(erence)?", re.IGNORECASE)
HARMLESS = re.compile(
    r"\b(year|built|age|date|owner|id|no$|nr|number$|code|circuit|ckt|lat\w*|lon|longitude|region|page)\b"
)
STATUS = r"avail|service|status|state|on per off|outage|connected|\bused?\b", "in_service"
REACTIVE = (r"\bq ?g? ?min|min\w* (q|react)", "q_min_mvar"), (r"\bq|react|var\b", "q_max_mvar")
# For each table, the first words that match show which column is meant.
SIGNS = {
    "buses": (
        STATUS,
        (r"shunt|capacitor|\b[gb]s\b", "b_shunt_mvar"),
        (r"load|demand|consum|last|charge|carga|\b[pq] ?[dl]?\b", "loads"),
        (r"gen|cost|\b[pq] ?(g|max|min)", "generators"),
        (r"\b(v|u|vm|volt\w*) ?min|min\w* ?(v|u)", "vm_min_pu"),
        (r"\b(v|u|vm|volt\w*) ?max|max\w* ?(v|u)", "vm_max_pu"),
        (r"type|slack|swing", "is_reference"),
    ),
    "generators": (
        (r"start|shut|ramp|\b(up|down)|co2|emission|reserve|initial", "ramp_up_mw_per_h"),
        STATUS,
        (r"no ?load|fixed|constant|\bc0\b|\balpha\b", "cost_per_h"),
        (r"quadr|square|mw2|\bc2\b|\bgamma\b|^[ac]\b|slope", "cost_per_mw2h"),
        (r"cost|price|offer|\bbid|kost|co[uû]t|\bc1\b|\bbeta\b|^b\b|\bmc\b", "cost_per_mwh"),
        *REACTIVE,
        (r"min|lower|must", "p_min_mw"),
        (r"max|upper|capac|size|rating|limit", "p_max_mw"),
        (r"^(v|vg|vm|vs|u)\b|voltage (set|p ?u)", "vm_set_pu"),
        (r"^pg?\b|output|dispatch|set ?point", "p_mw"),
    ),
    "loads": (
        STATUS,
        (r"voll|lost load|shed|curtail", "shed_cost_per_mwh"),
        (r"bid|price|willing|value|benefit|utility", "bid_per_mwh"),
        (r"^q|react|var\b|power factor|\bpf\b|cos", "q_mvar"),
        (r"^p\b|^p[dl]|load|demand|power|w\b", "p_mw"),
    ),
    "branches": (
        STATUS,
        (r"shift|phase", "shift_deg"),
        (r"\btap|\bratio|turns", "tap"),
        (r"ang|theta", "angle_max_deg"),
        (r"limit|\brat(e|ing)|max|capac(?!itance)|thermal|ampac|grenz|\b[kmg](w|va)\b", "rating_mva"),
        (r"^r\b|resist", "r_pu"),
        (r"^x\b|react|imped", "x_pu"),
        (r"^bc?\b|suscept|charging|capacitance|\b[nu]f\b", "b_pu"),
        (r"parallel|circuits", "a row for each circuit"),
    ),
    "grid_connections": (STATUS, *REACTIVE, (r"export", "export_max_mw"), (r"max|limit|capac|import", "p_max_mw")),
    "storage": (
        STATUS,
        (r"effic|\beta\b", "charge_efficiency"),
        (r"init|soc|start", "initial_mwh"),
        (r"final|\bend", "final_mwh"),
        (r"cost|wear", "cost_per_mwh"),
    ),
    "dc_lines": (STATUS, (r"loss", "loss_per_mw"), (r"min", "p_min_mw")),
}
UNITS = {r"\b[kmg]w\b": "mw", r"\b[km]var\b": "mvar", r"per [km]wh\b": "per_mwh", r"\b[km]wh\b": "mwh"}
KEYS = re.compile(
    r"(at|from|to)?(bus|node)(no|nr|id|number|name|i|0|1)?|from|to|[ft]bus|generator|gen|unit|line|branch"
)
SHEET_WORDS = {
    "transformer|trafo|line|branch|cable": "branches",
    "load|demand|consum": "loads",
    "gen|plant|wind|solar|cost|offer": "generators",
    "shunt|capacitor|bus|node": "buses",
    "batter|stor": "storage",
}
NOT_INPUT = re.compile(r"result|output|solution|answer|summary|violation|price|lmp|profile|series|coord|\b(old|backup)")


def has_data(column: Iterable[Cell]) -> bool:
    """Numbers in any form, or yes and no."""
    texts = (str(cell)[:100] for cell in column if not hasattr(cell, "isoformat"))
    return any(NUMBER.fullmatch(text) or text.lower() in cells.YES_OR_NO for text in texts)


def meant_by(table: str, header: str, column: list[Cell], present: Collection[str]) -> str | None:
    """The column or the table that this one stands for, if the case would otherwise go without it.

    `present` has the table's columns, and the names of the other tables that have rows.
    """
    stems = {stem_and_unit(name)[0] for name in present if name.startswith(("r_", "x_", "b_", "rating"))}

    def is_missed(name: str) -> bool:
        is_there = name in (*present, LABEL, LENGTH) or stem_and_unit(name)[0] in stems
        is_newer = name in SINCE_VERSION_3.get(table, ())  # a file that loaded before these came must still load
        return not (is_there or is_newer) and ("periods" in present or name not in OVER_TIME)

    if (meant := slip_for(table, header)) and is_missed(meant):
        return meant
    words = " ".join([words_of(header), *{words_of(split_unit(cell)[1]) for cell in column[:20]}]).strip()
    if not has_data(column) or HARMLESS.search(words_of(header)):
        return None
    if meant := next((name for sign, name in SIGNS[table] if re.search(sign, words)), None):
        return meant if is_missed(meant) or meant == "loads" else None
    if unit := next((unit for sign, unit in UNITS.items() if re.search(sign, words)), None):
        missed = [name for name in TABLES[table].element._fields if stem_and_unit(name)[1] == unit and is_missed(name)]
        return "loads" if table == "buses" and unit in ("mw", "mvar") else next(iter(missed), None)
    lacking = {"branches": "rating_mva", "buses": "loads"}.get(table)  # whatever its name, it may be what is missing
    return lacking if lacking and is_missed(lacking) and not words.startswith("length") else None


def advice_for(meant: str) -> str:
    if meant == "loads":
        return "Put it in the table loads, or call it 'Load (MW)' or 'Load (MVAr)'"
    if meant in TABLES:
        return f"Put it in the table {meant}"
    return f"Give {meant}" if " " in meant else f"Did you mean {meant!r}?"


def table_like(name: str, rows: list[list[Cell]]) -> str | None:
    """The table whose rows an unknown sheet seems to hold, from its name and the first of its rows."""
    texts = {squashed(cell) for row in rows for cell in row if isinstance(cell, str)}
    is_over_time = not texts.isdisjoint(("hour", "time", "timestamp", "period", "date", "datetime", "snapshot", "t"))
    if NOT_INPUT.search(words_of(name)) or is_over_time or not any(has_data(row) for row in rows):
        return None
    if named := [table for signs, table in SHEET_WORDS.items() if re.search(rf"\b({signs})", words_of(name))]:
        return named[0]
    if not any(map(KEYS.fullmatch, texts)) or any(map(NOT_INPUT.search, texts - {"price"})):
        return None
    is_line = any(text.startswith(("from", "fbus")) for text in texts)
    return "branches" if is_line else "generators" if any("cost" in text for text in texts) else "loads"
