"""A folder of CSV files, one for each table."""

import csv
import io
from contextlib import suppress
from functools import partial
from pathlib import Path

from opflab.errors import CaseError
from opflab.io.limits import require_filled, require_size
from opflab.io.separators import find_separator, split_line
from opflab.io.sheets.headers import squashed
from opflab.io.sheets.quoting import quote
from opflab.io.sheets.sheet import NAMES, Rows, Sheet, Verbatim, by_table, known_headers, table_called
from opflab.io.text import decode, read_texts
from opflab.network.cells import Cell
from opflab.network.elements import OPTIONAL, TABLES
from opflab.network.portals.time_columns import is_time


def read_folder(folder: Path) -> dict[str, Sheet]:
    files = by_table(((path.stem, str(path), path) for path in _files(folder)), _first_rows)
    for path in folder.iterdir():
        if path.suffix.lower() in (".xlsx", ".xls", ".ods") and table_called(path.stem) not in (None, *files):
            raise CaseError(f"{path}: in a folder, each table must be a CSV file. Save it as one.")
    texts = read_texts(list(files.values()))
    return {table: _sheet(table, path, texts[path]) for table, path in files.items()}


def as_folder(folder: Path, tables: dict[str, Rows]) -> dict[Path, bytes]:
    """A table that is there under another spelling is replaced, so that the folder never holds it twice."""
    present = {NAMES.get(squashed(path.stem)): path for path in _files(folder)} if folder.is_dir() else {}
    if "settings" in tables:  # a case no longer has these rows, and would get them back
        tables = {name: [] for name in (*OPTIONAL, "periods") if name in present} | tables
    elif "summary" in tables and (folder / "warnings.csv").is_file() and (folder / "summary.csv").is_file():
        no_warnings: Rows = [["warning"]]
        tables = {"warnings": no_warnings} | tables  # those of an earlier result no longer hold
    return {present.get(name, folder / f"{name}.csv"): as_csv(rows) for name, rows in tables.items()}


def as_csv(rows: Rows) -> bytes:
    """UTF-8, with the mark that Excel needs if there is any letter to get wrong."""
    stream = io.StringIO()
    # Some Excels split at a semicolon. The writer quotes a cell that has any character of the line's ending.
    csv.writer(stream, lineterminator=";\n").writerows(map(_cell_as_text, row) for row in rows)
    text = stream.getvalue().replace(";\n", "\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell_as_text(cell: object) -> str:
    """As a spreadsheet must see it, so that text stays text and nothing becomes a formula."""
    if isinstance(cell, str):
        return cell if isinstance(cell, Verbatim) else quote(cell)
    if isinstance(cell, bool):
        return str(cell).upper()
    if cell is None:
        return ""
    return "'-inf" if cell == -float("inf") else str(cell)


def _files(folder: Path) -> list[Path]:
    try:
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise CaseError(f"{folder}: cannot be read: {error.strerror}") from None
    texts = [path for path in paths if path.suffix.lower().strip() == ".txt" and squashed(path.stem) in NAMES]
    return [path for path in paths if path.suffix.lower().strip() in (".csv", ".tsv") or path in texts]


def _first_rows(path: Path) -> Rows:
    """The top of a file whose name is not a table's, to see what it is about."""
    top = b""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                top = stream.read(10_000)
    text, _ = decode(top)
    lines = text.splitlines()[:20]
    separator = find_separator("\n".join(lines), _headers_of_any_table)
    return [[cell.strip() for cell in split_line(line, separator)[:50]] for line in lines]


def _headers_of_any_table(cells: list[str]) -> int:
    """Any word may be a header here, and one that opflab knows counts twice."""
    words = [cell for cell in cells[:50] if cell[:1].isalpha()]
    return len(words) + max(known_headers(table, words) for table in TABLES)


def _headers_or_times(cells: list[str]) -> int:
    """A portal's file may have no header that opflab knows. Then the right separator shows its times."""
    return 10 * known_headers("periods", cells) + sum(map(is_time, cells[:5]))


def _sheet(table: str, path: Path, text: str) -> Sheet:
    require_size(str(path), text.count("\n"), 1)
    delimiter = find_separator(text, _headers_or_times if table == "periods" else partial(known_headers, table))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    ended = 0  # the line on which the last row ended
    rows: dict[int, list[Cell]] = {}
    try:
        for row in reader:
            start, ended = ended + 1, reader.line_num
            if ended > start and any(_looks_like_rows(cell, delimiter, rows) for cell in row):
                raise CaseError(f"{path}, line {start}: a quotation mark is not closed")
            cells: list[Cell] = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                require_size(str(path), len(rows) + 1, len(cells))
                rows[start] = cells
    except csv.Error as error:
        raise CaseError(f"{path}, line {ended + 1}: {error}. Is a quotation mark not closed?") from None
    require_filled(str(path), len(rows), max(map(len, rows.values()), default=0), len(text) // 3)
    return Sheet(str(path), rows, delimiter)


def _looks_like_rows(cell: str, delimiter: str, rows: dict[int, list[Cell]]) -> bool:
    """A note may run over several lines, but not over lines that have a whole row's worth of cells."""
    width = len(rows[next(reversed(rows))]) if rows else 2
    return any(line.count(delimiter) >= max(width - 2, 1) for line in cell.split("\n")[1:] if line)
