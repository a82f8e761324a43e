"""Reads a pandapower network: what its balanced power flow and its OPF use, with the meaning that they give it."""

from collections.abc import Mapping

import pandas as pd

from opflab.errors import listing
from opflab.io.formats.notes import warn_of_no_costs
from opflab.io.formats.pandapower import branches, buses, devices, equivalents, transformers
from opflab.io.formats.pandapower.costs import read_costs
from opflab.io.formats.pandapower.net import Net
from opflab.io.formats.pandapower.simbench import read_profiles
from opflab.network.tables import Network

# Of the columns that may go unread, the defaults that are not blank.
DEFAULTS = {
    "controllable": False,
    "current_source": True,
    "oltc": False,
    "max_step": 1,
    "z_ohm": 0,
    "slack_weight": 0,
    "reactive_capability_curve": False,
    "tap_dependency_table": False,
    "tap_dependent_impedance": False,
    "tap_phase_shifter": False,
    "tap_at_star_point": False,
    "tdpf": False,
    "min_angle_degree": 90,
    "max_angle_degree": 180,
}


def read_pandapower(content: Mapping[str, object], name: str, place: str) -> Network:
    """`content` is the network in memory, or what its file holds. The order of the steps gives the labels."""
    net = Net(content, name, place)
    buses.read_buses(net)

    opened = branches.open_ends(net)
    branches.read_lines(net, opened)
    transformers.read_two_windings(net, opened)
    transformers.read_three_windings(net, opened)
    branches.read_impedances(net)
    buses.read_switch_impedances(net)
    branches.read_dc_lines(net)

    devices.read_generators(net)
    devices.read_loads(net)
    devices.read_storage(net)
    devices.read_shunts(net)
    equivalents.read_wards(net)
    equivalents.read_facts(net)
    devices.hold_voltages(net)
    devices.read_slack_weights(net)
    read_costs(net)
    read_profiles(net)

    buses.attach_joined_buses(net)
    buses.leave_out_unsupplied(net)
    _note_what_is_unused(net)
    network = net.draft.to_network()
    if not (len(net["poly_cost"]) or len(net["pwl_cost"])):
        warn_of_no_costs(network, place)
    return network


def _note_what_is_unused(net: Net) -> None:
    """Results are no input, and nor are the tables whose names start with an underscore."""
    notes = net.draft.notes
    for table in net.tables.values():
        notes.add_columns(table.name, table.unused_columns(DEFAULTS), "not used")
    tables = [name for name, entry in net.content.items() if isinstance(entry, pd.DataFrame) and len(entry)]
    for name in (name for name in tables if name not in net.tables and not name.startswith(("res_", "_"))):
        notes.add(f"{name}: this table is not used")
    if net.options:
        notes.add(f"user_pf_options: opflab does not follow {listing(net.options, len(net.options))}")
