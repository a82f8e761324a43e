"""Writes a network as a MATPOWER case that has the same optimal cost, and names what the format cannot hold."""

import re
from collections.abc import Iterator, Mapping
from math import inf, isnan
from pathlib import Path

import pandas as pd

from opflab.errors import CaseError, listing, printable, warn
from opflab.io.matpower.dc_lines import BACKWARDS, dc_line_row
from opflab.io.matpower.extras import put_extras
from opflab.io.matpower.reading import NAME_LISTS
from opflab.network.candidates import CANDIDATES, is_unbuilt
from opflab.network.cells import is_blank
from opflab.network.elements import OVER_TIME, SIZING, TABLES, Branch, CostCurve, Generator, GridConnection, Label, Load
from opflab.network.grid import Grid, energised, in_service
from opflab.network.tables import Network, elements_of
from opflab.network.validation import CARRIED, Elements, known_columns

NO_PLACE = {
    "buses": ("vm_target_pu", "b_shunt_min_mvar", "b_shunt_max_mvar", "x", "y"),
    "generators": ("build_cost_per_h", *SIZING, "participation", *OVER_TIME),
    "dc_lines": ("cost_per_mwh", "build_cost_per_h", *SIZING),
    "grid_connections": ("participation",),
    "branches": tuple(name for name in TABLES["branches"].rare_columns if name != "emergency_rating_mva"),
}
TINY = 1e-9  # stands in for a limit of 0, which MATPOWER would read as no limit


def as_matpower(network: Network, path: Path) -> bytes:
    if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
        raise CaseError(
            f"{path}: MATLAB runs a case by its file name, so use only letters, digits and _, from a letter"
        )
    rows = elements_of(network)
    grid = energised(in_service(_without_candidates(network, rows)))
    grid.require_reactances()
    are_numbers = all(isinstance(i, int) and 0 < i < 10**7 for i in rows["buses"])
    number = {i: int(i) if are_numbers else n for n, i in enumerate(rows["buses"], 1)}
    units = list(rows["generators"].values())
    units += [_pcc_as_unit(pcc, rows["buses"][pcc.bus].flat_vm_pu) for pcc in rows["grid_connections"].values()]
    units += [_load_as_unit(load) for load in rows["loads"].values() if load.is_flexible]

    tables = {
        "bus": list(_buses(network, rows, grid, number, units)),
        "gen": [_gen(unit, number, grid) for unit in units],
        "branch": [_branch(line, number) for line in rows["branches"].values()],
    }
    if rows["dc_lines"]:
        tables["dcline"] = [dc_line_row(line, number) for line in rows["dc_lines"].values()]
    if all(unit.has_cost for unit in units if unit.in_service):
        curves = [unit.p_cost for unit in units]
        curves += [unit.q_cost for unit in units] if any(any(unit.q_cost) for unit in units) else []
        tables["gencost"] = [_cost(curve) for curve in curves]
    put_extras(tables, network)
    lines = [f"function mpc = {path.stem}", f"% Written by opflab from: {printable(network.name)}."]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {_number(grid.base_mva)};"]
    for field, matrix in tables.items():
        width = max(map(len, matrix), default=0)
        body = ("\t" + "\t".join(map(_number, [*row, *[0] * (width - len(row))])) + ";" for row in matrix)
        lines += [f"mpc.{field} = [", *body, "];"]
    # After the tables, since Egret's reader takes nothing else before them.
    if network.currency:
        lines.append(f"mpc.currency = {_text(network.currency)};")
    for field, names in _names(network, are_numbers, len(units)).items():
        lines += [f"mpc.{field} = {{", *(f"\t{_text(name)};" for name in names), "};"]
    if rows["dc_lines"]:
        lines.append("% MATPOWER uses the DC lines only after: mpc = toggle_dcline(mpc, 'on');")
    if lost := list(_lost(network, rows, are_numbers, "gencost" in tables)):
        warn(f"{path}: a MATPOWER file cannot hold everything: {'; '.join(lost)}.")
    return "\n".join([*lines, ""]).encode()


def _without_candidates(network: Network, rows: Elements) -> Network:
    network = network.copy()
    for table in CANDIDATES:
        standing = [n for n, row in enumerate(rows[table].values()) if not is_unbuilt(row)]
        setattr(network, table, getattr(network, table).iloc[standing])
    return network


def _pcc_as_unit(pcc: GridConnection, vm_pu: float) -> Generator:
    limits = pcc.p_max_mw, -pcc.may_sell_mw, pcc.q_min_mvar, pcc.q_max_mvar
    unit = Generator(pcc.bus, *limits, p_mw=pcc.p_mw, q_mvar=pcc.q_mvar, vm_set_pu=vm_pu, in_service=pcc.in_service)
    if pcc.sell_per_mwh < pcc.buy_per_mwh:
        points = ((-1.0, -pcc.sell_per_mwh), (0.0, 0.0), (1.0, pcc.buy_per_mwh))  # the end segments extend
        return unit._replace(cost_points=points)
    return unit._replace(cost_per_mwh=pcc.buy_per_mwh)


def _load_as_unit(load: Load) -> Generator:
    """MATPOWER's dispatchable load: a unit that can only consume, whose one Q limit gives its power factor."""
    limits = 0.0, -load.p_mw, min(-load.q_mvar, 0.0), max(-load.q_mvar, 0.0)
    q_per_p = load.q_mvar / load.p_mw
    unit = Generator(
        load.bus, *limits, p_mw=-load.p_mw, q_mvar=-load.q_mvar, q_per_p=q_per_p, in_service=load.in_service
    )
    if load.can_be_shed:
        return unit._replace(cost_per_mwh=load.shed_cost_per_mwh, cost_per_h=load.shed_cost_per_mwh * load.p_mw)
    return unit._replace(cost_per_mwh=load.bid_per_mwh, cost_per_mw2h=load.bid_slope_per_mw2h / 2)


def _buses(
    network: Network, rows: Elements, grid: Grid, number: Mapping[Label, int], units: list[Generator]
) -> Iterator[list]:
    demand = dict.fromkeys(rows["buses"], 0j)
    for load in rows["loads"].values():
        demand[load.bus] += complex(load.p_mw, load.q_mvar) * (load.in_service and not load.is_flexible)
    holding = {unit.bus for unit in units if not isnan(unit.vm_set_pu)}
    areas, zones = (_group_numbers(network, name) for name in ("area", "zone"))
    for (i, bus), area, zone in zip(rows["buses"].items(), areas, zones, strict=True):
        kind = 4 if i not in grid.buses else 3 if i in grid.reference_angles else 2 if i in holding else 1
        powers = demand[i].real, demand[i].imag, bus.g_shunt_mw, bus.b_shunt_mvar
        kv = 0 if isnan(bus.vn_kv) else bus.vn_kv
        yield [number[i], kind, *powers, area, bus.vm_pu, bus.va_deg, kv, zone, bus.vm_max_pu, bus.vm_min_pu]


def _group_numbers(network: Network, column: str) -> list[float]:
    """A MATPOWER file has numbers for its areas and zones."""
    groups = network.buses.reindex(columns=[column])[column]
    return (pd.factorize(groups)[0] + 1).tolist() if _has_names(network, column) else groups.fillna(1).tolist()


def _has_names(network: Network, column: str) -> bool:
    return any(isinstance(group, str) for group in network.buses.get(column, ()))


def _is_dispatchable_load(unit: Generator) -> bool:
    if not (unit.p_min_mw < 0 == unit.p_max_mw and 0 in (unit.q_min_mvar, unit.q_max_mvar)):
        return False
    ratio = (unit.q_min_mvar + unit.q_max_mvar) / unit.p_min_mw
    return abs(ratio - unit.q_per_p) < 1e-9 or unit.q_min_mvar == unit.q_max_mvar


def _gen(unit: Generator, number: Mapping[Label, int], grid: Grid) -> list:
    p_max, q = unit.p_max_mw, unit.q_mvar
    if _is_dispatchable_load(unit):
        q = unit.p_mw * (unit.q_min_mvar + unit.q_max_mvar) / unit.p_min_mw  # MATPOWER insists on this
    elif unit.p_min_mw < 0 == p_max:
        p_max = TINY  # or it would be taken for one
    (p1, low1, high1), (p2, low2, high2) = unit.capability_curve or ((0, 0, 0), (0, 0, 0))
    vm = unit.vm_set_pu if not isnan(unit.vm_set_pu) else grid.buses[unit.bus].vm_pu if unit.bus in grid.buses else 1
    is_on = unit.in_service and not is_unbuilt(unit)
    first = [number[unit.bus], unit.p_mw, q, unit.q_max_mvar, unit.q_min_mvar, vm, grid.base_mva, is_on]
    return [*first, p_max, unit.p_min_mw, p1, p2, low1, high1, low2, high2, 0, 0, 0, 0, 0]


def _branch(line: Branch, number: Mapping[Label, int]) -> list:
    rating = 0 if line.rating_mva == inf else line.rating_mva or TINY
    tap = 0 if line.tap == 1 and not line.shift_deg else line.tap
    low, high = max(line.angle_min_deg, -360), min(line.angle_max_deg, 360)
    is_on, x = line.in_service and not is_unbuilt(line), 0 if isnan(line.x_pu) else line.x_pu
    ends = number[line.from_bus], number[line.to_bus]
    emergency = 0 if isnan(line.emergency_rating_mva) else line.emergency_rating_mva or TINY
    ratings, angles = (rating, 0, emergency), (low, high if low or high else TINY)
    return [*ends, line.r_pu, x, line.b_pu, *ratings, tap, line.shift_deg, is_on, *angles]


def _cost(curve: CostCurve) -> list:
    terms = dict.fromkeys(range(max([2, *(power for power, _ in curve.terms)]), -1, -1), 0.0)
    for power, c in curve.terms:
        terms[power] += c
    if curve.points:
        return [1, 0, 0, len(curve.points), *(number for p, c in curve.points for number in (p, c + terms[0]))]
    return [2, 0, 0, len(terms), *terms.values()]


def _names(network: Network, are_numbers: bool, unit_count: int) -> dict[str, list[str]]:
    """From the column of that name, or else the labels if they are not the numbers that the file will have."""
    names = {}
    for field, (table, column) in NAME_LISTS.items():
        frame = getattr(network, table)
        is_numbered = are_numbers if table == "buses" else frame.index.tolist() == list(range(1, len(frame) + 1))
        if len(frame) and (column in frame or (column == "name" and not is_numbered)):
            texts = ["" if is_blank(text) else str(text) for text in frame.get(column, frame.index)]
            names[field] = texts + [""] * (unit_count - len(texts) if table == "generators" else 0)
    return names


def _lost(network: Network, rows: Elements, are_numbers: bool, has_costs: bool) -> Iterator[str]:
    kept = {*NAME_LISTS.values(), ("buses", "area"), ("buses", "zone")}
    loads, units = rows["loads"], rows["generators"]
    for table, kind in TABLES.items():
        cells = {c: [getattr(row, c) for row in rows[table].values()] for c in NO_PLACE.get(table, ())}
        used = [c for c in cells if any(cell == cell != kind.element._field_defaults[c] for cell in cells[c])]
        own = [c for c in getattr(network, table) if c not in known_columns(table) and (table, c) not in kept]
        own = [column for column in own if not str(column).startswith(CARRIED)]
        if used or own:
            has_unbuilt = "build_cost_per_h" in used and any(map(is_unbuilt, rows[table].values()))
            off = ", and candidates are switched off" if has_unbuilt else ""
            yield f"the column {listing(used + own, most=20)} of {table} is left out{off}"
    is_numbered = all(list(rows[t]) == list(range(1, len(rows[t]) + 1)) for t in ("generators", "branches"))
    is_by_bus = all(d == load.bus and load.in_service for d, load in loads.items())
    has_power_factors = any(not isnan(unit.q_per_p) and not _is_dispatchable_load(unit) for unit in units.values())
    causes = {
        "costs and limits that have faults are left out": rows.postponed,
        "the storage is left out": rows["storage"],
        f"on a DC line, {BACKWARDS}": any(line.least_mw < 0 < line.loss_per_mw for line in rows["dc_lines"].values()),
        "the periods are left out": len(network.periods),
        "areas and zones are numbered from 1": _has_names(network, "area") or _has_names(network, "zone"),
        "buses are numbered from 1": not are_numbers,
        "generators and branches are known by their row": not is_numbered,
        "each grid connection becomes a generator": rows["grid_connections"],
        "each flexible load becomes a generator": any(load.is_flexible for load in loads.values()),
        "fixed loads are added up at each bus, and lose their labels": not is_by_bus,
        "q_per_p is left out, which may change the cost": has_power_factors,
        "all costs are left out, since some are blank": not has_costs and any(unit.has_cost for unit in units.values()),
    }
    yield from (cause for cause, applies in causes.items() if applies)


def _text(text: str) -> str:
    return "'" + printable(text).replace("'", "''") + "'"


def _number(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0").replace("inf", "Inf")
