"""Finds the table on a sheet: its header and units, the rows that are data, and how it writes numbers."""

import re
import unicodedata
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from opflab.errors import warn
from opflab.io.separators import TITLE_ROWS
from opflab.io.sheets.headers import LABEL, UNITS, Meaning, any_meaning, meaning_of, squashed, textbook_meaning
from opflab.io.sheets.period_rows import PeriodRow, rows_above_times, rows_of_periods
from opflab.io.sheets.quoting import unquote
from opflab.io.sheets.remarks import NOTE, TOTAL, is_note, is_total
from opflab.io.sheets.sheet import Sheet, known_headers
from opflab.io.sheets.units import REFERENCES, is_row_of_units, split_unit, with_units
from opflab.io.sheets.unused import has_data
from opflab.network import cells
from opflab.network.cells import Cell, CellReader, Unreadable
from opflab.network.elements import OPTIONAL, TABLES
from opflab.network.number_texts import marks_shown, to_number
from opflab.network.portals.headers import is_ours, is_unwanted
from opflab.network.portals.time_columns import holds_times

WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,17})([.,]0{1,2}|[.,]0{4,})?")  # "007" stays text
EXAMPLES = {"settings": "setting and value", "periods": "period and loads.p_mw.scale"}
MERGED = "is in a merged cell, which may be meant once or for each place. Unmerge it, and give each its own number"
ADDS_UP = ("_mw", "_mvar", "_mwh", "cost_per_h")  # unless it is a price


class Column(NamedTuple):
    header: str
    meaning: Meaning | None
    cells: list[Cell]
    is_guess: bool = False  # from a textbook's name, or from the units in its cells
    needs_units: bool = False  # in each cell, since its header has none

    @property
    def name(self) -> str:
        """Which of opflab's columns it is, if any."""
        return self.meaning.column if self.meaning else ""


class Page:
    def __init__(self, table: str, sheet: Sheet, faults: list[str]) -> None:
        self.table, self.sheet, self.faults = table, sheet, faults
        self.mark: str | None = None
        self.columns: list[Column] = []
        self.numbers: list[int] = []  # of the rows that are data
        self.marks: set[str] = set()
        self.has_portal_times = False  # in a column whose header is not one of opflab's
        first_rows = dict(islice(sheet.rows.items(), TITLE_ROWS))
        scores: dict[int, float] = {number: known_headers(table, row) for number, row in first_rows.items()}
        for number in rows_above_times(first_rows) if table == "periods" else ():
            scores[number] += 0.5  # less than a header that opflab knows
        self.is_usable = any(scores.values())
        if not sheet.rows and table in ("grid_connections", *OPTIONAL, "periods"):  # many networks have none
            return
        if not self.is_usable:
            example = EXAMPLES.get(table) or TABLES[table].element._fields[0]
            faults.append(f"{sheet.place}: no row names the columns, such as {example}")
            return
        self.top = max(scores, key=scores.__getitem__)
        self.headers, self.rows = self._headers_and_rows()
        self.numbers = list(self.rows)
        for n, header in enumerate(self.headers):
            self.columns.append(self._column(header, [row[n] if n < len(row) else "" for row in self.rows.values()]))
        if table == "periods":
            self._label_by_times()
            if not all(column.meaning or is_ours(column.header.lower()) for column in self.columns):
                self.columns = [_in_its_own_unit(column) for column in self.columns]
        for column in filter(self.holds_numbers, self.columns):
            texts = {cell for cell in self._cells_of_numbers(column) if isinstance(cell, str)}
            texts = {str(split_unit(text)[0]) if not (text[:1] + text[-1:]).isdigit() else text for text in texts}
            self.marks |= marks_shown(texts, are_small=column.name.endswith(("_pu", "tap")))
        if self.has_portal_times and not self.marks:
            others = (cell for column in self.columns if not column.meaning for cell in column.cells[:100])
            self.marks = marks_shown((cell for cell in others if isinstance(cell, str)), are_small=False)

    def settle_mark(self, in_like_sheets: set[str]) -> None:
        """Its own numbers decide, and then those of the sheets that were saved the same way. A portal's was not."""
        marks = self.marks if self.has_portal_times else self.marks or in_like_sheets
        self.mark = next(iter(marks)) if len(marks) == 1 else None

    def labels_in(self, *names: str) -> list[tuple[Cell, ...]]:
        """Row by row, from the columns that have these meanings."""
        chosen = [column.cells for column in self.columns if column.name in names]
        return list(zip(*(map(label_of, column) for column in chosen), strict=True))

    def leave_out_remarks(self, buses: Collection[Cell]) -> None:
        """`buses` are those that are surely real. Then every row that is left is data."""
        kept = self._rows_of_periods() if self.table == "periods" else self._rows_of_elements(buses)
        self.numbers = [self.numbers[n] for n in kept]
        self.columns = [column._replace(cells=[column.cells[n] for n in kept]) for column in self.columns]

    def _label_by_times(self) -> None:
        """The first column of times labels the rows here, whatever its header. Reading the periods joins the others."""
        free = [n for n, one in enumerate(self.columns) if one.name == LABEL or not is_ours(one.header.lower())]
        times = [n for n in free if not is_unwanted(self.columns[n].header) and holds_times(self.columns[n].cells)]
        are_labels = [self.columns[n].name == LABEL for n in times]
        if not times or are_labels == [True]:
            return
        for n in free:
            if n in times or self.columns[n].name == LABEL:
                self.columns[n] = self.columns[n]._replace(meaning=Meaning(LABEL) if n == times[0] else None)
        self.has_portal_times = True

    def _rows_of_periods(self) -> list[int]:
        labels = next((column.cells for column in self.columns if column.name == LABEL), None)
        if labels is None:
            return self._rows_of_elements(())
        changes = [column.cells for column in self.columns if column.meaning and column.name != LABEL]
        rows = [
            PeriodRow(number, label, row) for number, label, *row in zip(self.numbers, labels, *changes, strict=True)
        ]
        return rows_of_periods(rows, self.number, self.sheet.where)

    def _rows_of_elements(self, buses: Collection[Cell]) -> list[int]:
        ends = self.labels_in(*([LABEL] if self.table == "buses" else REFERENCES)) or [()] * len(self.numbers)
        rows = list(map(list, zip(*(column.cells for column in self.columns), strict=True)))
        is_numbered = sum(isinstance(row[0], int) for row in ends if row) > len(rows) / 2
        is_bare = all(sum(cell != "" for cell in row) <= 1 for row in rows[:2])  # a table of labels alone
        kept: list[int] = []
        tries = 20  # adding a column up is slow
        for n, (number, row) in enumerate(self.rows.items()):
            if not ends[n] or not all(end in buses for end in ends[n]) or _has_word_total(row):
                follows_gap = bool(n) and number > self.numbers[n - 1] + 1
                is_odd = is_numbered or follows_gap or (self.table != "buses" and bool(NOTE.match(str(row[0]))))
                may_add = _has_word_total(row) or (n == len(rows) - 1 and self.table != "buses")
                tries -= may_add
                if may_add and tries > 0 and is_total(rows[n], [rows[k] for k in kept], ends[n], buses, self.number):
                    continue
                is_name = self.table == "buses" and is_bare and not is_odd and str(row[0]).count(" ") < 3
                if not is_name and not str(row[0]).startswith("#") and is_note(row, buses, is_odd_one_out=is_odd):
                    text = " ".join(str(cell) for cell in row if cell != "")
                    warn(f"{self.sheet.where(number)}: {text[:80]!r} is taken for a note, and not for a row.")
                    continue
            kept.append(n)
        return kept

    def finish(self) -> None:
        """Fill the merged cells in, and name what has no place in the table."""
        for number in self.numbers:
            if re.match(r"#(?![0-9])", str((row := self.rows[number])[0])):
                doubt = "is this a comment or data? Delete it, set in_service, or drop the #"
                self.faults.append(f"{self.sheet.where(number)}: {doubt}")
            if any(cell != "" for cell in row[len(self.headers) :]):
                comma = " Is a decimal comma splitting a number?" if self.sheet.delimiter == "," else ""
                self.faults.append(f"{self.sheet.where(number)}: a value has no column name above it.{comma}")
        for n, column in enumerate(self.columns):
            if not column.header and any(cell != "" for cell in column.cells) and not _counts_the_rows(column.cells):
                self.fault(f"column {n + 1} has values and no name")
        self._fill_merged_cells()
        self.columns = [column for column in self.columns if column.header]

    def number(self, cell: Cell, has_decimal_point: bool = False) -> Cell:
        if hasattr(cell, "isoformat"):
            return Unreadable(f"is the date {cell}, which the spreadsheet may have made of a number")
        if not isinstance(cell, str) or cell == "":
            return cell
        is_plain_point = self.sheet.delimiter == "," and "," not in cell and "," not in self.marks
        try:
            return to_number(cell.removeprefix("'"), "." if is_plain_point or has_decimal_point else self.mark)
        except ValueError as error:
            return Unreadable(str(error))

    def reader(self, meaning: Meaning) -> CellReader:
        if meaning.column == LABEL:
            return cells.read_label
        is_change = self.table == "periods" and "." in meaning.column  # such as generators.PV.in_service
        table, *_, column = meaning.column.split(".") if is_change else (self.table, meaning.column)
        readers = cells.column_readers(TABLES[table].element) if table in TABLES else {}
        return readers.get(column, cells.read_limit)

    def holds_numbers(self, column: Column) -> bool:
        return column.meaning is not None and self.reader(column.meaning) in (cells.read_number, cells.read_limit)

    def fault(self, cause: str) -> None:
        self.faults.append(f"{self.sheet.where(self.top)}: {cause}")

    def _cells_of_numbers(self, column: Column) -> list[Cell]:
        """Of the settings, only the base power is one. A name such as "Grid 1,5" says nothing of the decimal mark."""
        if self.table != "settings":
            return column.cells
        names = next((other.cells for other in self.columns if other.name == "setting"), [])
        return [cell for name, cell in zip(names, column.cells, strict=False) if squashed(name) == "basemva"]

    def _headers_and_rows(self) -> tuple[list[str], dict[int, list[Cell]]]:
        table, headers = self.table, [str(cell) for cell in self.sheet.rows[self.top]]
        rows = {number: row for number, row in self.sheet.rows.items() if number > self.top and not _is_comment(row)}
        if table == "buses" and not any(meaning_of(table, header) == Meaning(LABEL) for header in headers):
            headers[0] = "bus" if squashed(headers[0]) in ("id", "name", "busname", "busno", "no") else headers[0]
        if rows and is_row_of_units(table, headers, rows[first := next(iter(rows))]):
            headers, faults = with_units(table, headers, rows.pop(first))
            self.faults += [f"{self.sheet.where(first)}: {fault}" for fault in faults]
        return _with_one_label(headers, rows) if table == "periods" else (headers, rows)

    def _column(self, header: str, column: list[Cell]) -> Column:
        if not header or unquote(header):
            return Column(header, None, column)
        if (meaning := meaning_of(self.table, header)) and not _is_limit_in_mw(meaning, column):
            return Column(header, meaning, column)
        if meaning := textbook_meaning(self.table, header):
            return Column(header, meaning, column, is_guess=True)
        unit = next((unit for cell in column[:20] if (unit := split_unit(cell)[1])), "")
        if unit and self.table in TABLES and (meaning := any_meaning(self.table, f"{header} ({unit})")):
            return Column(header, meaning, column, is_guess=True, needs_units=True)
        return Column(header, None, column)

    def _fill_merged_cells(self) -> None:
        """A bus, a price or a rating that is merged over three rows is meant for all three. A load may not be."""
        place, later = {number: n for n, number in enumerate(self.numbers)}, []
        for (number, n), (first, left) in self.sheet.merged.items():
            if number in place and first in place and n < len(self.columns) and self.columns[n].header:
                column, value = self.columns[n], self.columns[left].cells[place[first]]
                if n == left:
                    column.cells[place[number]] = value
                if self.holds_numbers(column) and self.table != "settings":
                    later.append((column, place[first], place[number], n != left))
        ends = self.labels_in(*REFERENCES) if later and self.table == "branches" else []
        for column, first, row, is_across in later:
            adds_up = column.name.endswith(ADDS_UP) and "_per_mw" not in column.name and self.table != "periods"
            if is_across or adds_up or (ends and set(ends[first]) == set(ends[row])):  # or of two circuits together
                column.cells[row] = Unreadable(MERGED)


def _in_its_own_unit(column: Column) -> Column:
    """In a portal's file, reading the periods converts a power. It first compares the unit with the portal's."""
    unit_by_factor = {factor: unit for unit, factor in UNITS["mw"].items()}
    unit = unit_by_factor.get(column.meaning.factor) if column.meaning else None
    is_power = "." in column.name and column.name.endswith("_mw")
    return column._replace(meaning=Meaning(column.name.removesuffix("mw") + unit)) if unit and is_power else column


def _is_limit_in_mw(meaning: Meaning, column: list[Cell]) -> bool:
    """The column line_limit says what kind of limit a line has, and a textbook's gives its size."""
    return meaning.column == "line_limit" and has_data(column)


def _has_word_total(row: list[Cell]) -> bool:
    return any(isinstance(cell, str) and cell[:1].isalpha() and TOTAL.fullmatch(cell.lower()) for cell in row[:3])


def _with_one_label(headers: list[str], rows: dict[int, list[Cell]]) -> tuple[list[str], dict[int, list[Cell]]]:
    """pandas leaves the first column without a name, and a meter's file has one for the date and one for the time."""
    labels = [n for n, header in enumerate(headers) if meaning_of("periods", header) == Meaning(LABEL)]
    if not labels and not headers[0]:
        return ["period", *headers[1:]], rows
    if [squashed(headers[n]) for n in labels] not in (["date", "time"], ["date", "hour"]):
        return headers, rows

    def joined(row: list[Cell]) -> list[Cell]:
        row = row + [""] * (len(headers) - len(row))
        day, clock = (row[n] for n in labels)
        both = f"{day:%Y-%m-%d} {clock}" if hasattr(day, "year") else f"{day} {clock}".strip()
        return [both, *(cell for n, cell in enumerate(row) if n not in labels)]

    others = [header for n, header in enumerate(headers) if n not in labels]
    return ["period", *others], {n: joined(row) for n, row in rows.items()}


def _counts_the_rows(column: list[Cell]) -> bool:
    """As the index that pandas or R writes does."""
    return any([*map(str, column)] == [*map(str, range(first, first + len(column)))] for first in (0, 1))


def _is_comment(row: list[Cell]) -> bool:
    return str(row[0]).startswith("# ") and not any(_digits(cell) for cell in row[1:])


def _digits(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-0-9.,]+", cell))


def text_of(cell: Cell) -> str:
    quoted = unquote(str(cell))
    return " ".join(unicodedata.normalize("NFC", str(cell)).split()) if quoted is None else quoted


def label_of(cell: Cell) -> Cell:
    if isinstance(cell, float) and not cell.is_integer():
        return repr(cell)  # a spreadsheet makes a number of a label such as 1.2
    if not isinstance(cell, str) or not cell:
        return cell
    match = WHOLE_NUMBER.fullmatch(cell)
    return int(match[1]) if match else text_of(cell)
