"""Turns sheets into a network, and reports all of their faults together."""

from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from opflab.errors import CaseError, listing, refuse, require_choice, warn
from opflab.io.sheets.frames import FrameReader
from opflab.io.sheets.headers import BUS_LOAD_P, BUS_LOAD_Q, LABEL, squashed, words_of
from opflab.io.sheets.money import currencies_in
from opflab.io.sheets.page import Column, Page, text_of
from opflab.io.sheets.quoting import spelt_out, unquote
from opflab.io.sheets.remarks import TOTAL, base_stated
from opflab.io.sheets.sheet import Sheet
from opflab.io.sheets.units import REFERENCES, is_money
from opflab.network.cells import Cell, CellValue
from opflab.network.elements import SINCE_VERSION_3
from opflab.network.periods import tidy_periods
from opflab.network.tables import Network, network_from
from opflab.network.validation import read_base_power

# A case is written in the earliest version that can hold it: see `version_needed` in layout.py.
FORMAT_VERSION, LATEST_VERSION = 1, 3
SETTINGS = ("format_version", "name", "description", "base_mva", "currency", "own_columns")


def network_of(sheets: dict[str, Sheet], place: str, name: str) -> Network:
    if "buses" not in sheets:
        raise CaseError(f"{place}: a case needs a table called buses, such as buses.csv, and this one has none")
    faults: list[str] = []
    pages = {table: Page(table, sheet, faults) for table, sheet in sheets.items()}
    for page in pages.values():
        alike = [other for other in pages.values() if other.sheet.delimiter == page.sheet.delimiter]
        page.settle_mark({mark for other in alike for mark in other.marks})
    settings = _settings_of(pages.pop("settings", None))
    usable = {table: page for table, page in pages.items() if page.is_usable}
    _leave_out_remarks(usable)
    for page in usable.values():
        page.columns = [_kept_as_own(column, page, settings) for column in page.columns]
    filled = {table for table, page in usable.items() if page.numbers}
    if any(column.name == BUS_LOAD_P for page in usable.values() for column in page.columns):
        filled.add("loads")
    readers = {table: FrameReader(page, settings, filled) for table, page in usable.items()}
    frames = {table: reader.frame() for table, reader in readers.items()}
    faults += [*_other_bases(usable.values(), settings), *_mixed_currencies(readers.values(), place)]
    if "buses" not in frames:
        refuse(faults)
    loaded = _move_loads(frames, pages["buses"])

    def locate(table: str, position: int | None) -> str:
        if table == "loads" and loaded and position is not None:
            table, position = "buses", loaded[position]
        if (page := pages.get(table)) is None:
            return place
        return page.sheet.place if position is None else page.sheet.where(page.numbers[position])

    try:
        network = network_from(settings.get("name", name), settings.get("base_mva", 100.0), frames, locate)
    except CaseError as error:
        refuse(faults + error.faults)
        raise
    refuse(faults)
    if "periods" in frames:
        network.periods = frames["periods"]
        network.periods = tidy_periods(network, partial(locate, "periods"))
    network.description, network.currency = settings.get("description", ""), settings.get("currency", "")
    return network


def _leave_out_remarks(pages: dict[str, Page]) -> None:
    """A bus is surely real if it is in its table, and a whole row of another table names it."""
    named: set[Cell] = set()
    for table, page in pages.items():
        ends = {end for row in page.labels_in(*REFERENCES) if "" not in row for end in row}
        named |= ends if table == "branches" else {end for end in ends if not TOTAL.fullmatch(str(end).lower())}
    if "buses" in pages:
        pages["buses"].leave_out_remarks(named)
        named = {label for (label, *_) in pages["buses"].labels_in(LABEL)}
    for table, page in pages.items():
        if table != "buses":
            page.leave_out_remarks(named)
        page.finish()


def _kept_as_own(column: Column, page: Page, settings: dict[str, CellValue]) -> Column:
    """A user's own column must not be read as one that came with version 3, since that would change the answer."""
    newer = SINCE_VERSION_3.get(page.table, ())
    name = text_of(column.header)
    if name not in newer and column.name not in newer:
        return column
    is_listed = squashed(name) in map(squashed, settings.get("own_columns", "").split(";"))
    # The list is for all tables. From version 3 on, our exact name is in it only for the sake of another table.
    is_ours = name in newer and settings.get("format_version", FORMAT_VERSION) >= 3
    is_quoted = unquote(column.header) is not None
    if not (is_quoted or (is_listed and not is_ours)):
        return column
    if name in newer:
        taken = {text_of(other.header) for other in page.columns}
        own_name = f"own_{name}"
        while own_name in taken:
            own_name = f"own_{own_name}"
        warn(f"{page.sheet.place}: opflab now uses the name {name} itself, so your column is called {own_name}.")
        name = own_name
    return Column(spelt_out(name), None, column.cells)


def _move_loads(frames: dict[str, pd.DataFrame], buses: Page) -> list[int]:
    """Textbooks type the loads in the table of buses. Gives the positions of the buses that have one."""
    names = {BUS_LOAD_P: "p_mw", BUS_LOAD_Q: "q_mvar"}
    headers = [repr(column.header) for column in buses.columns if column.name in names]
    given = {new: frames["buses"].pop(old).tolist() for old, new in names.items() if old in frames["buses"]}
    loaded = [n for n, row in enumerate(zip(*given.values(), strict=True)) if any(row)]
    if loaded and len(frames.get("loads", ())):
        buses.fault(f"there are loads in the column {listing(headers)}, and in the table loads. Keep them in one place")
        return []
    if loaded:
        labels = frames["buses"].index[loaded]
        powers = {name: [column[n] or 0 for n in loaded] for name, column in given.items()}
        frames["loads"] = pd.DataFrame({"bus": labels, "p_mw": 0} | powers, labels, dtype=object)
    return loaded


def _other_bases(pages: Iterable[Page], settings: dict[str, CellValue]) -> Iterator[str]:
    base = settings.get("base_mva", 100.0)
    for page in (page for page in pages if page.table == "branches" or "base_mva" not in settings):
        for number in sorted(page.sheet.rows.keys() - {page.top, *page.numbers})[:100]:
            if (stated := base_stated(page.sheet.rows[number])) and stated != base:
                where = page.sheet.where(number)
                yield f"{where}: this gives a base of {stated:g} MVA, and base_mva is {base:g}. Set it in settings"


def _mixed_currencies(readers: Iterable[FrameReader], place: str) -> Iterator[str]:
    columns = [one for reader in readers for one in reader.columns if is_money(one.name)]
    texts = {text for one in columns for text in (one.header.rpartition(".")[2], *one.cells) if isinstance(text, str)}
    if len(found := currencies_in(" ".join(texts))) > 1:
        yield f"{place}: its costs are in {listing(sorted(found))}. Nothing is converted, so use one currency"


def _settings_of(page: Page | None) -> dict[str, CellValue]:
    if page is None or not page.is_usable:
        return {}
    page.finish()
    columns = {column.name: column.cells for column in page.columns if column.meaning}
    if len(columns) < 2:
        raise CaseError(f"{page.sheet.place}: it needs the columns setting and value")
    keys = [words_of(key).replace(" ", "_") for key in columns["setting"]]
    given = zip(keys, columns["value"], page.numbers, strict=True)
    settings: dict[str, CellValue] = {}
    for key, value, row in sorted(given, key=lambda setting: setting[0] != "format_version"):
        where = page.sheet.where(row)
        require_choice(f"setting in {where}:", key, SETTINGS)
        if key == "format_version" and page.number(value) not in range(1, LATEST_VERSION + 1):
            latest = f"this opflab reads up to version {LATEST_VERSION}"
            raise CaseError(f"{where}: the format is version {value}, and {latest}. Upgrade opflab.")
        if key == "format_version":
            value = page.number(value)
        else:
            value = read_base_power(page.number(value), where) if key == "base_mva" else text_of(value)
        if settings.setdefault(key, value) != value:
            raise CaseError(f"{where}: {key} is set twice")
    return settings
