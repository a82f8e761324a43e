"""One table of a file, as rows of cells, and the name that it goes by."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from opflab.errors import CaseError, nearest, warn
from opflab.io.sheets.headers import meaning_of, squashed
from opflab.network.elements import TABLES

TITLE_ROWS = 50  # the header is looked for among these
NAMES = {squashed(name): table for table, kind in TABLES.items() for name in (table, kind.noun)}
NAMES |= {"settings": "settings", "lines": "branches", "nodes": "buses", "pcc": "grid_connections"}
Source = TypeVar("Source")
Rows = list[list[Any]]


class Verbatim(str):
    """Text of our own, which is written without quoting."""


class Sheet(NamedTuple):
    place: str  # the file, and in a workbook the sheet
    rows: dict[int, list[Any]]  # those that are not empty, by their number
    delimiter: str = ""  # none in a workbook

    def where(self, row: int) -> str:
        return f"{self.place}, {'line' if self.delimiter else 'row'} {row}"


def known_headers(table: str, cells: Iterable[Any]) -> int:
    return sum(isinstance(cell, str) and bool(cell) and meaning_of(table, cell) is not None for cell in cells)


def by_table(named: Iterable[tuple[str, str, Source]]) -> dict[str, Source]:
    """From (name, place, source). A name that is nearly a table's is refused: its loads must not vanish."""
    tables: dict[str, Source] = {}
    for name, place, source in named:
        if (table := NAMES.get(squashed(name))) in tables:
            raise CaseError(f"{place}: another file or sheet holds the {table} too; keep one")
        if table:
            tables[table] = source
        elif squashed(name) in ("readme", "notes", "note"):
            continue
        elif meant := nearest(squashed(name), NAMES, cutoff=0.8):
            raise CaseError(f"{place}: no table is called {name!r}. Did you mean {NAMES[meant[0]]!r}?")
        else:
            warn(f"{place} is not read. The tables of a case are called {', '.join(TABLES)} and settings.")
    return tables
