"""An .xlsx workbook, with a sheet for each table."""

import io
import math
import re
import warnings
import zipfile
from contextlib import closing, suppress
from datetime import date
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from opflab.errors import CaseError, listing
from opflab.io.limits import MOST_UNPACKED, read_bytes, require_size, too_large_unpacked
from opflab.io.sheets.headers import squashed
from opflab.io.sheets.quoting import quote
from opflab.io.sheets.sheet import NAMES, Rows, Sheet, Verbatim, by_table
from opflab.io.writing import write_files
from opflab.network.cells import Unreadable

MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
NOT_CALCULATED = "is a formula with no stored value. Open the workbook in a spreadsheet, and save it"


def read_workbook(path: Path) -> dict[str, Sheet]:
    content = read_bytes(path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED:
            raise too_large_unpacked(path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            )
            pages = by_table((page.title, f"{path}, sheet {page.title}", page) for page in book.worksheets)
            return {
                table: _sheet(
                    f"{path}, sheet {page.title}", page, formulas[page.title], archive.read(page._worksheet_path)
                )
                for table, page in pages.items()
            }
    except (CaseError, Warning):
        raise
    except Exception as error:  # a damaged file can raise anything inside openpyxl
        raise CaseError(
            f"{path}: this is not a readable .xlsx workbook ({error}). Is it damaged, or protected by a password?"
        ) from None


def _sheet(place: str, page: Any, with_formulas: Any, xml: bytes) -> Sheet:
    require_size(place, xml.count(b"<row ") // 3, 1)  # a quick refusal; a formatted sheet has many empty rows
    rows = _rows(place, page)
    if FORMULA.search(xml):
        page.reset_dimensions()
        is_text = {(cell.row, cell.column) for row in page.iter_rows() for cell in row if cell.data_type == "str"}
        for number, cells in _rows(place, with_formulas).items():
            values = rows.setdefault(number, [])
            values += [""] * (len(cells) - len(values))
            for n, cell in enumerate(cells):
                if values[n] == "" != cell and (number, n + 1) not in is_text:
                    values[n] = Unreadable(NOT_CALCULATED)
    for span in MERGED.findall(xml):  # a rating that is merged over three rows is meant for all three
        left, first, right, last = range_boundaries(span.decode())
        if len(rows.get(first, ())) >= left and sum(cell != "" for cell in rows[first]) > 1:  # and not a title
            require_size(place, 1, right)
            for number in (n for n in range(first, min(last, first + len(rows)) + 1) if n in rows):
                rows[number] += [""] * (right - len(rows[number]))
                rows[number][left - 1 : right] = [rows[first][left - 1]] * (right - left + 1)
    return Sheet(place, {number: rows[number] for number in sorted(rows) if any(cell != "" for cell in rows[number])})


def _rows(place: str, page: Any) -> dict[int, list[Any]]:
    page.reset_dimensions()  # some programs state them wrongly
    rows: dict[int, list[Any]] = {}
    seen = 0
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        seen += len(row)
        require_size(place, max(seen // 100, number // 3), 1)
        cells = ["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            require_size(place, len(rows) + 1, len(cells))
            rows[number] = cells
    return rows


def sheet_names(path: Path) -> list[str]:
    """None at all if it is missing, or is not a workbook."""
    with suppress(Exception), closing(openpyxl.load_workbook(path, read_only=True)) as book:
        return book.sheetnames
    return []


def write_workbook(path: Path, tables: dict[str, Rows]) -> None:
    if others := [name for name in sheet_names(path) if NAMES.get(squashed(name), name) not in tables]:
        raise CaseError(f"{path} has the sheet {listing(others)}, which would be lost. Save under another name.")
    book = openpyxl.Workbook(write_only=True)
    for name, rows in tables.items():
        page = book.create_sheet(name)
        top = next(n for n, row in enumerate(rows) if not str(row[0]).startswith("#"))
        page.freeze_panes = f"A{top + 2}"
        for n, header in enumerate(rows[top], 1):
            page.column_dimensions[get_column_letter(n)].width = max(12, len(header) + 3)
        for n, row in enumerate(rows):
            cells = [_cell(page, value) for value in row]
            for cell in cells if n == top else ():
                cell.font = Font(bold=True)
            page.append(cells)
    book.save(content := io.BytesIO())
    write_files({path: content.getvalue()})


def _cell(page: Any, value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    cell = WriteOnlyCell(page)
    if isinstance(value, date):
        cell.value = value
        return cell
    if isinstance(value, str):
        text = value if isinstance(value, Verbatim) else quote(value, is_typed=True)
        if len(text) > 32767:
            raise CaseError(f"A workbook's cell cannot hold the {len(text):,} letters of {text[:30]!r}...")
        cell.value, cell.data_type = text, "s"  # never a formula
    else:  # as text, because openpyxl would drop the last digit
        cell.value, cell.data_type = repr(value), "n" if math.isfinite(value) else "s"
    return cell
