"""Units that stand outside the header: in a row under it, or in a cell beside the number."""

import re
from fractions import Fraction
from typing import TypeGuard

from opflab.io.sheets.headers import LABEL, Meaning, any_meaning, meaning_of, stem_and_unit, words_of
from opflab.io.sheets.money import currencies_in, money_doubt
from opflab.network.cells import Cell
from opflab.network.elements import TABLES
from opflab.network.number_texts import DASHES

AMOUNT = re.compile(
    rf"([^\d\s.,<>≤≥+{DASHES}±-]{{0,4}}) ?([-+{DASHES}±]?\d(?:[\d.,' ]{{0,30}}\d)?(?:[eE][-+]?\d+)?)\s?(\D.{{0,20}})?"
)
# Accountants write -5 as (5) or 5-. But "5,-" is 5 and no cents.
MAY_BE_NEGATIVE = re.compile(rf"^\D*\([^\d)]*\d|(?<![-.,{DASHES}])[-{DASHES}](\s|$)")
ONE_UNIT = r"(per )?([kmg]?(w|va|var)2?h?|[km]?(a|v|ohms?|m)|[mu]?s|p ?u|per unit|%|deg(rees)?|rad|h|min|k?g|t|c|ct|p)"
UNIT = re.compile(rf"(in )?{ONE_UNIT}( {ONE_UNIT}){{0,3}}")
NO_UNIT = ("", "no", "nr", "id", "name", "text", "unit", "units", "yes per no")  # as `words_of` gives them
SHARES = ("_pu", "tap", "tap_min", "tap_max", "_efficiency", "loss_per_mw", "self_discharge_per_h", ".scale")
REFERENCES = ("bus", "from_bus", "to_bus")


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """The number and the unit of "50 MW" or "$10". Any other cell comes back as it is."""
    found = AMOUNT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 70 else None
    unit = f"{found[1]}{found[3] or ''}".strip() if found else ""
    return (found[2], unit) if found and unit.strip(".,") else (cell, "")


def is_unit(text: Cell) -> TypeGuard[str]:
    if not isinstance(text, str):
        return False
    return bool(UNIT.fullmatch(words := words_of(text)) or (currencies_in(text) and not words))


def is_money(column: str) -> bool:
    return bool(re.search("cost|bid_|buy_|sell_", column))


def factor_of(table: str, meaning: Meaning, unit: str) -> Fraction | int | None:
    """How many of the column's own unit one of these is. None if it is not a unit of this column."""
    column, words = meaning.column, words_of(unit)
    if column.endswith(SHARES) and words in ("%", "pu", "p u", "per unit"):
        return Fraction(1, 100) if words == "%" else 1
    if table == "periods" and "." in column:
        table, *_, column = column.split(".")
    if money_doubt(unit) or table not in TABLES:
        return 1 if column.endswith(f"_{words}") or (column, words) == ("hours", "h") else None
    if not words:  # a currency alone
        return meaning.factor if is_money(column) else None
    other = any_meaning(table, f"{stem_and_unit(column)[0]} ({unit})")
    if other and (other.column, other.is_per_km) == (column, meaning.is_per_km):
        return other.factor
    return 1 if column.endswith("_" + words.replace(" ", "_")) and not meaning.is_per_km else None


def is_row_of_units(table: str, headers: list[str], row: list[Cell]) -> bool:
    """A bus may be called A or V, so a unit under a label's header does not count."""
    cells = {n: cell for n, cell in enumerate(row) if is_unit(cell) or words_of(cell) not in NO_UNIT}
    meanings = [meaning_of(table, headers[n]) if n < len(headers) else None for n in cells]
    is_label = any(meaning and meaning.column in (LABEL, *REFERENCES) for meaning in meanings)
    has_marks = bool(cells) or any(cell in ("-", "[-]", "(-)") for cell in row)  # a dash says that there is no unit
    return table != "settings" and has_marks and not is_label and all(map(is_unit, cells.values()))


def with_units(table: str, headers: list[str], units: list[Cell]) -> tuple[list[str], list[str]]:
    """The headers with their units, and the faults. One header may stand over two units, as Load over MW and MVAr."""
    joined, faults, before = [], [], ""
    for n in range(max(len(headers), len(units))):
        header, unit = headers[n] if n < len(headers) else "", units[n] if n < len(units) else ""
        if is_unit(unit):
            before = header = header or before
            both, meaning = f"{header} ({unit.strip('()[] ')})", any_meaning(table, header)
            is_clear = (new := any_meaning(table, both)) and new.column != both
            if is_clear or not meaning:
                header = both
            elif factor_of(table, meaning, unit) != meaning.factor:
                faults.append(f"the column {header!r} has the unit {unit!r} under it. Give one unit, as in p_kw")
        joined.append(header)
    return joined, faults
