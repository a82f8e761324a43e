"""Reads another tool's case through powerio, and reports all that does not carry over."""

import io
import re
from pathlib import Path

import numpy as np

from opflab.errors import CaseError, warn
from opflab.io.formats import repairs
from opflab.io.formats.pandapower.files import content_of, is_pandapower_file
from opflab.io.formats.pandapower.reading import read_pandapower
from opflab.io.limits import parsed_json
from opflab.io.matlab.statements import run
from opflab.io.matpower.reading import network_of_case
from opflab.io.text import read_text
from opflab.network.tables import Network

SUFFIXES = (".raw", ".rawx", ".cdf", ".txt", ".json")
UNKNOWN_JSON = (
    "opflab reads the JSON files of pandapower, PowerModels, Egret and PGLib-UC. This one has no buses in the form of "
    "the first three, and no thermal_generators."
)
REPAIRED = re.compile(
    r"3-winding transformer\(s\) dropped|terminal admittance|gen cost dropped|no reference \(slack|`res_"
    r"|field\(s\) +that"
)


def read_foreign(path: Path) -> Network:
    text, place = read_text(path), str(path)
    name, suffix = path.stem, path.suffix.lower()
    if suffix == ".json" and not isinstance(whole := parsed_json(text, place), dict):
        raise CaseError(f"{place}: {UNKNOWN_JSON}")
    if suffix == ".json" and is_pandapower_file(whole):
        return read_pandapower(content_of(whole, place), name, place)
    if suffix == ".txt" and "BUS DATA FOLLOWS" not in text[:1000].upper():
        raise CaseError(f"{place}: this is not in the IEEE Common Data Format. For CSV tables, give their folder.")
    kind = {".raw": "psse", ".rawx": "psse-rawx", ".json": None}.get(suffix, "ieee-cdf")
    return _converted(io.StringIO(text), kind, place, name)


def _converted(source: io.StringIO, kind: str | None, place: str, name: str) -> Network:
    try:
        import powerio
    except ImportError:
        raise CaseError(f"{place}: this format needs opflab's `formats` extra, which is: pip install powerio") from None
    try:
        module = powerio.parse(source, format=kind, name=f"{name}.json")
        parsed, notes = module.value, [one.message for one in module.diagnostics]
        if isinstance(parsed, powerio.TimeSeries):
            notes.append(f"only the first of its {len(parsed)} snapshots is read")
            parsed = parsed[0]
        if not isinstance(parsed, powerio.BalancedNetwork):
            raise CaseError(f"{place}: it holds a {type(parsed).__name__}, and opflab reads balanced networks")
        if parsed.n_switches:
            parsed = parsed.merge_buses().network
            notes.append("buses that a closed switch joins are merged into one")
        written = powerio.emit(powerio.PioModule.from_value(parsed), "matpower")
    except (powerio.PowerIOError, OSError) as error:
        is_unknown_format = "FORMAT.UNKNOWN" in (getattr(error, "code", None) or "")
        cause = UNKNOWN_JSON if is_unknown_format else f"cannot be read: {error}"
        raise CaseError(f"{place}: {cause}") from None
    case = run(str(written.text), f"{place}, as a MATPOWER case").variables["mpc"]
    notes += [one.message for one in written.diagnostics]
    with np.errstate(all="ignore"):  # validation refuses what is not a number
        repairs.repair(case, parsed, place)
    if lost := [note for note in notes if not REPAIRED.search(note)]:
        warn("\n- ".join([f"{place}: not all of it carries over, on its way through MATPOWER's format:", *lost]))
    network = network_of_case(name, case, place)
    if "gencost" not in case and len(network.generators):
        warn(f"{place} has no costs. A power flow needs none, and an OPF needs the generators' cost_per_mwh.")
    return network
