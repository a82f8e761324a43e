"""What stands on pandapower's buses: generators, loads, storage and shunts."""

from math import inf, nan, sqrt

import numpy as np

from opflab.io.formats.draft import Entry
from opflab.io.formats.pandapower.net import Net, description, is_in_service, name_of_part
from opflab.io.formats.source_tables import SourceRow


def read_generators(net: Net) -> None:
    """In this order, which gives their labels."""
    for row in net["gen"]:
        _read_gen(net, row)
    for row in net["ext_grid"]:
        _read_external_grid(net, row)
    for row in net["sgen"]:
        power = _set_point(row)
        limits = _limits(net, row) if row.flag("controllable", False) else held_at(power)
        net.draft.add(
            "generators", row, bus=net.bus(row), p_mw=power.real, q_mvar=power.imag, **limits, **description(row)
        )
    for row in net["asymmetric_sgen"]:
        power = _sum_of_phases(net, row)
        cells = {"p_mw": power.real, "q_mvar": power.imag} | held_at(power)
        net.draft.add("generators", row, bus=net.bus(row), **cells, **description(row))


def _read_gen(net: Net, row: SourceRow) -> None:
    cells = _limits(net, row) | {"p_mw": row.number("p_mw") * row.number("scaling", 1)}
    entry = net.draft.add(
        "generators", row, bus=net.bus(row), vm_set_pu=row.number("vm_pu", 1), **cells, **description(row)
    )
    is_controllable, is_slack = row.flag("controllable", True), row.flag("slack", False)
    low, high = row.number("min_vm_pu", 0), row.number("max_vm_pu", inf)
    if not is_controllable:  # pandapower's OPF does not scale it
        entry.cells.update(p_min_mw=row.number("p_mw"), p_max_mw=row.number("p_mw"))
    if bus := _live_bus(net, entry):
        bus.cells.update(vm_min_pu=max(bus.cells["vm_min_pu"], low), vm_max_pu=min(bus.cells["vm_max_pu"], high))
        bus.cells["is_reference"] = is_slack or bus.cells.get("is_reference", False)


def _read_external_grid(net: Net, row: SourceRow) -> None:
    cells = _limits(net, row) | description(row)
    entry = net.draft.add("generators", row, bus=net.bus(row), vm_set_pu=row.number("vm_pu", 1), **cells)
    angle = row.number("va_degree", 0)
    if bus := _live_bus(net, entry):
        bus.cells.update(is_reference=True, va_deg=angle)


def hold_voltages(net: Net) -> None:
    """Unless it is controllable, an ext_grid or a gen holds its voltage in an OPF too, whatever its bus's limits."""
    for entry in net.draft.tables["generators"]:
        table = entry.source.table.name
        is_held = table in ("gen", "ext_grid") and not entry.source.flag("controllable", table == "gen")
        if is_held and (bus := _live_bus(net, entry)):
            bus.cells.update(vm_min_pu=entry.cells["vm_set_pu"], vm_max_pu=entry.cells["vm_set_pu"])


def read_slack_weights(net: Net) -> None:
    """By default the external grids take all of a distributed slack. Other weights become `participation`."""
    units = net.draft.tables["generators"]
    usual = [float(entry.source.table.name == "ext_grid") for entry in units]
    weights = [entry.source.number("slack_weight", weight) for entry, weight in zip(units, usual, strict=True)]
    for entry, weight in zip(units, weights, strict=True) if weights != usual else ():
        entry.cells["participation"] = weight


def _live_bus(net: Net, entry: Entry) -> Entry | None:
    bus = entry.cells["bus"]
    return net.draft.buses[bus] if entry.cells["in_service"] and net.draft.is_in_service(bus) else None


def _set_point(row: SourceRow) -> complex:
    return complex(row.number("p_mw"), row.number("q_mvar", 0)) * row.number("scaling", 1)


def _sum_of_phases(net: Net, row: SourceRow) -> complex:
    net.draft.note(row, "it is balanced here, with the sum of its three phases")
    phases = (complex(row.number(f"p_{phase}_mw", 0), row.number(f"q_{phase}_mvar", 0)) for phase in "abc")
    return sum(phases) * row.number("scaling", 1)


def held_at(power: complex) -> dict[str, float]:
    return {"p_min_mw": power.real, "p_max_mw": power.real, "q_min_mvar": power.imag, "q_max_mvar": power.imag}


def _limits(net: Net, row: SourceRow) -> dict[str, float]:
    """A limit that is missing is none, and that goes for the minimum too."""
    limits = {"p_min_mw": row.number("min_p_mw", -inf), "p_max_mw": row.number("max_p_mw", inf)}
    limits |= {"q_min_mvar": row.number("min_q_mvar", -inf), "q_max_mvar": row.number("max_q_mvar", inf)}
    if row.flag("reactive_capability_curve", False):
        limits |= _limits_on_curve(net, row)
    return limits


def _limits_on_curve(net: Net, row: SourceRow) -> dict[str, float]:
    """pandapower reads the reactive limits off the curve once, at the set-point."""
    curve = row.number("id_q_capability_characteristic")
    points = [point for point in net["q_capability_curve_table"] if point.number("id_q_capability_curve") == curve]
    if not points:
        raise row.fault(f"q_capability_curve_table has no curve {curve:g}")
    outputs = [point.number("p_mw") for point in points]
    return {
        column: float(np.interp(row.number("p_mw"), outputs, [point.number(column) for point in points]))
        for column in ("q_min_mvar", "q_max_mvar")
    }


def read_loads(net: Net) -> None:
    for row in net["load"]:
        power = _set_point(row)
        add_load(net, row, power - _voltage_dependent_part(net, row, power))
        if row.flag("controllable", False):
            _add_flexibility(net, row, power)
    for row in net["motor"]:
        mechanical_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) / 100 * row.number("scaling", 1)
        p_mw, power_factor = mechanical_mw / row.positive("efficiency_percent", 100) * 100, row.positive("cos_phi")
        if power_factor > 1:
            raise row.fault(f"cos_phi is {power_factor:g}, and must be at most 1")
        add_load(net, row, complex(p_mw, abs(p_mw) * sqrt(1 / power_factor**2 - 1)))
    for row in net["asymmetric_load"]:
        add_load(net, row, _sum_of_phases(net, row))


def add_load(net: Net, row: SourceRow, power: complex) -> None:
    net.draft.add("loads", row, bus=net.bus(row), p_mw=power.real, q_mvar=power.imag, **description(row))


def _voltage_dependent_part(net: Net, row: SourceRow, power: complex) -> complex:
    """Add it as a shunt, and return it. Near 1 pu, a constant current is half an impedance and half a power."""

    def percent(kind: str, part: str) -> float:
        return row.number(f"const_{kind}_{part}_percent", row.number(f"const_{kind}_percent", 0))

    p_share, q_share = ((percent("z", part) + percent("i", part) / 2) / 100 for part in "pq")
    if not (p_share or q_share) or not is_in_service(row):
        return 0
    net.draft.note(row, "its const_z part, and half of its const_i part, are a shunt of its bus. The rest is the load")
    drawn = complex(p_share * power.real, q_share * power.imag)
    net.draft.add_shunt(net.bus(row), drawn.conjugate())
    return drawn


def _add_flexibility(net: Net, row: SourceRow, power: complex) -> None:
    """A controllable load keeps its set-point, and a generator beside it supplies what the OPF takes off."""
    own = _limits(net, row)
    limits = {"p_min_mw": power.real - own["p_max_mw"], "p_max_mw": power.real - own["p_min_mw"]}
    limits |= {"q_min_mvar": power.imag - own["q_max_mvar"], "q_max_mvar": power.imag - own["q_min_mvar"]}
    cells = description(row) | {"name": name_of_part(row, "reduction")}
    net.draft.add("generators", row, bus=net.bus(row), **limits, **cells)
    net.draft.note(row, "it is controllable, so a generator at its bus stands for its reduction below p_mw")


def read_storage(net: Net) -> None:
    """In pandapower, a positive power charges."""
    for row in net["storage"]:
        power, limits = _set_point(row), _limits(net, row)
        usual_mw = row.number("sn_mva", abs(power.real))
        discharge_mw, charge_mw = (
            max(limit, 0) if abs(limit) < inf and (limit or row.flag("controllable", False)) else usual_mw
            for limit in (-limits["p_min_mw"], limits["p_max_mw"])
        )
        q_min, q_max = (
            -limit if abs(limit) < inf else -power.imag for limit in (limits["q_max_mvar"], limits["q_min_mvar"])
        )
        energy_mwh = row.number("max_e_mwh", inf)
        net.draft.add(
            "storage",
            row,
            bus=net.bus(row),
            p_max_mw=discharge_mw,
            charge_max_mw=charge_mw,
            q_min_mvar=min(q_min, q_max),
            q_max_mvar=max(q_min, q_max),
            energy_max_mwh=energy_mwh,
            initial_mwh=row.number("soc_percent", nan) / 100 * energy_mwh if energy_mwh < inf else nan,
            p_mw=-power.real,
            q_mvar=-power.imag,
            **({"energy_min_mwh": least} if (least := row.number("min_e_mwh", 0)) else {}),
            **description(row),
        )
        net.draft.note(
            row, "a power flow takes its p_mw and a schedule chooses its power, but `solve` keeps it at 0 MW"
        )


def read_shunts(net: Net) -> None:
    """Their powers are what they draw at their own rated voltage."""
    for row in net["shunt"]:
        bus, steps = net.bus(row), row.number("step", 1)
        drawn = complex(row.number("p_mw", 0), row.number("q_mvar", 0)) * steps
        if row.flag("step_dependency_table", False):
            drawn = _shunt_from_table(net, row, steps)
        to_bus_voltage = (net.kv(bus) / row.positive("vn_kv", net.kv(bus))) ** 2
        if is_in_service(row):
            net.draft.add_shunt(bus, drawn.conjugate() * to_bus_voltage)
        else:
            net.draft.note(row, "it is out of service, and is left out")


def _shunt_from_table(net: Net, row: SourceRow, steps: float) -> complex:
    for step in net["shunt_characteristic_table"]:
        if (step.number("id_characteristic"), step.number("step")) == (row.number("id_characteristic_table"), steps):
            return complex(step.number("p_mw", 0), step.number("q_mvar", 0))
    raise row.fault(f"shunt_characteristic_table has no row for its step {steps:g}")
