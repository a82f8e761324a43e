"""One table of a file, as rows of cells, and the name that it goes by."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import NamedTuple, TypeVar

from opflab.errors import CaseError, nearest, warn
from opflab.io.limits import MOST_COLUMNS, MOST_SHEETS
from opflab.io.sheets.headers import any_meaning, squashed
from opflab.io.sheets.unused import table_like
from opflab.network.cells import Cell
from opflab.network.elements import TABLES

NAMES = {squashed(name): table for table, kind in TABLES.items() for name in (table, kind.noun)}
NAMES |= {"settings": "settings", "lines": "branches", "nodes": "buses", "pcc": "grid_connections"}
NAMES |= {"periods": "periods", "period": "periods", "batteries": "storage", "storageunits": "storage"}
OTHER_NAMES = dict.fromkeys(("demand", "demands"), "loads") | dict.fromkeys(("line", "transmissionlines"), "branches")
OTHER_NAMES |= dict.fromkeys(("gen", "gens", "generation", "units", "plants"), "generators") | {"node": "buses"}
Source = TypeVar("Source")
Rows = list[list[Cell]]


class Verbatim(str):
    """Text of our own, which is written without quoting."""


class Sheet(NamedTuple):
    place: str  # the file, and in a workbook the sheet
    rows: dict[int, list[Cell]]  # those that are not empty, by their number
    delimiter: str = ""  # none in a workbook
    merged: Mapping[tuple[int, int], tuple[int, int]] = {}  # for a covered cell, the row and column of its value

    def where(self, row: int) -> str:
        return f"{self.place}, {'line' if self.delimiter else 'row'} {row}"


def known_headers(table: str, cells: Iterable[Cell]) -> int:
    texts = (cell for cell in islice(cells, MOST_COLUMNS) if isinstance(cell, str) and cell)
    if table == "periods":  # there a header with a dot starts with a table's name, and 0.25 is none
        texts = (text for text in texts if "." not in text or squashed(text.partition(".")[0]) in NAMES)
    return sum(bool(any_meaning(table, text)) for text in texts)


def table_called(name: str) -> str | None:
    """Also by a textbook's name for it, such as "Load data"."""
    word = re.sub("^[0-9]+|(data|table|list|parameters)$", "", squashed(name))
    return NAMES.get(word) or OTHER_NAMES.get(word)


def by_table(named: Iterable[tuple[str, str, Source]], first_rows: Callable[[Source], Rows]) -> dict[str, Source]:
    """From (name, place, source). One that looks like part of the case is read or refused."""
    tables: dict[str, Source] = {}
    for n, (name, place, source) in enumerate(sorted(named, key=lambda one: squashed(one[0]) not in NAMES)):
        if (table := NAMES.get(squashed(name))) in tables:
            raise CaseError(f"{place}: another file or sheet holds the {table} too; keep one")
        if table:
            tables[table] = source
            continue
        if name.startswith("_") or squashed(name).startswith(("readme", "note")):
            continue
        rows = first_rows(source) if n < MOST_SHEETS else []
        like, called = table_like(name, rows), table_called(name)
        if like and called and called not in tables and any(known_headers(called, row) for row in rows):
            tables[called] = source
        elif like:
            advice = f"Move its rows to the table {called or like}, or else put _ before its name."
            raise CaseError(f"{place}: {name!r} looks like part of the case, and is not read. {advice}")
        elif n < MOST_SHEETS and (meant := nearest(squashed(name), NAMES, cutoff=0.8)):
            raise CaseError(f"{place}: no table is called {name!r}. Did you mean {NAMES[meant[0]]!r}?")
        else:
            warn(f"{place} is not read. The tables of a case are called {', '.join(TABLES)}, periods and settings.")
    return tables
