"""pandapower's ward equivalents and its FACTS devices, each made of opflab's plain elements."""

from math import inf, pi, radians, sin

from opflab.errors import CaseError, listing
from opflab.io.formats.pandapower.branches import add_branch
from opflab.io.formats.pandapower.devices import add_load
from opflab.io.formats.pandapower.net import Net, description, is_in_service
from opflab.io.formats.pi_model import PiModel
from opflab.io.formats.source_tables import SourceRow

CONVERTERS = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")


def read_wards(net: Net) -> None:
    """A ward is a load and a shunt. An extended one also has a voltage source behind an impedance."""
    for row in (*net["ward"], *net["xward"]):
        add_load(net, row, complex(row.number("ps_mw", 0), row.number("qs_mvar", 0)))
        drawn = complex(row.number("pz_mw", 0), row.number("qz_mvar", 0))
        net.draft.add_shunt(net.bus(row), drawn.conjugate() * is_in_service(row))
    for row in net["xward"]:
        _add_source_behind_impedance(net, row, row.number("vm_pu"))


def read_facts(net: Net) -> None:
    for table in CONVERTERS:
        if used := [row.index for row in net[table] if is_in_service(row)]:
            advice = "opflab has no DC grids. Put a dcline in the place of each pair of converters."
            raise CaseError(f"{net.draft.place}: {table} {listing(used)} is in service, and {advice}")
    for row in net["svc"]:
        if row.flag("controllable", True):
            _add_voltage_source(net, row, net.bus(row), row.number("set_vm_pu"))
        else:
            siemens = _thyristor_admittance(row) * is_in_service(row)
            net.draft.add_shunt(net.bus(row), siemens * net.kv(net.bus(row)) ** 2)
    for row in net["ssc"]:
        if row.flag("controllable", True):
            _add_voltage_source(net, row, net.bus(row), row.number("set_vm_pu"))
            net.draft.note(row, "it is a generator that holds set_vm_pu, without the losses in its r_ohm")
        else:
            _add_source_behind_impedance(net, row, row.number("vm_internal_pu"))
    for row in net["tcsc"]:
        if row.flag("controllable", True) and is_in_service(row):
            advice = "Run pandapower's power flow, copy the firing angle from res_tcsc, and set controllable to False"
            raise row.fault(f"opflab has no branch that holds its flow in a power flow. {advice}")
        buses = net.bus(row, "from_bus"), net.bus(row, "to_bus")
        add_branch(net, row, buses, (False, False), PiModel(1 / _thyristor_admittance(row) / net.base_ohm(buses[0])))


def _thyristor_admittance(row: SourceRow) -> complex:
    """In siemens: a capacitor, beside a reactor that conducts for a part of each cycle."""
    angle = radians(row.number("thyristor_firing_angle_degree"))
    conducting = (2 * (pi - angle) + sin(2 * angle)) / pi
    return -1j * (conducting / row.number("x_l_ohm") + 1 / row.number("x_cvar_ohm"))


def _add_source_behind_impedance(net: Net, row: SourceRow, vm_pu: float) -> None:
    bus = net.bus(row)
    inner = net.add_inner_bus(row, bus, "source")
    net.draft.buses[inner].cells["in_service"] &= net.draft.is_in_service(bus)
    model = PiModel(complex(row.number("r_ohm", 0), row.number("x_ohm")) / net.base_ohm(bus))
    add_branch(net, row, (bus, inner), (False, False), model, is_switchable=False)
    _add_voltage_source(net, row, inner, vm_pu)


def _add_voltage_source(net: Net, row: SourceRow, bus: int, vm_pu: float) -> None:
    limits = {"p_min_mw": 0.0, "p_max_mw": 0.0, "q_min_mvar": -inf, "q_max_mvar": inf}
    net.draft.add("generators", row, bus=bus, vm_set_pu=vm_pu, **limits, **description(row))
