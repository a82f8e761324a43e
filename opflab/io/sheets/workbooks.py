"""An .xlsx workbook, with a sheet for each table."""

import io
import math
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import date
from itertools import islice, product
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.worksheet.worksheet import Worksheet

from opflab.errors import CaseError, listing
from opflab.io.limits import MOST_SHEETS, most_unpacked, read_bytes, require_filled, require_size, too_large_unpacked
from opflab.io.sheets.headers import squashed
from opflab.io.sheets.quoting import quote
from opflab.io.sheets.sheet import NAMES, Rows, Sheet, Verbatim, by_table
from opflab.network.cells import Cell, Unreadable
from opflab.network.elements import OPTIONAL

MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
BLANK = re.compile(rb'<c r="[A-Z]+[0-9]+"[^<>]{0,60}(/>|></c>)|<row r="[0-9]+"[^<>]{0,300}/>')
SHEET = re.compile(rb"<(?:\w+:)?sheet ")
FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
NOT_CALCULATED = "is a formula with no stored value. Open the workbook in a spreadsheet, and save it"


def read_workbook(path: Path) -> dict[str, Sheet]:
    content = read_bytes(path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > most_unpacked(len(content)):
            raise too_large_unpacked(path, len(content))
        budget = _Budget(path, len(content))
        for part in archive.infolist():
            xml = archive.read(part)
            budget.spend(_without_blanks(xml).count(b"<") * xml.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n").startswith(b"<"))
            if len(SHEET.findall(xml)) > MOST_SHEETS or b"<!ENTITY" in xml:
                raise CaseError(f"{path}: it has XML entities, or is past the limit of {MOST_SHEETS} sheets")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            places = {page: f"{path}, sheet {page.title}" for page in book.worksheets}
            pages = by_table(((page.title, place, page) for page, place in places.items()), _first_rows)
            return {table: _sheet(places[page], page, archive, budget) for table, page in pages.items()}
    except (CaseError, Warning):
        raise
    except Exception as error:  # a damaged file can raise anything inside openpyxl
        raise CaseError(
            f"{path}: this is not a readable .xlsx workbook ({error}). Is it damaged, or protected by a password?"
        ) from None


class _Budget:
    """The work of the whole workbook, counted in XML tags. A real one has less than one for each byte of the file."""

    def __init__(self, path: Path, size: int) -> None:
        self.path, self.left = path, 300_000 + 4.0 * size

    def spend(self, tags: float) -> None:
        self.left -= tags
        if self.left < 0:
            raise CaseError(f"{self.path}: it has more cells than the limit for a file of its size")


def _without_blanks(xml: bytes) -> bytes:
    """A cell that is only formatted is still written, and a sheet may be formatted out to its last column."""
    return BLANK.sub(b"", xml)


def _first_rows(page: Worksheet) -> Rows:
    return [[cell for cell in row if cell is not None] for row in page.iter_rows(1, 20, 1, 50, values_only=True)]


def _sheet(place: str, page: Worksheet, archive: zipfile.ZipFile, budget: _Budget) -> Sheet:
    xml = _without_blanks(archive.read(page._worksheet_path))
    require_size(place, xml.count(b"<row "), 1)
    found, texts = {}, set()
    for cell in _cells(page, xml, data_only=True):
        at, value = (cell["row"], cell["column"] - 1), cell["value"]
        if isinstance(value, str):
            budget.spend(len(value) // 20)  # one long text may stand in many cells
            value = value.strip()
        if value is not None and value != "":
            found[at] = value
        elif cell["data_type"] in ("s", "str"):
            texts.add(at)
    for cell in _cells(page, xml, data_only=False) if FORMULA.search(xml) else ():
        if cell["data_type"] == "f" and (at := (cell["row"], cell["column"] - 1)) not in texts:
            found.setdefault(at, Unreadable(NOT_CALCULATED))
    widths = {number: column + 1 for number, column in sorted(found)}
    require_size(place, len(widths), width := max(widths.values(), default=0))
    require_filled(place, len(widths), width, len(found))
    rows = {number: [found.get((number, n), "") for n in range(length)] for number, length in widths.items()}

    merged: dict[tuple[int, int], tuple[int, int]] = {}
    numbers = list(rows)
    for span in MERGED.findall(xml):
        left, first, right, last = range_boundaries(span.decode())
        if (first, left - 1) in found:
            covered = numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
            columns = range(left - 1, min(right, width))
            budget.spend(len(covered) * len(columns))
            merged |= dict.fromkeys(islice(product(covered, columns), 1, None), (first, left - 1))
    return Sheet(place, rows, merged=merged)


def _cells(page: Worksheet, xml: bytes, *, data_only: bool) -> Iterator[dict[str, Any]]:
    """openpyxl's rows are padded with blanks, so this uses the parser behind them."""
    book = page.parent
    parser = WorkSheetParser(
        io.BytesIO(xml), page._shared_strings, data_only, book.epoch, book._date_formats, book._timedelta_formats
    )
    return (cell for _, row in parser.parse() for cell in row)


def sheet_names(path: Path) -> list[str]:
    """None at all if it is missing, or is not a workbook."""
    with suppress(Exception), closing(openpyxl.load_workbook(path, read_only=True)) as book:
        return book.sheetnames
    return []


def first_cells(path: Path) -> list[Cell]:
    """The top of its first sheet, where opflab leaves its mark."""
    with suppress(Exception), closing(openpyxl.load_workbook(path, read_only=True)) as book:
        return [cell for row in book.worksheets[0].iter_rows(max_row=20, max_col=20, values_only=True) for cell in row]
    return []


def as_workbook(path: Path, tables: dict[str, Rows]) -> bytes:
    replaced = {*tables, *OPTIONAL, "periods", "warnings"}
    if others := [name for name in sheet_names(path) if NAMES.get(squashed(name), name) not in replaced]:
        raise CaseError(f"{path} has the sheet {listing(others)}, which would be lost. Save under another name.")
    book = openpyxl.Workbook(write_only=True)
    for name, rows in tables.items():
        page = book.create_sheet(name)
        top = next(n for n, row in enumerate(rows) if not str(row[0]).startswith("#"))
        page.freeze_panes = f"A{top + 2}"
        for n, header in enumerate(rows[top], 1):
            page.column_dimensions[get_column_letter(n)].width = max(12, len(str(header)) + 3)
        for n, row in enumerate(rows):
            cells: list[openpyxl.cell.Cell] = [_cell(page, value) for value in row]
            for cell in cells if n == top else ():
                cell.font = Font(bold=True)
            page.append(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _cell(page: Worksheet, value: Cell) -> openpyxl.cell.Cell | bool | date | None:
    if value is None or isinstance(value, bool | date):
        return value
    cell = WriteOnlyCell(page)
    if isinstance(value, str):
        text = value if isinstance(value, Verbatim) else quote(value, is_typed=True)
        if len(text) > 32767:
            raise CaseError(f"A workbook's cell cannot hold the {len(text):,} letters of {text[:30]!r}...")
        cell.value, cell.data_type = text, "s"  # never a formula
    else:  # as text, because openpyxl would drop the last digit
        assert isinstance(value, int | float)
        cell.value, cell.data_type = repr(value), "n" if math.isfinite(value) else "s"
    return cell
