"""Reads the tables of a RAWX file, which is JSON."""

from opflab.errors import CaseError
from opflab.io.formats.psse.layouts import lines_of_record
from opflab.io.formats.psse.records import Case, read_fields, read_number
from opflab.io.limits import Json, parsed_json

VERSION = 35
SOLVER_SETTINGS = ("general", "gauss", "newton", "adjust", "tysl", "solver", "rating")
OTHER_NAMES = {"iatransfer": "iatrans"}


def read_rawx(text: str, place: str) -> Case:
    whole = parsed_json(text, place)
    if not isinstance(whole, dict) or not isinstance(whole.get("network"), dict):
        raise CaseError(f'{place}: a RAWX file of PSS/E has its tables under "network", and this one does not')
    tables = {name: _rows(table, f"{place}, table {name}") for name, table in whole["network"].items()}
    header = next(iter(tables.pop("caseid", ())), {})
    case = Case(read_number(header.get("sbase") or 100, f"{place}: the base power SBASE"), header.get("ic") == 1)
    for section, rows in tables.items():
        if lines_of_record(section, VERSION):
            for number, row in enumerate(rows, 1):
                layout = " ".join(lines_of_record(section, VERSION, windings=3 if row.get("kbus") else 2))
                where = f"{place}, record {number} of {section}"
                case.records[section].append({"where": where} | read_fields(row, layout, section, where))
        elif rows and section not in SOLVER_SETTINGS:
            case.unread[OTHER_NAMES.get(section, section)] = f"{len(rows)} record{'s' if len(rows) > 1 else ''}"
    return case


def _rows(table: Json, place: str) -> list[dict[str, Json]]:
    fields, rows = (table.get("fields", []), table.get("data", [])) if isinstance(table, dict) else (None, None)
    if not isinstance(fields, list) or not isinstance(rows, list):
        raise CaseError(f'{place}: it needs the lists "fields" and "data"')
    if rows and not isinstance(rows[0], list):  # a table of one record
        rows = [rows]
    if not all(isinstance(row, list) and len(row) <= len(fields) for row in rows):
        raise CaseError(f"{place}: each record must be a list, with no more values than there are fields")
    return [{str(name).lower(): cell for name, cell in zip(fields, row, strict=False)} for row in rows]
