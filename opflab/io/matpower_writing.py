"""Writes a network as a MATPOWER case that has the same optimal cost, and names what the format cannot hold."""

import re
from collections.abc import Iterator
from math import inf, isfinite, isnan
from pathlib import Path
from typing import Any

from opflab.errors import CaseError, listing, printable, warn
from opflab.io.matpower import NAME_LISTS
from opflab.io.writing import write_files
from opflab.network.cells import is_blank
from opflab.network.elements import TABLES, Branch, CostCurve, Generator, GridConnection, Label, Load
from opflab.network.grid import Grid, energised, in_service
from opflab.network.tables import Network, elements_of
from opflab.network.validation import Elements, known_columns

NO_PLACE = {
    "buses": ("vm_target_pu", "b_shunt_min_mvar", "b_shunt_max_mvar", "x", "y"),
    "generators": ("build_cost_per_h",),
    "branches": Branch._fields[Branch._fields.index("tap_min") : -1],
}
TINY = 1e-9  # stands in for a limit of 0, which MATPOWER would read as no limit


def write_matpower(network: Network, path: Path) -> None:
    if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
        raise CaseError(
            f"{path}: MATLAB runs a case by its file name, so use only letters, digits and _, from a letter"
        )
    rows = elements_of(network)
    grid = energised(in_service(_without_candidates(network)))
    grid.require_reactances()
    are_numbers = all(isinstance(i, int) and 0 < i < 10**7 for i in rows["buses"])
    number = {i: i if are_numbers else n for n, i in enumerate(rows["buses"], 1)}
    units = [
        *rows["generators"].values(),
        *(_pcc_as_unit(pcc, rows["buses"][pcc.bus].flat_vm_pu) for pcc in rows["grid_connections"].values()),
    ]
    units += [_load_as_unit(load) for load in rows["loads"].values() if load.is_flexible]

    tables = {
        "bus": list(_buses(network, rows, grid, number, units)),
        "gen": [_gen(unit, number, grid) for unit in units],
        "branch": [_branch(line, number) for line in rows["branches"].values()],
    }
    if all(unit.has_cost for unit in units if unit.in_service):
        curves = [unit.p_cost for unit in units]
        curves += [unit.q_cost for unit in units] if any(any(unit.q_cost) for unit in units) else []
        tables["gencost"] = [_cost(curve) for curve in curves]
    lines = [
        f"function mpc = {path.stem}",
        f"% Written by opflab from: {printable(network.name)}.",
        "mpc.version = '2';",
    ]
    lines.append(f"mpc.baseMVA = {_number(grid.base_mva)};")
    for field, matrix in tables.items():
        width = max(map(len, matrix), default=0)
        body = ("\t" + "\t".join(map(_number, [*row, *[0] * (width - len(row))])) + ";" for row in matrix)
        lines += [f"mpc.{field} = [", *body, "];"]
    for field, names in _names(network, are_numbers, len(units)).items():
        lines += [f"mpc.{field} = {{", *("\t'" + printable(name).replace("'", "''") + "';" for name in names), "};"]
    if lost := list(_lost(network, rows, are_numbers, "gencost" in tables)):
        warn(f"{path}: a MATPOWER file cannot hold everything: {'; '.join(lost)}.")
    write_files({path: "\n".join([*lines, ""]).encode()})


def _without_candidates(network: Network) -> Network:
    network = network.copy()
    for frame in (network.generators, network.branches):
        if "build_cost_per_h" in frame:
            frame.drop(frame.index[frame["build_cost_per_h"].notna()], inplace=True)
    return network


def _pcc_as_unit(pcc: GridConnection, vm_pu: float) -> Generator:
    least = -min(pcc.p_max_mw, pcc.export_max_mw)
    points = ((-1.0, -pcc.sell_per_mwh), (0.0, 0.0), (1.0, pcc.buy_per_mwh))  # the end segments extend
    cost: Any = {"cost_points": points} if pcc.sell_per_mwh < pcc.buy_per_mwh else {"cost_per_mwh": pcc.buy_per_mwh}
    limits = pcc.p_max_mw, least, pcc.q_min_mvar, pcc.q_max_mvar
    return Generator(
        pcc.bus, *limits, **cost, p_mw=pcc.p_mw, q_mvar=pcc.q_mvar, vm_set_pu=vm_pu, in_service=pcc.in_service
    )


def _load_as_unit(load: Load) -> Generator:
    """MATPOWER's dispatchable load: a unit that can only consume, whose one Q limit gives its power factor."""
    cost: Any = {"cost_per_mwh": load.bid_per_mwh, "cost_per_mw2h": load.bid_slope_per_mw2h / 2}
    if load.can_be_shed:
        cost = {"cost_per_mwh": load.shed_cost_per_mwh, "cost_per_h": load.shed_cost_per_mwh * load.p_mw}
    limits = 0.0, -load.p_mw, min(-load.q_mvar, 0.0), max(-load.q_mvar, 0.0)
    return Generator(
        load.bus,
        *limits,
        **cost,
        q_per_p=load.q_mvar / load.p_mw,
        p_mw=-load.p_mw,
        q_mvar=-load.q_mvar,
        in_service=load.in_service,
    )


def _buses(
    network: Network, rows: Elements, grid: Grid, number: dict[Label, Any], units: list[Generator]
) -> Iterator[list]:
    demand = dict.fromkeys(rows["buses"], 0j)
    for load in rows["loads"].values():
        demand[load.bus] += complex(load.p_mw, load.q_mvar) * (load.in_service and not load.is_flexible)
    holding = {unit.bus for unit in units if not isnan(unit.vm_set_pu)}
    areas, zones = (network.buses.reindex(columns=[name])[name].tolist() for name in ("area", "zone"))
    for (i, bus), *groups in zip(rows["buses"].items(), areas, zones, strict=True):
        kind = 4 if i not in grid.buses else 3 if i in grid.reference_angles else 2 if i in holding else 1
        area, zone = (group if isinstance(group, int | float) and isfinite(group) else 1 for group in groups)
        powers = demand[i].real, demand[i].imag, bus.g_shunt_mw, bus.b_shunt_mvar
        kv = 0 if isnan(bus.vn_kv) else bus.vn_kv
        yield [number[i], kind, *powers, area, bus.vm_pu, bus.va_deg, kv, zone, bus.vm_max_pu, bus.vm_min_pu]


def _is_dispatchable_load(unit: Generator) -> bool:
    if not (unit.p_min_mw < 0 == unit.p_max_mw and 0 in (unit.q_min_mvar, unit.q_max_mvar)):
        return False
    ratio = (unit.q_min_mvar + unit.q_max_mvar) / unit.p_min_mw
    return abs(ratio - unit.q_per_p) < 1e-9 or unit.q_min_mvar == unit.q_max_mvar


def _gen(unit: Generator, number: dict[Label, Any], grid: Grid) -> list:
    p_max, q = unit.p_max_mw, unit.q_mvar
    if _is_dispatchable_load(unit):
        q = unit.p_mw * (unit.q_min_mvar + unit.q_max_mvar) / unit.p_min_mw  # MATPOWER insists on this
    elif unit.p_min_mw < 0 == p_max:
        p_max = TINY  # or it would be taken for one
    (p1, low1, high1), (p2, low2, high2) = unit.capability_curve or ((0, 0, 0), (0, 0, 0))
    vm = unit.vm_set_pu if not isnan(unit.vm_set_pu) else grid.buses[unit.bus].vm_pu if unit.bus in grid.buses else 1
    is_on = unit.in_service and isnan(unit.build_cost_per_h)
    first = [
        number[unit.bus],
        unit.p_mw,
        q,
        unit.q_max_mvar,
        unit.q_min_mvar,
        vm,
        grid.base_mva,
        is_on,
        p_max,
        unit.p_min_mw,
    ]
    return [*first, p1, p2, low1, high1, low2, high2, 0, 0, 0, 0, 0]


def _branch(line: Branch, number: dict[Label, Any]) -> list:
    rating = 0 if line.rating_mva == inf else line.rating_mva or TINY
    tap = 0 if line.tap == 1 and not line.shift_deg else line.tap
    low, high = max(line.angle_min_deg, -360), min(line.angle_max_deg, 360)
    is_on, x = line.in_service and isnan(line.build_cost_per_h), 0 if isnan(line.x_pu) else line.x_pu
    ends = number[line.from_bus], number[line.to_bus]
    return [
        *ends,
        line.r_pu,
        x,
        line.b_pu,
        rating,
        0,
        0,
        tap,
        line.shift_deg,
        is_on,
        low,
        high if low or high else TINY,
    ]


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
    kept = {(table, column) for table, column in NAME_LISTS.values()} | {("buses", "area"), ("buses", "zone")}
    loads, units = rows["loads"], rows["generators"]
    for table, kind in TABLES.items():
        defaults = kind.element._field_defaults
        used = [
            c
            for c in NO_PLACE.get(table, ())
            if any(getattr(r, c) == getattr(r, c) != defaults[c] for r in rows[table].values())
        ]
        own = [c for c in getattr(network, table) if c not in known_columns(table) and (table, c) not in kept]
        if used or own:
            off = ", and candidates are switched off" * ("build_cost_per_h" in used)
            yield f"the column {listing(used + own, most=20)} of {table} is left out{off}"
    causes = {
        "buses are numbered from 1": not are_numbers,
        "generators and branches are known by their row": any(
            list(rows[t]) != list(range(1, len(rows[t]) + 1)) for t in ("generators", "branches")
        ),
        "each grid connection becomes a generator": rows["grid_connections"],
        "each flexible load becomes a generator": any(load.is_flexible for load in loads.values()),
        "fixed loads are added up at each bus, and lose their labels": any(
            d != load.bus or not load.in_service for d, load in loads.items()
        ),
        "q_per_p is left out, which may change the cost": any(
            not isnan(u.q_per_p) and not _is_dispatchable_load(u) for u in units.values()
        ),
        "all costs are left out, since some are blank": not has_costs and any(unit.has_cost for unit in units.values()),
    }
    yield from (cause for cause, applies in causes.items() if applies)


def _number(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0").replace("inf", "Inf")
