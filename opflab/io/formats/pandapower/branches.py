"""pandapower's lines, impedances and DC lines, and what an open switch does to a branch."""

from math import inf, isnan, nan, pi, sqrt

from opflab.io.formats.draft import Entry
from opflab.io.formats.pandapower.net import Net, description
from opflab.io.formats.pi_model import PiModel
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import CellValue

SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
NO_LIMIT_MW = 1e9  # pandapower's own figure for it
OpenEnds = set[tuple[SourceRow, int]]  # each a branch, and the label of the bus from which a switch parts it


def open_ends(net: Net) -> OpenEnds:
    found = set()
    for row in net["switch"]:
        if (kind := row.text("et", None)) not in (*SWITCHED, "b"):
            raise row.fault(f"et is {kind!r}, and must be b, l, t or t3")
        row.table.used |= {"bus", "element"}  # those of a closed switch on a branch make no difference
        if not row.flag("closed", True) and kind in SWITCHED:
            found.add((row.element_of(net[SWITCHED[kind]], "element"), net.own_bus(row)))
    return found


def add_branch(
    net: Net, row: SourceRow, buses: tuple[int, int], is_open: tuple[bool, bool], model: PiModel, **cells: CellValue
) -> Entry:
    """A branch that is open at one end is out of service. What it still draws at the other end becomes a shunt."""
    draft, (start, end) = net.draft, buses
    cells = description(row) | {"std_type": row.text("std_type"), "line_limit": "current"} | cells
    if cells["in_service"] and any(is_open):
        cells["in_service"] = False
        if not all(is_open) and (model.from_shunt or model.to_shunt):
            bus, admittance = (end, model.with_from_end_open()) if is_open[0] else (start, model.with_to_end_open())
            draft.add_shunt(bus, admittance * draft.base_mva)
            draft.note(row, "it is open at one end, so it is out of service, and its no-load current is a bus's shunt")
    if cells["in_service"] and start == end:
        cells["in_service"] = False
        draft.add_shunt(start, model.with_ends_joined() * draft.base_mva)
        draft.note(
            row, "closed switches join its two ends, so it is out of service, and what it draws is a bus's shunt"
        )
    if cells["in_service"] and (model.from_shunt.real or model.to_shunt.real):
        draft.note(row, "its no-load losses are shunts of its buses. They are not in losses_mw, and count in DC too")
    return draft.add_branch(row, start, end, model, **cells)


def rating(net: Net, row: SourceRow, nominal_mva: float) -> float:
    if not row.has("max_loading_percent") and nominal_mva < inf:
        net.draft.note(row, "max_loading_percent is missing. It is 100 here, where pandapower's OPF has no limit")
    # As in MATPOWER, a rating of 0 is none.
    mva = nominal_mva * row.number("max_loading_percent", 100) / 100
    return inf if mva == 0 or isnan(mva) else mva


def read_lines(net: Net, opened: OpenEnds) -> None:
    for row in net["line"]:
        start, end = net.bus(row, "from_bus"), net.bus(row, "to_bus")
        length, parallel, base_ohm = row.number("length_km"), row.positive("parallel", 1), net.base_ohm(start)
        ohms = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) * length / parallel
        farads = row.number("c_nf_per_km", 0) * 1e-9
        siemens = complex(row.number("g_us_per_km", 0) * 1e-6, 2 * pi * net.f_hz * farads) * length * parallel
        model = PiModel(ohms / base_ohm, siemens * base_ohm / 2, siemens * base_ohm / 2)
        kiloamperes = row.number("max_i_ka", inf) * row.number("df", 1) * parallel
        limit = rating(net, row, sqrt(3) * net.kv(start) * kiloamperes)
        # pandapower also keeps a line live whose other bus is out of service.
        own_buses = net.own_bus(row, "from_bus"), net.own_bus(row, "to_bus")
        at_start, at_end = ((row, bus) in opened or not net.draft.is_in_service(bus) for bus in own_buses)
        add_branch(net, row, (start, end), (at_start, at_end), model, rating_mva=limit)


def read_impedances(net: Net) -> None:
    for row in net["impedance"]:
        sn_mva = row.positive("sn_mva")
        to_our_base = net.draft.base_mva / sn_mva
        forward = complex(row.number("rft_pu"), row.number("xft_pu"))
        if complex(row.number("rtf_pu", forward.real), row.number("xtf_pu", forward.imag)) != forward:
            net.draft.note(row, "a branch has one impedance, so rft_pu and xft_pu are used, and not rtf_pu and xtf_pu")
        at_from, at_to = (
            complex(row.number(f"g{end}_pu", 0), row.number(f"b{end}_pu", 0)) / to_our_base for end in "ft"
        )
        buses = net.bus(row, "from_bus"), net.bus(row, "to_bus")
        add_branch(net, row, buses, (False, False), PiModel(forward * to_our_base, at_from, at_to), rating_mva=sn_mva)


def read_dc_lines(net: Net) -> None:
    """A line carries power one way: forwards if its p_mw is above 0, and else backwards."""
    for row in net["dcline"]:
        sent, most = row.number("p_mw", 0), row.number("max_p_mw", NO_LIMIT_MW)
        most, share, fixed = min(most, NO_LIMIT_MW), row.number("loss_percent", 0) / 100, row.number("loss_mw", 0)
        if not 0 <= share < 1:
            raise row.fault(f"loss_percent is {100 * share:g}, and must be from 0 up to 100")
        if sent > 0:
            flow = {"p_mw": sent, "p_min_mw": 0.0, "p_max_mw": most, "loss_per_mw": share, "loss_mw": fixed}
        else:  # our flow and losses are measured at the from end, which now receives
            received, most_received = (max(mw * (1 - share) - fixed, 0) for mw in (-sent, most))
            flow = {"p_mw": -received, "p_min_mw": -most_received, "p_max_mw": 0.0}
            flow |= {"loss_per_mw": share / (1 - share), "loss_mw": fixed / (1 - share)}
            net.draft.note(row, "its p_mw is not above 0, so as in pandapower it carries power only backwards")
        if fixed and net.draft.base_mva != 1:
            net.draft.note(
                row, "its loss_mw is in MW here, as in runpp. pandapower's OPF multiplies it by the network's sn_mva"
            )
        converters: dict[str, float] = {}
        for end in ("from", "to"):
            converters[f"{end}_bus"] = net.bus(row, f"{end}_bus")
            converters[f"vm_{end}_set_pu"] = row.number(f"vm_{end}_pu", nan)
            converters[f"q_{end}_min_mvar"] = row.number(f"min_q_{end}_mvar", -inf)
            converters[f"q_{end}_max_mvar"] = row.number(f"max_q_{end}_mvar", inf)
        net.draft.add("dc_lines", row, **flow, **converters, **description(row))
