"""Lays tables out as rows of cells, for a CSV file or a workbook."""

import math
from datetime import date, datetime

import numpy as np
import pandas as pd

from opflab.io.sheets.headers import HAS_UNIT, meaning_of, slip_for, squashed, words_of
from opflab.io.sheets.period_rows import SUMMARY, is_in_words, is_prose
from opflab.io.sheets.quoting import spelt_out
from opflab.io.sheets.reading import FORMAT_VERSION
from opflab.io.sheets.remarks import NOTE, TOTAL
from opflab.io.sheets.sheet import Rows, Verbatim
from opflab.network.cells import Cell, is_blank
from opflab.network.edits import parts_of_header
from opflab.network.elements import OPTIONAL, SINCE_VERSION_3, TABLES
from opflab.network.periods import tidy_periods
from opflab.network.tables import Network, network_from, tables_in_use
from opflab.network.validation import ADDED_BY_READERS, read_base_power


def rows_of_network(network: Network) -> dict[str, Rows]:
    """Validated, and in opflab's own units."""
    base_mva = read_base_power(network.base_mva, network.name)
    frames = {table: getattr(network, table).rename(columns=str) for table in TABLES}
    tidy = network_from(network.name, base_mva, frames, lambda table, position: network.name, warns=False)
    used = tables_in_use(network)
    periods = tidy_periods(network) if "periods" in used else pd.DataFrame()
    version = version_needed(tidy, periods, used)
    settings = {"format_version": version, "name": str(network.name), "base_mva": base_mva}
    settings |= {"description": network.description} if network.description else {}
    settings |= {"currency": str(network.currency)} if network.currency else {}
    own = {name for table in TABLES for name in getattr(tidy, table) if name not in TABLES[table].element._fields}
    if own := own - {*ADDED_BY_READERS, "length_km"}:
        settings["own_columns"] = "; ".join(sorted(own))
    sheets: dict[str, Rows] = {"settings": [["setting", "value"], *map(list, settings.items())]}
    for table, kind in ((table, kind) for table, kind in TABLES.items() if table in used):
        frame, defaults = getattr(tidy, table).copy(), kind.element._field_defaults
        for name in [name for name in frame if defaults.get(name) in (math.inf, -math.inf)]:
            frame[name] = frame[name].replace(defaults[name], np.nan)  # a blank says "no limit" in any spreadsheet
        sheets[table] = rows_of_frame(frame)
        sheets[table][0][1:] = [name if name in kind.element._fields else _own_header(table, name) for name in frame]
    if "periods" in used:
        sheets["periods"] = rows_of_frame(periods)
    for table in used:
        _quote_labels_like_remarks(table, sheets[table][1:])
    return sheets


def version_needed(tidy: Network, periods: pd.DataFrame, used_tables: list[str]) -> int:
    """The earliest version of the format that holds all of a case. An opflab that is older then refuses the file."""
    used_columns = {(table, name) for table in TABLES for name in getattr(tidy, table)}
    used_columns |= {parts_of_header(str(header)).changes for header in periods}
    if any(name in SINCE_VERSION_3.get(table, ()) for table, name in used_columns):
        return 3
    return FORMAT_VERSION if set(used_tables).isdisjoint((*OPTIONAL, "periods")) else 2


def rows_of_frame(frame: pd.DataFrame) -> Rows:
    levels = [frame.index.get_level_values(n) for n, name in enumerate(frame.index.names) if name]
    headers = [str(level.name) for level in levels] + [str(name) for name in frame.columns]
    columns = [[_cell(cell) for cell in column.tolist()] for column in (*levels, *(part for _, part in frame.items()))]
    return [headers, *map(list, zip(*columns, strict=True))]


def _quote_labels_like_remarks(table: str, rows: Rows) -> None:
    """A row whose label is in quotation marks is never taken for a note, a total or an average."""
    is_periods = table == "periods"
    has_other_labels = is_periods and not all(is_in_words(row[0]) for row in rows)
    for row in rows:
        label = row[0]
        if not isinstance(label, str) or (is_periods and not (is_in_words(label) or is_prose(label))):
            continue
        is_like_summary = TOTAL.fullmatch(words_of(label)) or (is_periods and SUMMARY.fullmatch(words_of(label)))
        # A device is known for a row by its bus, and a bus by its TRUE for in_service.
        may_be_note = is_periods or (table == "buses" and not any(cell is True for cell in row))
        is_like_note = may_be_note and (NOTE.match(label) or label.count(" ") >= 3)
        if has_other_labels or is_like_summary or is_like_note:
            row[0] = Verbatim(spelt_out(label))


def _own_header(table: str, name: str) -> str:
    """Spelt out if it could be taken for one of ours."""
    if name in ADDED_BY_READERS or (table, name) == ("branches", "length_km"):
        return name
    is_like_ours = meaning_of(table, name) or slip_for(table, name) or squashed(name) in ADDED_BY_READERS
    return Verbatim(spelt_out(name)) if is_like_ours or HAS_UNIT.search(words_of(name)) else name


def _cell(cell: Cell) -> Cell:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if is_blank(cell):
        return None
    if isinstance(cell, tuple) and all(isinstance(point, tuple) for point in cell):
        return _points(cell)
    if isinstance(cell, date) and cell is not pd.NaT and not getattr(cell, "tzinfo", None):
        return cell
    if isinstance(cell, datetime) and cell is not pd.NaT:  # a workbook's dates have no offset, so it stays text
        return cell.isoformat(" ")
    return cell if isinstance(cell, bool | int | float | str) else str(cell)


def _points(points: tuple) -> Verbatim:
    text = "; ".join(" ".join(map(repr, point)) for point in points)
    return Verbatim(f"'{text}" if text.startswith("-") else text)
