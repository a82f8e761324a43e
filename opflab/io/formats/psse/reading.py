"""Reads a PSS/E case. It hands powerio the AC grid in one plain form, and checks that every record comes back."""

import json
from collections.abc import Iterator
from math import isclose, isnan
from typing import TYPE_CHECKING

from opflab.errors import CaseError, listing, warn
from opflab.io.formats.notes import warn_of_no_costs
from opflab.io.formats.parsing import as_matpower, merge_switched_buses, parse
from opflab.io.formats.psse import dc_lines
from opflab.io.formats.psse.layouts import SECTIONS
from opflab.io.formats.psse.notes import notes_on, regulates_remotely
from opflab.io.formats.psse.raw_files import read_raw
from opflab.io.formats.psse.rawx_files import read_rawx
from opflab.io.formats.psse.records import Case, Record, require_sound
from opflab.io.matpower.reading import network_of_case
from opflab.network.tables import Network

if TYPE_CHECKING:
    from powerio import BalancedNetwork

# opflab acts on these itself, or says that it does not.
WITHHELD = {"where", "wmod", "cod1", "cod2", "cod3", "tab1", "tab2", "tab3"}


def read_psse(text: str, place: str, name: str) -> Network:
    case = read_rawx(text, place) if place.lower().endswith(".rawx") else read_raw(text, place)
    require_sound(case, place)
    notes = list(notes_on(case))
    parsed, _ = parse(_as_rawx(case), "psse-rawx", place, name)
    _require_every_record(case, parsed, place)
    merged_into: dict[int, int] = {}
    if parsed.n_switches:
        merge = merge_switched_buses(parsed, place)
        parsed, merged_into = merge.network, merge.merged_buses
        notes.append(f"closed switching devices merge bus {listing(f'{i} into {j}' for i, j in merged_into.items())}")
        if shorted := [f"{one['from_id']}-{one['to_id']}" for one in merge.removed_branches]:
            notes.append(f"branch {listing(shorted)} is left out, since a closed switch joins its ends")
    tables, _ = as_matpower(parsed, place)
    network = network_of_case(name, tables, place)
    for line in _dc_lines(case):
        from_bus, to_bus = line.pop("from_bus"), line.pop("to_bus")
        network.add_dc_line(merged_into.get(from_bus) or from_bus, merged_into.get(to_bus) or to_bus, **line)
    if notes:
        warn("\n- ".join([f"{place}: not all of it carries over:", *notes]))
    warn_of_no_costs(network, place)
    return network


def _as_rawx(case: Case) -> str:
    """With every default filled in."""
    header = {"ic": 0, "sbase": case.base_mva, "rev": 35}
    network = {"caseid": {"fields": list(header), "data": list(header.values())}}
    for section, records in _ac_grid(case).items():
        fields = sorted({name for record in records for name in record} - WITHHELD)
        if records:
            network[section] = {"fields": fields, "data": [[record.get(name) for name in fields] for record in records]}
    return json.dumps({"network": network})


def _require_every_record(case: Case, parsed: "BalancedNetwork", place: str) -> None:
    given = {section: len(records) for section, records in _ac_grid(case).items()}
    found = {"bus": parsed.n_buses, "load": parsed.n_loads, "fixshunt": parsed.n_shunts}
    found |= {"generator": parsed.n_generators, "sysswd": parsed.n_switches}
    found["transformer"] = parsed.n_branches + parsed.n_transformers_3w - given["acline"]
    for section, count in found.items():
        if count != given[section]:
            cause = f"of its {given[section]} {SECTIONS[section].title} records, {count} could be converted"
            raise CaseError(f"{place}: {cause}")


def _dc_lines(case: Case) -> list[Record]:
    buses = {bus["ibus"]: bus for bus in case.records["bus"]}
    rows = [dc_lines.line_commutated(line, buses) for line in case.records["twotermdc"]]
    return rows + [dc_lines.voltage_source(line) for line in case.records["vscdc"]]


def _ac_grid(case: Case) -> dict[str, list[Record]]:
    buses = {bus["ibus"]: bus for bus in case.records["bus"]}
    return {
        "bus": [{name: bus[name] for name in bus if name not in ("gl", "bl")} for bus in buses.values()],
        "load": [_constant_power(load) for load in case.records["load"] if load["stat"]],
        "fixshunt": [{"ibus": bus, "stat": 1, "gl": g_mw, "bl": b_mvar} for bus, g_mw, b_mvar in _shunts(case)],
        "generator": [_generator(unit, buses, case.base_mva) for unit in case.records["generator"]],
        "acline": case.records["acline"],
        "area": case.records["area"],
        "sysswd": [switch | {"stat": 1} for switch in case.records["sysswd"] if switch["stat"]],
        "transformer": [_with_defaults(one, buses, case.base_mva) for one in case.records["transformer"]],
    }


def _constant_power(load: Record) -> Record:
    generated_mw, generated_mvar = (load["dgenp"], load["dgenq"]) if load.get("dgenm") else (0, 0)
    p_mw = load["pl"] + load["ip"] - generated_mw
    q_mvar = load["ql"] + load["iq"] - generated_mvar
    return {"ibus": load["ibus"], "stat": 1, "pl": p_mw, "ql": q_mvar}


def _shunts(case: Case) -> Iterator[tuple[int, float, float]]:
    """The bus, the MW drawn and the MVAr supplied at 1 pu. Version 30 has its fixed shunts in the bus records."""
    fields = {"bus": ("gl", "bl"), "fixshunt": ("gl", "bl"), "swshunt": ("", "binit"), "load": ("yp", "yq")}
    for section, (conductance, susceptance) in fields.items():
        for record in case.records[section]:
            if record.get("stat", 1) and (record.get(conductance) or record.get(susceptance)):
                yield record["ibus"], record.get(conductance, 0), record[susceptance]


def _generator(unit: Record, buses: dict[int, Record], base_mva: float) -> Record:
    """It holds its own bus. A solution with the remote bus at its set-point shows which voltage achieves that."""
    remote = buses.get(abs(unit["ireg"])) if regulates_remotely(unit) else None
    is_solved = remote is not None and isclose(remote["vm"], unit["vs"], abs_tol=1e-3)
    vm_set_pu = buses[unit["ibus"]]["vm"] if is_solved else unit["vs"]
    return unit | {"ireg": 0, "vs": vm_set_pu, "mbase": base_mva if isnan(unit["mbase"]) else unit["mbase"]}


def _with_defaults(transformer: Record, buses: dict[int, Record], base_mva: float) -> Record:
    """These depend on other fields. With CW 2, a winding's voltage is in kV."""
    defaults = dict.fromkeys(("sbase1_2", "sbase2_3", "sbase3_1"), base_mva)
    for n, end in enumerate(("ibus", "jbus", "kbus"), 1):
        defaults[f"windv{n}"] = buses[transformer[end]]["baskv"] if transformer[end] and transformer["cw"] == 2 else 1
    return transformer | {name: value for name, value in defaults.items() if isnan(transformer.get(name, 0))}
