"""Reads a PyPSA network, with the meaning that its optimisation and its power flow give it."""

from opflab.io.formats.pypsa import grid, storage
from opflab.io.formats.pypsa.files import Content
from opflab.io.formats.pypsa.generators import read_generators
from opflab.io.formats.pypsa.net import Net
from opflab.network.tables import Network

LIBRARIES = ("line_types", "transformer_types")  # they count only through the rows that name a type


def read_pypsa(content: Content, name: str, place: str) -> Network:
    net = Net(content, name, place)
    grid.read_buses(net)
    grid.read_lines(net)
    grid.read_transformers(net)
    grid.read_links(net)
    grid.read_shunts(net)
    read_generators(net)
    _read_loads(net)
    storage.read_storage_units(net)
    storage.read_stores(net)
    _note_global_constraints(net)
    _note_what_is_unused(net)
    network = net.draft.to_network()
    if network.periods.to_dict("list") == {"hours": [1]}:  # one snapshot of an hour is a plain network
        network.periods = Network().periods
    return network


def _read_loads(net: Net) -> None:
    for row in net["loads"]:
        sign = -row.number("sign", -1)
        powers = {"p_mw": sign * row.over_time("p_set", 0), "q_mvar": sign * row.over_time("q_set", 0)}
        net.draft.add("loads", row, bus=net.bus(row), carrier=net.carrier(row), **powers, **net.description(row))


def _note_global_constraints(net: Net) -> None:
    """A cap on emissions is an option of a schedule, and no part of a network."""
    for row in net["global_constraints"]:
        kind, attribute = row.text("type", "primary_energy"), row.text("carrier_attribute", "co2_emissions")
        sense, limit = row.text("sense", "=="), row.number("constant", 0)
        if (kind, attribute) == ("primary_energy", "co2_emissions") and sense != ">=":
            exactly = ", which is an upper limit only" if sense == "==" else ""
            net.draft.note(row, f"to keep this limit on CO2, pass co2_cap_t={limit:.15g} to schedule{exactly}")
        else:
            net.draft.note(row, f"it is left out ({kind}: {attribute} {sense} {limit:g})")


def _note_what_is_unused(net: Net) -> None:
    for carrier in net["carriers"]:
        carrier.cell("co2_emissions")  # those of a carrier that nothing burns make no difference
    for name, table in net.content.tables.items():
        if name in net.tables and name not in LIBRARIES:
            net.draft.notes.add_columns(name, table.unused_columns(net.content.defaults[name]), "not used")
        elif len(table) and name not in LIBRARIES:
            net.draft.notes.add(f"{name}: this table is not used")
