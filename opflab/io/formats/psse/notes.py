"""Names the sections and the records of a PSS/E case that are left out or simplified."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from opflab.errors import listing
from opflab.io.formats.psse.layouts import SECTIONS
from opflab.io.formats.psse.records import Case, Record

DESCRIPTIVE = ("zone", "owner", "iatrans", "msline")  # they hold no equipment


class Difference(NamedTuple):
    section: str
    applies: Callable[[Record], object]
    consequence: str


def regulates_remotely(unit: Record) -> bool:
    return abs(unit["ireg"]) not in (0, unit["ibus"])


def _any_winding(field: str) -> Callable[[Record], bool]:
    return lambda transformer: any(transformer.get(f"{field}{n}", 0) > 0 for n in (1, 2, 3))


REMOTE = "remote voltage regulation is not modelled, so each holds its own bus and not another bus"
DIFFERENCES = (
    Difference("area", lambda area: area["pdes"], "the scheduled interchange PDES is not enforced"),
    Difference("load", lambda load: load["ip"] or load["iq"], "the constant current part is held at its power at 1 pu"),
    Difference("load", lambda load: load["yp"] or load["yq"], "the constant admittance part is a shunt of the bus"),
    Difference("load", lambda load: load.get("dgenm"), "the distributed generation is subtracted from the load"),
    Difference("generator", regulates_remotely, REMOTE),
    Difference("generator", lambda unit: unit["wmod"] > 1, "the control mode WMOD is not used, so QT, QB and VS apply"),
    Difference(
        "acline",
        lambda line: line["gi"] or line["bi"] or line["gj"] or line["bj"],
        "the line shunts and the charging are shunts of the buses, which stay if you switch the branch off",
    ),
    Difference("transformer", _any_winding("cod"), "the tap and the phase shift are fixed, and control nothing"),
    Difference("transformer", _any_winding("tab"), "the impedance correction table is not applied"),
    Difference("swshunt", lambda shunt: shunt["modsw"], "it stays at BINIT, without its control"),
    Difference("twotermdc", lambda line: True, "at any flow, the converters draw the MVAr of the scheduled one"),
    Difference("vscdc", lambda line: any(line[f"vsreg{n}"] not in (0, line[f"ibus{n}"]) for n in (1, 2)), REMOTE),
    Difference(
        "vscdc",
        lambda line: any(line[f"mode{n}"] == 2 and abs(line[f"acset{n}"]) < 1 for n in (1, 2)),
        "a positive power factor is taken to mean that reactive and active power flow the same way",
    ),
    Difference(
        "vscdc",
        lambda line: bool(line["type1"]) != bool(line["type2"]),
        "one converter is out of service, so the other is switched off too",
    ),
)


def notes_on(case: Case) -> Iterator[str]:
    if case.is_change_case:
        yield "its IC is 1, so it holds changes to another case. It is read as a whole case"
    for section, size in case.unread.items():
        if section not in DESCRIPTIVE:
            yield f"the {_title(section)} data ({size}) is not modelled, and is left out"
    for section, applies, consequence in DIFFERENCES:
        if records := [record for record in case.records[section] if _is_on(record) and applies(record)]:
            yield f"{_named(section, records)}: {consequence}"
    for section in ("load", "fixshunt", "swshunt", "sysswd"):  # the other tables keep such rows
        if records := [record for record in case.records[section] if not _is_on(record)]:
            yield f"{_named(section, records)}: out of service, and left out"
    if unused := [section for section in case.unread if section in DESCRIPTIVE]:
        names = listing(f"{_title(section)} data ({case.unread[section]})" for section in unused)
        yield f"the {names} is not used. It holds no equipment"


def _is_on(record: Record) -> bool:
    return bool(record.get("stat", record.get("mdc", 1)))


def _title(section: str) -> str:
    return SECTIONS[section].title if section in SECTIONS else repr(section)


def _named(section: str, records: list[Record]) -> str:
    """Such as "generator data, 2 records (bus 4 and bus 7)"."""

    def name(record: Record) -> str:
        if section == "area":
            return f"area {record['iarea']}"
        buses = [str(record[field]) for field in ("ibus", "jbus", "kbus") if record.get(field)]
        return f"bus {buses[0]}" if len(buses) == 1 else "-".join(buses) or repr(record["name"])

    count = f"{len(records)} record{'s' if len(records) > 1 else ''}"
    return f"{_title(section)} data, {count} ({listing(map(name, records))})"
