"""A portal's values: those that are missing, their decimal marks, and their units."""

import re
from collections.abc import Iterable
from itertools import islice

import pandas as pd

from opflab.network import cells
from opflab.network.cells import Cell, Unreadable
from opflab.network.elements import TABLES
from opflab.network.number_texts import marks_shown, to_number

MISSING = ("-", "\u2013", "\u2014", "n/e", "n/a", "na", "nan", "null", "#n/a")
PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
POWER = re.compile(r"(?P<stem>\w+)_(?P<prefix>[kmg]?)w(?P<hours>h?)")
PRICE = re.compile(r"(?P<stem>\w+?)(?P<cents>_ct)?_per_(?P<prefix>[km])wh")


def is_missing(cell: Cell) -> bool:
    return cells.is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in MISSING)


def holds_values(column: Iterable[Cell]) -> bool:
    """Numbers, or yes and no. A column such as Currency or Area has neither."""
    texts = (str(cell).strip().lower() for cell in column if not is_missing(cell))
    return any(re.match(r"[-+\u2212]?[0-9]", text) or text in ("true", "false", "yes") for text in islice(texts, 100))


def as_numbers(column: pd.Series) -> pd.Series:
    """pandas leaves a column as text if it has decimal commas. Other text, such as yes and no, stays."""
    texts = {cell for cell in column.tolist() if isinstance(cell, str) and re.search("[0-9]", cell)}
    marks = marks_shown(texts, are_small=False)
    mark = next(iter(marks)) if len(marks) == 1 else None

    def number(cell: Cell) -> Cell:
        try:
            return to_number(cell, mark) if isinstance(cell, str) and cell in texts else cell
        except ValueError as error:
            return Unreadable(str(error))

    return column.map(number) if texts else column


def in_our_unit(header: object) -> tuple[str, float, bool] | None:
    """For a header in another unit: opflab's header, the factor, and whether it gives a power as an energy."""
    table, *label, column = str(header).split(".") if "." in str(header) else ("", "")
    table, column = table.lower(), column.lower()
    if table not in TABLES or column in (known := TABLES[table].element._fields):
        return None
    place = ".".join([table, *label])
    if (price := PRICE.fullmatch(column)) and f"{price['stem']}_per_mwh" in known:
        factor = (0.01 if price["cents"] else 1) / PREFIXES[price["prefix"]]
        return f"{place}.{price['stem']}_per_mwh", factor, False
    if power := POWER.fullmatch(column):
        for unit in (f"mw{power['hours']}", "mw"):
            if f"{power['stem']}_{unit}" in known:
                is_energy = bool(power["hours"]) and unit == "mw"
                return f"{place}.{power['stem']}_{unit}", PREFIXES[power["prefix"]], is_energy
    return None
