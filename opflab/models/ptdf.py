"""The DC-OPF by power transfer distribution factors (PTDFs), or shift factors. It has the same answer as by angles."""

from collections.abc import Sequence
from math import inf, radians

import pyomo.environ as pyo

from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.machinery.monitoring import is_monitored
from opflab.models.machinery.origin import LazyRows
from opflab.models.parts.angles import within_angle_limits
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.transfers import Transfers, slack_buses


@formulation("ptdf", title="DC-OPF by PTDFs", physics="dc", lazy_rows=LazyRows.FLOWS)
def build(m: Model, grid: Grid, *, slack: Label | Sequence[Label] | None = None) -> None:
    """Each bus sends its net injection r to the `slack` bus, and the flows are f = F r + f⁰.

    F is the PTDF matrix, and f⁰ the flow that phase shifters drive by themselves. The choice of slack bus changes F,
    and changes no flow and no price. On a large network, `opflab.solve` writes only the rows of F that it needs.
    """
    add_devices(m, grid)  # p_gen and the rest, with their limits; supply[i], demand[i] and the cost
    m.flow = pyo.Var(m.branches, initialize=0, doc=Doc("MW", "f_k"))  # positive from from_bus to to_bus
    m.injection = pyo.Var(m.buses, initialize=0, doc=Doc("MW", "r_i"))

    # The net injection is generation less load. This row's dual is the locational marginal price (LMP) at bus i.
    @m.Constraint(m.buses, doc=r"s_i - r_i = d_i + g^{sh}_i")
    def balance(m: Model, i: Label) -> Relation:
        return m.supply[i] - m.injection[i] == m.demand[i] + grid.buses[i].g_shunt_mw

    slacks = slack_buses(grid, slack)
    island_of = dict(zip(slacks, grid.islands.values(), strict=True))

    # The power balance of a whole island. Its dual is the LMP at the slack bus: the energy component of every LMP.
    @m.Constraint(slacks, doc=r"\sum_i r_i = 0")
    def island_balance(m: Model, slack_bus: Label) -> Relation:
        return sum(m.injection[i] for i in island_of[slack_bus]) == 0

    transfers = Transfers(grid, slacks)
    injections = list(m.injection.values())

    # Ohm's law is inside F, which is X⁻¹ A B⁻¹ with the slack bus left out of the bus susceptance matrix B.
    @m.Constraint(m.branches, doc=r"f_k = \sum_i F_{ki} \, r_i + f^0_k")
    def distribution(m: Model, k: Label) -> Relation:
        if not is_monitored(m, k):
            return pyo.Constraint.Skip
        n = grid.branch_position[k]
        shares = transfers.factors([n])[0].tolist()  # row k of F
        spread = sum(share * r for share, r in zip(shares, injections, strict=True) if share)
        return m.flow[k] - spread == transfers.shift_flows.item(n)

    # The line limit. It is a constraint and not a bound, so that it has a dual: the line's shadow price.
    @m.Constraint(m.branches, doc=r"-\overline{f}_k \le f_k \le \overline{f}_k")
    def line_limit(m: Model, k: Label) -> Relation:
        rating = grid.branches[k].rating_mva
        return (-rating, m.flow[k], rating) if rating < inf else pyo.Constraint.Skip

    _add_angle_constraints(m, grid)


def _add_angle_constraints(m: Model, grid: Grid) -> None:
    """Writes the limits and the references of the angles in terms of the flows. Textbook cases have neither."""

    def angle_across(k: Label) -> Quantity:  # Ohm's law, read backwards
        line = grid.branches[k]
        return line.x_pu * line.tap / grid.base_mva * m.flow[k] + radians(line.shift_deg)

    formula = r"\underline{\theta}_k \le f_k / b_k + \phi_k \le \overline{\theta}_k"

    @m.Constraint(m.branches, doc=Doc(formula, unit="rad"))
    def angle_limit(m: Model, k: Label) -> Relation:
        return within_angle_limits(grid.branches[k], angle_across(k))

    # An island may have several reference buses. Then the angles along a path between them must add up.
    further_references = [i for i in grid.reference_angles if i not in grid.islands]
    formula = r"\sum_{k \in path} \pm (f_k / b_k + \phi_k) = \theta^{ref}_r - \theta^{ref}_i"

    @m.Constraint(further_references, doc=Doc(formula, unit="rad"))
    def reference(m: Model, i: Label) -> Relation:
        root, path = grid.path_from_reference(i)
        drop = sum(direction * angle_across(k) for k, direction in path)
        return drop == grid.reference_angles[root] - grid.reference_angles[i]
