"""A PSS/E case as records with named fields, whatever its version."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from opflab.errors import CaseError
from opflab.io.formats.psse.layouts import SECTIONS, SKIPPED, TEXT_FIELDS

Record = dict[str, Any]  # numbers and text by the name of the field. "where" is its place in the file
BUS_FIELDS = ("ibus", "jbus", "kbus", "ipr", "ipi", "ibus1", "ibus2")
CODES = {"ide": range(1, 5), "cw": range(1, 4), "cz": range(1, 4), "cm": range(1, 3), "mdc": range(3)}
CODES |= {"type1": range(3), "type2": range(3), "mode1": range(1, 3), "mode2": range(1, 3)}


@dataclass
class Case:
    base_mva: float
    is_change_case: bool  # it adds to another case
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    unread: dict[str, str] = field(default_factory=dict)  # the other sections that are not empty, and their sizes


@cache
def fields_of(layout: str) -> list[tuple[str, str | None]]:
    """The name and the default of each field of a line. None if it must be given."""
    parts = (word.partition("=") for word in layout.split())
    return [(name, default if has_default else None) for name, has_default, default in parts]


def read_fields(given: Mapping[str, object], layout: str, section: str, where: str) -> Record:
    record: Record = {}
    for name, default in fields_of(layout):
        if name == SKIPPED:
            continue
        cell = default if given.get(name) in (None, "") else given[name]
        what = f"{where}: {name.upper()} of this {SECTIONS[section].title} record"
        if cell is None:
            raise CaseError(f"{what} is missing")
        if name in TEXT_FIELDS:
            record[name] = str(cell).strip()
        else:
            record[name] = math.nan if cell is default == "nan" else read_number(cell, what)
    for name in record.keys() & BUS_FIELDS:
        record[name] = int(abs(record[name]))  # a minus sign only marks the metered end
    return record


def read_number(cell: object, what: str) -> float:
    try:
        number = float(str(cell).lower().replace("d", "e"))  # Fortran may write 1D-3
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise CaseError(f"{what} is {cell!r:.60}, which is not a number")
    return int(number) if number.is_integer() else number


def require_sound(case: Case, place: str) -> None:
    """A record that was read in the wrong section, or with the fields of another version, seldom passes."""
    buses: set[int] = set()
    for bus in case.records["bus"]:
        if bus["ibus"] in buses:
            raise CaseError(f"{bus['where']}: bus {bus['ibus']} comes twice")
        buses.add(bus["ibus"])
    if not buses:
        raise CaseError(f"{place}: it has no bus records")
    for section, records in case.records.items():
        for record in records:
            what = f"{record['where']}: this {SECTIONS[section].title} record"
            for name in BUS_FIELDS:
                if name in record and record[name] not in buses and (name, record[name]) != ("kbus", 0):
                    raise CaseError(f"{what} names bus {record[name]}, which is not in the bus data")
            statuses = range(5 if record.get("kbus") else 3 if section == "sysswd" else 2)
            for name, codes in (*CODES.items(), ("stat", statuses)):
                if name in record and record[name] not in codes:
                    raise CaseError(f"{what} has {name.upper()} {record[name]}, and needs {codes[0]} to {codes[-1]}")
