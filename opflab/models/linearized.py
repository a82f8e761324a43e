"""The AC-OPF with the power flow equations replaced by their tangents at one operating point, marked *."""

from math import inf
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

from opflab.errors import CaseError, require_choice
from opflab.models.parts.ac_network import add_ac_objective
from opflab.models.parts.angles import add_angles
from opflab.models.parts.base import Model, Quantity, Relation, new_model
from opflab.models.parts.scaling import scaled
from opflab.models.parts.supply import add_reactive_supply, add_supply
from opflab.network.arrays import arrays_of, phasors_in
from opflab.network.elements import Label
from opflab.network.grid import Grid, energised, in_service
from opflab.network.newton import flow_at_set_points
from opflab.network.tables import Network
from opflab.network.tangents import Tangent, Tangents


def build(
    network: Network,
    *,
    objective: str = "cost",
    line_limit: str | None = None,
    form: str = "jacobian",
    around: Any = None,
) -> Model:
    """The "jacobian" form writes the injections in terms of the voltages. The "sensitivity" form inverts that.

    The first is sparse, and limits apparent power unless told otherwise. The second is dense, and limits currents.
    `around` is a power flow or an AC result; left out, it is the power flow at the network's set-points.
    """
    require_choice("form", form, ("jacobian", "sensitivity"))
    line_limit = line_limit or ("apparent" if form == "jacobian" else "current")
    grid = energised(in_service(network))
    grid.require_impedances()
    around = _operating_point(grid, around)
    m = new_model(grid, "linearized", objective=objective, line_limit=line_limit, form=form, around=around)
    add_supply(m, grid)
    add_reactive_supply(m, grid)
    add_angles(m, grid)
    buses, at = grid.buses, Tangents(arrays_of(grid), phasors_in(around, grid))
    vm_star, theta_star = around["vm_pu"].to_dict(), np.radians(around["va_deg"]).to_dict()
    m.vm = pyo.Var(m.buses, bounds=lambda m, i: (buses[i].vm_min_pu, buses[i].vm_max_pu), initialize=1, doc="pu")
    m.injection = pyo.Var(m.buses, initialize=0, doc="MW")
    m.q_injection = pyo.Var(m.buses, initialize=0, doc="MVAr")
    m.ends = pyo.Set(initialize=[(k, side) for side in ("from", "to") for k in grid.branches], dimen=2)
    row, end_row, count = grid.position, {end: n for n, end in enumerate(m.ends)}, len(buses)

    @m.Constraint(m.buses, doc=r"s_i - r_i = d_i")
    def balance(m: Model, i: Label) -> Relation:  # its dual is the price at bus i
        return m.supply[i] - m.injection[i] == m.demand[i]

    @m.Constraint(m.buses, doc=r"s^Q_i - r^Q_i = d^Q_i")
    def q_balance(m: Model, i: Label) -> Relation:
        return m.q_supply[i] - m.q_injection[i] == m.q_demand[i]

    # Every tangent is `value + slopes @ steps`. The two forms differ in what the steps are.
    voltage_steps = [m.theta[i] - theta_star[i] for i in buses] + [m.vm[i] - vm_star[i] for i in buses]
    powers, use, steps, balanced = at.injections(), at.line_use(line_limit), voltage_steps, list(buses)
    if form == "sensitivity":
        balanced = list(grid.islands)  # the slack buses: their voltage is a step, and their power follows
        is_slack = np.tile([i in grid.islands for i in buses], 2)
        power_steps = [
            r - star
            for r, star in zip([*m.injection.values(), *m.q_injection.values()], powers.value.tolist(), strict=True)
        ]
        steps = [voltage_steps[n] if is_slack[n] else power_steps[n] for n in range(2 * count)]
        inverse = at.inverse_jacobian(is_slack)
        powers, use = powers.through(inverse), use.through(inverse)
        voltages = Tangent(np.array([*theta_star.values(), *vm_star.values()]), sparse.csr_array(inverse))
        others = [i for i in buses if i not in grid.islands]

        @m.Constraint(others, doc=r"V_i = V_i^* + K_{P,V} \Delta r + K_{Q,V} \Delta r^Q")
        def voltage_sensitivity(m: Model, i: Label) -> Relation:
            return m.vm[i] == _along(voltages, count + row[i], steps)

        @m.Constraint(others, doc=r"\theta_i = \theta_i^* + K_{P,\theta} \Delta r + K_{Q,\theta} \Delta r^Q")
        def angle_sensitivity(m: Model, i: Label) -> Relation:
            return m.theta[i] == _along(voltages, row[i], steps)

    step = r"\Delta (\theta, V)" if form == "jacobian" else r"\Delta (r, r^Q)"

    @m.Constraint(balanced, doc=rf"r_i = P_i^* + \partial P_i \cdot {step}")
    def jacobian(m: Model, i: Label) -> Relation:
        return m.injection[i] == _along(powers, row[i], steps)

    @m.Constraint(balanced, doc=rf"r^Q_i = Q_i^* + \partial Q_i \cdot {step}")
    def q_jacobian(m: Model, i: Label) -> Relation:
        return m.q_injection[i] == _along(powers, count + row[i], steps)

    limited = {"apparent": "|S_{ij}|", "current": "|I_{ij}|", "active": "P_{ij}"}[line_limit]

    def within_rating(m: Model, k: Label, side: str) -> Relation:
        rating = grid.branches[k].rating_mva
        return (-rating, _along(use, end_row[k, side], steps), rating) if rating < inf else pyo.Constraint.Skip

    formula = rf"{limited}^* + \partial {limited} \cdot {step} \le \overline{{S}}_k"
    m.line_limit = pyo.Constraint(m.ends, rule=within_rating, doc=formula)

    p_flows, q_flows = at.flows()
    m.p_flow = pyo.Expression(m.ends, rule=lambda m, *end: _along(p_flows, end_row[end], voltage_steps), doc="MW")
    m.q_flow = pyo.Expression(m.ends, rule=lambda m, *end: _along(q_flows, end_row[end], voltage_steps), doc="MVAr")
    m.flow = pyo.Expression(m.branches, rule=lambda m, k: m.p_flow[k, "from"], doc="MW")
    m.vm_squared = pyo.Expression(m.buses, rule=lambda m, i: vm_star[i] * (2 * m.vm[i] - vm_star[i]), doc="pu")
    add_ac_objective(m, grid, objective)
    return scaled(m, grid)


def _along(tangent: Tangent, row: int, steps: list[Quantity]) -> Quantity:
    slopes = tangent.slopes
    span = slice(slopes.indptr[row], slopes.indptr[row + 1])
    terms = zip(slopes.data[span].tolist(), slopes.indices[span].tolist(), strict=True)
    return (
        tangent.value.item(row) + sum(slope * steps[n] for slope, n in terms)
        if span.stop > span.start
        else tangent.value.item(row) + 0 * steps[0]
    )


def _operating_point(grid: Grid, around: Any) -> pd.DataFrame:
    if around is None:
        point = flow_at_set_points(grid, arrays_of(grid)).point
        return pd.DataFrame({"vm_pu": point.vm_pu, "va_deg": np.degrees(point.va_rad)}, list(grid.buses))
    table = getattr(around, "buses", around)
    if not isinstance(table, pd.DataFrame):
        raise CaseError(f"around must be a power flow or an AC result, and not a {type(around).__name__}")
    table = table.reindex(index=list(grid.buses), columns=["vm_pu", "va_deg"])
    phasors_in(table, grid)
    return table
