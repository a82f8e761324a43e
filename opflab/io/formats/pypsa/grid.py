"""PyPSA's buses, lines, transformers, links and shunts."""

import re
from math import inf, nan, pi, sqrt

import numpy as np

from opflab.errors import CaseError, listing
from opflab.io.formats.pi_model import PiModel, pi_of_t_model
from opflab.io.formats.pypsa.behaviour import LIMITS_ANGLES_SINCE, SHIFTS_IN_OPF_SINCE, SKIPS_INACTIVE_BRANCHES_SINCE
from opflab.io.formats.pypsa.files import content_in_memory
from opflab.io.formats.pypsa.net import EXTENDABLE, Net, held_or, is_extendable, size_limits
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import CellValue
from opflab.network.elements import Bus

USUAL = Bus()
ELECTRICITY = ("ac", "dc", "electricity", "electric", "elec", "el", "power", "low voltage", "battery")
OTHER_ENERGY = re.compile(r"heat|cool|steam|gas|h2|hydrogen|methan|ammonia|nh3|co2|oil|coal|bio|fuel|water", re.I)


def _require_electricity(net: Net) -> None:
    """If all buses have one carrier that is not known, it may be the user's own word for electricity."""
    carriers = {row.index: row.text("carrier", "AC") for row in net["buses"]}
    others = {name: carrier for name, carrier in carriers.items() if carrier.lower() not in ELECTRICITY}
    kinds = listing(map(repr, dict.fromkeys(others.values())), 20)
    if others and len(set(carriers.values())) == 1 and not OTHER_ENERGY.search(kinds):
        net.draft.notes.add(f"buses: the carrier {kinds} is taken to be electricity")
    elif others:
        place = (
            f"{net.draft.place}: opflab models electricity alone, and not {kinds} at bus {listing(map(repr, others))}"
        )
        advice = (
            'Remove those buses and what is connected to them. If they carry electricity, set their carrier to "AC"'
        )
        raise CaseError(f"{place}. {advice}.")


def read_buses(net: Net) -> None:
    _require_electricity(net)
    has_coordinates = any([row.number("x", 0), row.number("y", 0)] != [0, 0] for row in net["buses"])
    for row in net["buses"]:
        highest = row.number("v_mag_pu_max", inf)
        net.draft.add_bus(
            row,
            net.labels[str(row.index)],
            name=str(row.index),
            kind=row.text("type"),
            vn_kv=row.positive("v_nom", 1),
            vm_min_pu=row.number("v_mag_pu_min", 0) or min(USUAL.vm_min_pu, highest),
            vm_max_pu=highest if highest < inf else USUAL.vm_max_pu,
            x=row.number("x", 0) if has_coordinates else nan,
            y=row.number("y", 0) if has_coordinates else nan,
        )


def read_lines(net: Net) -> None:
    for row in net["lines"]:
        ohms = complex(row.number("r", 0), row.number("x", 0))
        siemens = complex(row.number("g", 0), row.number("b", 0))
        if data := _standard_type(net, row, "line_types"):
            length, parallel = row.number("length", 0), row.positive("num_parallel", 1)
            ohms = complex(data.number("r_per_length", 0), data.number("x_per_length", 0)) * length / parallel
            per_km = 2 * pi * data.number("f_nom", 50) * data.number("c_per_length", 0) * 1e-9
            siemens = complex(siemens.real, per_km * length * parallel)
        row.cell("carrier")  # it follows from that of its buses
        if (carrier := row.element_of(net["buses"], "bus0").text("carrier", "AC")) not in ("AC", "DC"):
            net.draft.note(row, "its flow follows its x here. In PyPSA it follows r, as its buses' carrier is not AC")
        if carrier == "DC":
            ohms = 1j * ohms.real
            net.draft.note(row, "it is in a DC grid, so its r is its x_pu here. That suits the DC model alone")
        base_ohm = net.kv(net.bus(row, "bus0")) ** 2
        model = PiModel(ohms / base_ohm, siemens * base_ohm / 2, siemens * base_ohm / 2)
        _add_branch(net, row, model, row.number("s_nom", 0))


def read_transformers(net: Net) -> None:
    for row in net["transformers"]:
        impedance = complex(row.number("r", 0), row.number("x", 0))
        shunt = complex(row.number("g", 0), row.number("b", 0))
        ratio, shift = row.number("tap_ratio", 1) or 1.0, row.over_time("phase_shift", 0)
        side, s_nom = row.number("tap_side", 0), row.number("s_nom", 0)
        if data := _standard_type(net, row, "transformer_types"):
            s_nom, parallel = data.positive("s_nom"), row.positive("num_parallel", 1)
            resistance, conductance = data.number("vscr", 0) / 100, data.number("pfe", 0) / 1000 / s_nom
            impedance = complex(resistance, _other_side(data.number("vsc") / 100, resistance)) / parallel
            shunt = complex(conductance, -_other_side(data.number("i0", 0) / 100, conductance)) * parallel
            steps = row.number("tap_position", 0) - data.number("tap_neutral", 0)
            ratio, side = 1 + steps * data.number("tap_step", 0) / 100, data.number("tap_side", 0)
            shift = np.array([data.number("phase_shift", 0)])
        if not 0 < s_nom < inf:
            raise row.fault(f"s_nom is {s_nom:g}, and must be above 0, since its impedance is in per unit of that")

        # A tap at the second bus is the inverse tap at the first, with the impedance seen through it.
        to_our_base = (ratio**2 if side == 1 else 1) / s_nom
        impedance, shunt = impedance * to_our_base, shunt / to_our_base
        if row.text("model", "t") == "t":
            model = pi_of_t_model(impedance / 2, shunt, impedance / 2)
        else:
            model = PiModel(impedance, shunt / 2, shunt / 2)
        cells = _add_branch(net, row, model._replace(tap=1 / ratio if side == 1 else ratio), s_nom)
        cells["shift_deg"] = shift
        if shift.any() and net.content.version < SHIFTS_IN_OPF_SINCE:
            net.draft.note(
                row, "its phase_shift counts in an OPF here. Your version of PyPSA has it only in a power flow"
            )
        if (low := row.number("phase_shift_min", 0)) < (high := row.number("phase_shift_max", 0)):
            cells.update(shift_min_deg=low, shift_max_deg=high)
            net.draft.note(row, "only the AC models choose its phase shift. The DC model holds it at phase_shift")


def _other_side(hypotenuse: float, side: float) -> float:
    return sqrt(max(hypotenuse**2 - side**2, 0))


def _standard_type(net: Net, row: SourceRow, table: str) -> SourceRow | None:
    """A folder has only the user's own types. For PyPSA's, it may have the impedance that was worked out."""
    if not (name := row.text("type")):
        return None
    if name not in net[table].rows and row.number("x", 0):
        row.table.used |= {"length", "num_parallel", "tap_position"}
        return None
    if name not in net[table].rows:
        try:
            import pypsa
        except ImportError:
            advice = "Install PyPSA, which has the types, or run n.calculate_dependent_values() before you export it"
            raise row.fault(f"it has the standard type {name!r}, and no impedance. {advice}") from None
        net[table].rows.update(content_in_memory(pypsa.Network(), net.draft.place).tables[table].rows | net[table].rows)
    return row.element_of(net[table], "type")


def _add_branch(net: Net, row: SourceRow, model: PiModel, s_nom: float) -> dict[str, CellValue]:
    usable = row.over_time("s_max_pu", 1)
    cells = net.description(row) | {"rating_mva": np.where(usable == 0, 0, s_nom) * usable}
    if (widest := row.number("v_ang_max", inf)) < inf:
        cells |= {"angle_min_deg": -widest, "angle_max_deg": widest}
        if net.content.version < LIMITS_ANGLES_SINCE:
            net.draft.note(row, "its v_ang_max is a limit in both directions here. Your version of PyPSA ignores it")
    if is_extendable(row, "s_nom") and (usable == usable[0]).all() and usable[0] > 0:
        least, most = ((limit - s_nom) * usable[0].item() for limit in size_limits(row, "s_nom"))
        cost = net.capital_cost_per_h(row) / usable[0].item()
        cells |= {"upgrade_cost_per_mva_h": cost, "upgrade_min_mva": least, "upgrade_max_mva": most}
        net.draft.note(row, EXTENDABLE)
    elif is_extendable(row, "s_nom"):
        net.draft.note(row, "its s_max_pu changes over time or is 0, so it is not extendable here")
    if model.from_shunt.real:
        net.draft.note(row, "its g is a shunt of its buses. That is not in losses_mw, and counts as load in DC too")
    in_service = cells.pop("in_service")
    if not in_service.all() and net.content.version < SKIPS_INACTIVE_BRANCHES_SINCE:
        net.draft.note(
            row, "it is inactive. In your version of PyPSA it may still restrict other flows. Here it does not"
        )
    buses = net.bus(row, "bus0"), net.bus(row, "bus1")
    entry = net.draft.add_branch(row, *buses, model, in_service=bool(in_service.any()), **cells)
    entry.cells["in_service"] = in_service
    return entry.cells


def read_links(net: Net) -> None:
    """A link between two buses of electricity is a DC line."""
    for row in net["processes"]:
        raise row.fault("opflab has no processes. Between two buses of electricity, make it a link")
    for row in net["links"]:
        for column in (column for column in row.content if re.fullmatch(r"bus([2-9]|\d\d+)", column)):
            if row.text(column):
                raise row.fault(f"it has a {column}, and a DC line joins two buses")
        size, efficiency, held = net.size(row, "p_nom"), row.over_time("efficiency", 1), net.held_power(row)
        if not ((efficiency > 0) & (efficiency <= 1)).all():
            raise row.fault("its efficiency must be above 0 and at most 1, as that of a DC line is")
        least, most = size.nominal * row.over_time("p_min_pu", 0), size.nominal * row.over_time("p_max_pu", 1)
        if (least < 0).any() and (efficiency < 1).any():
            net.draft.note(
                row, "it loses power in both directions here. In PyPSA, it gains power when it runs backwards"
            )
        net.draft.add(
            "dc_lines",
            row,
            from_bus=net.bus(row, "bus0"),
            to_bus=net.bus(row, "bus1"),
            p_min_mw=held_or(held, least),
            p_max_mw=held_or(held, most),
            loss_per_mw=1 - efficiency,
            cost_per_mwh=net.running_cost(row.over_time("marginal_cost", 0)),
            p_mw=np.nan_to_num(row.over_time("p_set", nan)),
            carrier=net.carrier(row, "bus0"),
            **size.columns,
            **net.description(row),
        )


def read_shunts(net: Net) -> None:
    for row in net["shunt_impedances"]:
        bus = net.bus(row)
        siemens = complex(row.number("g", 0), row.number("b", 0)) * -row.number("sign", -1)
        if row.flag("active", True):
            net.draft.add_shunt(bus, siemens * net.kv(bus) ** 2)
            if siemens.real:
                net.draft.note(row, "its g counts as load in the DC model. PyPSA's optimisation leaves it out")
        else:
            net.draft.note(row, "it is not active, and is left out")
