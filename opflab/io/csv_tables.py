"""Reads a folder of CSV files, one for each table."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from opflab.errors import CaseError, refuse, require_choice, warn
from opflab.io.text import read_text
from opflab.network.elements import TABLES, Label
from opflab.network.tables import Network, network_from
from opflab.network.validation import known_columns, meant_column, read_base_power

SETTINGS = ("base_mva", "description")
BUS_COLUMNS = ("bus", "from_bus", "to_bus")
WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0+)?")  # "007" stays text


class Sheet(NamedTuple):
    path: Path
    columns: dict[str, list[str]]
    lines: list[int]  # where each row is in the file


def read_folder(folder: Path) -> Network:
    files = _files(folder)
    if "buses" not in files:
        raise CaseError(f"{folder}: a case folder needs a buses.csv, and this one has none")
    base_mva = read_base_power(read_settings(folder).get("base_mva", 100), str(files.get("settings")))
    sheets = {table: _read_sheet(files[table]) for table in TABLES if table in files}
    for name in sorted(files.keys() - {*TABLES, "settings"}):
        warn(f"{files[name]} is not read. The tables of a case are called {', '.join(TABLES)} and settings.")

    def locate(table: str, position: int | None) -> str:
        if table not in sheets:
            return str(folder)
        return f"{sheets[table].path}" + ("" if position is None else f", line {sheets[table].lines[position]}")

    frames = {table: _frame(table, sheet) for table, sheet in sheets.items()}
    return network_from(folder.resolve().name, base_mva, frames, locate)


def read_settings(folder: Path) -> dict[str, str]:
    if not (path := _files(folder).get("settings")):
        return {}
    columns = _read_sheet(path).columns
    if not {"setting", "value"} <= columns.keys():
        raise CaseError(f"{path}: it needs the columns setting and value")
    settings: dict[str, str] = {}
    for name, value in zip(map(str.lower, columns["setting"]), columns["value"], strict=True):
        require_choice(f"setting in {path}:", name, SETTINGS)
        if settings.setdefault(name, value) != value:
            raise CaseError(f"{path}: {name} is set twice")
    return settings


def _files(folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise CaseError(f"{folder}: cannot be read: {error.strerror}") from None
    for path in paths:
        if path.suffix.lower() == ".csv" and not path.name.startswith("."):
            earlier = files.setdefault(path.stem.strip().lower(), path)
            if earlier != path:
                raise CaseError(f"{folder}: {earlier.name} and {path.name} are the same table; keep one")
    return files


def _read_sheet(path: Path) -> Sheet:
    text = read_text(path)
    first_line = next((line for line in text.split("\n") if line.strip()), "")
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first_line.count), skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise CaseError(f"{path}, line {reader.line_num}: {error}") from None
    if not rows:
        raise CaseError(f"{path}: the file is empty; it needs at least a row of column names")

    headers = [header.lower().replace(" ", "_") for header in rows.pop(min(rows))]
    repeated = {header for header in headers if header and headers.count(header) > 1}
    faults = [f"{path}: two columns are called {header}" for header in sorted(repeated)]
    for line, cells in rows.items():
        if any("\n" in cell and cell.count(reader.dialect.delimiter) >= len(headers) for cell in cells):
            faults.append(f"{path}, line {line}: a quotation mark above this line is not closed")
        elif any(cell for at, cell in enumerate(cells) if at >= len(headers) or not headers[at]):
            faults.append(f"{path}, line {line}: a value has no column name above it. Is there a stray comma?")
        cells += [""] * (len(headers) - len(cells))
    refuse(faults)
    columns = {header: [cells[at] for cells in rows.values()] for at, header in enumerate(headers) if header}
    return Sheet(path, columns, list(rows))


def _frame(table: str, sheet: Sheet) -> pd.DataFrame:
    columns: dict[str, list[Label]] = {header: list(cells) for header, cells in sheet.columns.items()}
    label_column = next((name for name in ("label", TABLES[table].noun) if name in columns), None)
    if columns.keys().isdisjoint([*known_columns(table), label_column]):
        raise CaseError(f"{sheet.path}: the first row must name the columns, such as {known_columns(table)[0]}")
    if table == "buses" and not label_column:
        raise CaseError(f"{sheet.path}: it needs a column called bus, with the label of each bus")
    refuse(
        [
            f"{sheet.path}: there is no column called {header!r}. Did you mean {meant!r}?"
            for header in columns
            if header != label_column and (meant := meant_column(table, header)) and meant not in columns
        ]
    )
    for name in columns.keys() & {label_column, *BUS_COLUMNS}:
        columns[name] = [_label(cell) for cell in sheet.columns[name]]
    labels = columns.pop(label_column) if label_column else range(1, len(sheet.lines) + 1)
    index = pd.Index([label if label != "" else None for label in labels], dtype=object)
    return pd.DataFrame(columns, index=index, dtype=object)


def _label(cell: str) -> Label:
    match = WHOLE_NUMBER.fullmatch(cell)
    return int(match[1]) if match else cell
