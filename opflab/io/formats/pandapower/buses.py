"""pandapower's buses, and the switches between them."""

import json
from collections import defaultdict
from math import nan
from statistics import median

from opflab.io.formats.draft import groups
from opflab.io.formats.pandapower.net import Net, description, label_of
from opflab.io.formats.pi_model import PiModel
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import CellValue, is_blank
from opflab.network.elements import Bus

USUAL = Bus()
SWITCH_ANGLE = (2 + 1j) / abs(2 + 1j)  # pandapower gives a switch twice as much resistance as reactance
HIGHEST_PU = 2.0  # pandapower's own figure for no limit
STUB_SHARE = 0.01  # of the impedance of the branches beside it


def read_buses(net: Net) -> None:
    for row in net["bus"]:
        if not (row.has("min_vm_pu") and row.has("max_vm_pu")):
            words = f"a voltage limit is missing. It is {USUAL.vm_min_pu} or {USUAL.vm_max_pu} here"
            net.draft.note(row, f"{words}, where pandapower's OPF has none")
        net.draft.add_bus(
            row,
            label_of(row),
            vn_kv=row.positive("vn_kv"),
            vm_min_pu=row.number("min_vm_pu", USUAL.vm_min_pu),
            vm_max_pu=row.number("max_vm_pu", USUAL.vm_max_pu),
            zone=_zone(row),
            **_coordinates(net, row),
            **description(row),
        )
    _join_buses(net)


def _zone(row: SourceRow) -> CellValue:
    return "" if is_blank(zone := row.cell("zone")) else zone


def _coordinates(net: Net, row: SourceRow) -> dict[str, float]:
    """They are a point in GeoJSON. Before pandapower 3, they had a table of their own."""
    if place := net["bus_geodata"].rows.get(row.index):
        return {"x": place.number("x", nan), "y": place.number("y", nan)}
    if is_blank(geo := row.cell("geo")):
        return {}
    try:
        point: CellValue = json.loads(geo) if isinstance(geo, str) else geo
        x, y, *_ = point["coordinates"]
        return {"x": float(x), "y": float(y)}
    except (ValueError, TypeError, KeyError):
        net.draft.note(row, "geo is not a point, so the bus has no coordinates")
        return {}


def _bus_switches(net: Net) -> list[tuple[SourceRow, int, int]]:
    switches = [row for row in net["switch"] if row.text("et", None) == "b"]
    return [(row, net.own_bus(row), net.own_bus(row, "element")) for row in switches]


def _joining_switches(net: Net) -> list[tuple[SourceRow, int, int]]:
    """The switches that make one node of two buses."""
    return [
        (row, start, end)
        for row, start, end in _bus_switches(net)
        if row.flag("closed", True) and row.number("z_ohm", 0) <= 0
        if net.draft.is_in_service(start) and net.draft.is_in_service(end)
    ]


def _join_buses(net: Net) -> None:
    """Of the buses that closed switches join, the first gets all their elements, and the tightest of their limits."""
    buses = net.draft.buses
    group_of = groups(list(buses), [(start, end) for _, start, end in _joining_switches(net)])
    first_of: dict[int, int] = {}
    for bus in sorted(buses):
        net.main_bus[bus] = first_of.setdefault(group_of[bus], bus)
        main, own = buses[net.main_bus[bus]].cells, buses[bus].cells
        main["vm_min_pu"] = max(main["vm_min_pu"], own["vm_min_pu"])
        main["vm_max_pu"] = min(main["vm_max_pu"], own["vm_max_pu"])


def read_switch_impedances(net: Net) -> None:
    """A switch between buses that has an impedance is a branch."""
    for row, start, end in _bus_switches(net):
        start, end = net.main_bus[start], net.main_bus[end]
        if row.number("z_ohm", 0) > 0:
            model = PiModel(row.number("z_ohm") / net.base_ohm(start) * SWITCH_ANGLE)
            is_closed = row.flag("closed", True) and start != end
            net.draft.add_branch(row, start, end, model, name=row.text("name"), in_service=is_closed)


def attach_joined_buses(net: Net) -> None:
    """A bus that has given its elements to another hangs on it by a short branch, which carries nothing.

    So it has exactly the same voltage and price. A branch with no impedance would make the equations singular.
    """
    draft, impedances = net.draft, defaultdict(list)
    for line in (entry.cells for entry in draft.tables["branches"]):
        for end in ("from_bus", "to_bus"):
            impedances[line[end]].append(abs(complex(line["r_pu"], line["x_pu"])))
    switch_at = {bus: row for row, *ends in _joining_switches(net) for bus in ends}
    for bus, main in net.main_bus.items():
        if bus != main:
            row, cells = switch_at[bus], draft.buses[bus].cells
            model = PiModel(STUB_SHARE * (median(impedances[main] or [0]) or 1) * SWITCH_ANGLE)
            draft.add_branch(row, main, bus, model, name=f"switch to bus {bus}", is_switchable=False, in_service=True)
            cells.update(vm_min_pu=0.0, vm_max_pu=HIGHEST_PU)  # its limits are the other bus's now
            draft.note(draft.buses[bus].source, "a closed switch joins it to an earlier bus, which gets its elements")


def leave_out_unsupplied(net: Net) -> None:
    """As in pandapower, a part of the grid with no slack is out of service."""
    draft, island_of = net.draft, net.draft.islands()
    references = [bus for bus, entry in draft.buses.items() if entry.cells.get("is_reference")]
    devices = [entry.cells for table in ("generators", "loads", "storage") for entry in draft.tables[table]]
    used = {island_of[device["bus"]] for device in devices if device["in_service"]}
    unsupplied = used - {island_of[bus] for bus in references} if references else set()
    for bus, entry in draft.buses.items():
        if island_of[bus] in unsupplied and draft.is_in_service(bus):
            entry.cells["in_service"] = False
            draft.note(entry.source, "no ext_grid or slack gen supplies it, so it is out of service")

    supplied: set[int] = set()
    for bus in references:
        if island_of[bus] in supplied:
            words = "it is a second slack of its grid, and holds its angle in an OPF too. pandapower's OPF frees it"
            draft.note(draft.buses[bus].source, f"{words}. For that, set its is_reference to False")
        supplied.add(island_of[bus])
