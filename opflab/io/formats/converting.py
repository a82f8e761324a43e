"""Reads another tool's case through powerio, and reports all that does not carry over."""

import re
from pathlib import Path

from opflab.errors import CaseError, warn
from opflab.io.formats.notes import warn_of_no_costs
from opflab.io.formats.pandapower.files import content_of, is_pandapower_file
from opflab.io.formats.pandapower.reading import read_pandapower
from opflab.io.formats.parsing import UNKNOWN_JSON, as_matpower, merge_switched_buses, parse
from opflab.io.formats.psse.reading import read_psse
from opflab.io.limits import parsed_json
from opflab.io.matpower.reading import network_of_case
from opflab.io.text import read_text
from opflab.network.tables import Network

SUFFIXES = (".raw", ".rawx", ".cdf", ".txt", ".json")
REPAIRED = re.compile(
    r"3-winding transformer\(s\) dropped|terminal admittance|gen cost dropped|no reference \(slack"
    r"|field\(s\) +that"
)


def read_foreign(path: Path) -> Network:
    text, place = read_text(path), str(path)
    name, suffix = path.stem, path.suffix.lower()
    if suffix in (".raw", ".rawx"):
        return read_psse(text, place, name)
    if suffix == ".json" and not isinstance(whole := parsed_json(text, place), dict):
        raise CaseError(f"{place}: {UNKNOWN_JSON}")
    if suffix == ".json" and is_pandapower_file(whole):
        return read_pandapower(content_of(whole, place), name, place)
    if suffix == ".txt" and "BUS DATA FOLLOWS" not in text[:1000].upper():
        raise CaseError(f"{place}: this is not in the IEEE Common Data Format. For CSV tables, give their folder.")
    return _converted(text, None if suffix == ".json" else "ieee-cdf", place, name)


def _converted(text: str, kind: str | None, place: str, name: str) -> Network:
    parsed, notes = parse(text, kind, place, name)
    if parsed.n_switches:
        parsed = merge_switched_buses(parsed, place).network
        notes.append("buses that a closed switch joins are merged into one")
    case, notes_on_tables = as_matpower(parsed, place)
    if lost := [note for note in notes + notes_on_tables if not REPAIRED.search(note)]:
        warn("\n- ".join([f"{place}: not all of it carries over, on its way through MATPOWER's format:", *lost]))
    network = network_of_case(name, case, place)
    if "gencost" not in case:
        warn_of_no_costs(network, place)
    return network
