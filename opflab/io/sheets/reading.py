"""Turns sheets into a network, and reports all of their faults together."""

from typing import Any

from opflab.errors import CaseError, refuse, require_choice
from opflab.io.sheets.headers import words_of
from opflab.io.sheets.page import Page, text_of
from opflab.io.sheets.sheet import Sheet
from opflab.network.tables import Network, network_from
from opflab.network.validation import read_base_power

FORMAT_VERSION = 1
SETTINGS = ("format_version", "name", "description", "base_mva", "currency", "own_columns")


def network_of(sheets: dict[str, Sheet], place: str, name: str) -> Network:
    if "buses" not in sheets:
        raise CaseError(f"{place}: a case needs a table called buses, such as buses.csv, and this one has none")
    faults: list[str] = []
    pages = {table: Page(table, sheet, faults) for table, sheet in sheets.items()}
    for page in pages.values():
        page.settle_mark(
            set().union(*(other.marks for other in pages.values() if other.sheet.delimiter == page.sheet.delimiter))
        )
    settings = settings_of(pages.pop("settings", None))
    frames = {table: page.frame(settings.get("own_columns", "")) for table, page in pages.items() if page.is_usable}
    if "buses" not in frames:
        refuse(faults)

    def locate(table: str, position: int | None) -> str:
        if table not in pages:
            return place
        return (
            pages[table].sheet.place if position is None else pages[table].sheet.where(pages[table].numbers[position])
        )

    try:
        network = network_from(settings.get("name", name), settings.get("base_mva", 100.0), frames, locate)
    except CaseError as error:
        refuse(faults + error.faults)
        raise
    refuse(faults)
    network.description, network.currency = settings.get("description", ""), settings.get("currency", "")
    return network


def settings_of(page: Page | None) -> dict[str, Any]:
    if page is None or not page.is_usable:
        return {}
    columns = {meaning.column: column for _, meaning, column in page.columns if meaning}
    if len(columns) < 2:
        raise CaseError(f"{page.sheet.place}: it needs the columns setting and value")
    given = [
        (words_of(key).replace(" ", "_"), value, row)
        for key, value, row in zip(columns["setting"], columns["value"], page.numbers, strict=True)
    ]
    settings: dict[str, Any] = {}
    for key, value, row in sorted(given, key=lambda setting: setting[0] != "format_version"):
        where = page.sheet.where(row)
        require_choice(f"setting in {where}:", key, SETTINGS)
        if key == "format_version" and page.number(value) != FORMAT_VERSION:
            raise CaseError(f"{where}: the format is version {value}, and this opflab reads version 1. Upgrade opflab.")
        value = read_base_power(page.number(value), where) if key == "base_mva" else text_of(value)
        if settings.setdefault(key, value) != value:
            raise CaseError(f"{where}: {key} is set twice")
    return settings
