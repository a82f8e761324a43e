"""The AC-OPF with the power flow equations replaced by their tangents at one operating point, marked *."""

from itertools import pairwise
from math import inf

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from opflab.errors import require_choice
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.machinery.operating_point import read_network
from opflab.models.machinery.origin import Origin, PointFields, origin_of
from opflab.models.machinery.values import values
from opflab.models.parts.angles import add_angles, add_magnitudes
from opflab.models.parts.objectives import LOSSES, add_objective
from opflab.models.parts.pi_model import name_the_flow
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import arrays_of, phasors_in
from opflab.physics.tangents import Tangent, Tangents, operating_point

LIMIT_SYMBOLS = {"apparent": "|S_{ij}|", "current": "|I_{ij}|", "active": "P_{ij}"}


def _read(m: Model, origin: Origin) -> PointFields:
    return read_network(m, origin) | {"vm_squared": values(m, "vm_squared", origin.grid.buses)}


@formulation(
    "linearized",
    title="linearised OPF",
    physics="near_ac",
    objectives=(*LOSSES, "voltage_deviation"),
    remark="These are the flows of a linearisation. opflab.power_flow(result) gives the true ones.",
    is_linearization=True,
    read=_read,
)
def build(
    m: Model,
    grid: Grid,
    *,
    objective: str = "cost",
    line_limit: str | None = None,
    form: str = "jacobian",
    around: object = None,
) -> None:
    """The AC-OPF, linearised around an operating point.

    The "jacobian" `form` writes the injections in terms of the voltages. The "sensitivity" form inverts that.
    The first is sparse, and limits apparent power unless told otherwise. The second is dense, and limits currents.
    `around` is a power flow or an AC result; left out, it is the power flow at the network's set-points.
    """
    require_choice("form", form, ("jacobian", "sensitivity"))
    line_limit = line_limit or ("apparent" if form == "jacobian" else "current")
    grid.require_impedances()
    arrays = arrays_of(grid)
    voltages = operating_point(grid, arrays, around)
    tangents = Tangents(arrays, phasors_in(voltages, grid))
    origin_of(m).options.update(line_limit=line_limit, around=voltages)
    add_devices(m, grid)
    add_angles(m, grid)
    add_magnitudes(m, grid, {i: bus.flat_vm_pu for i, bus in grid.buses.items()})
    m.injection = pyo.Var(m.buses, initialize=0, doc=Doc("MW", "r_i"))
    m.q_injection = pyo.Var(m.buses, initialize=0, doc=Doc("MVAr", "r^Q_i"))
    m.ends = pyo.Set(initialize=[(k, side) for side in ("from", "to") for k in grid.branches], dimen=2)

    @m.Constraint(m.buses, doc=r"s_i - r_i = d_i")
    def balance(m: Model, i: Label) -> Relation:  # its dual is the LMP at bus i
        return m.supply[i] - m.injection[i] == m.demand[i]

    @m.Constraint(m.buses, doc=r"s^Q_i - r^Q_i = d^Q_i")
    def q_balance(m: Model, i: Label) -> Relation:
        return m.q_supply[i] - m.q_injection[i] == m.q_demand[i]

    vm_star = voltages["vm_pu"].to_dict()
    star = np.r_[np.radians(voltages["va_deg"]), voltages["vm_pu"]]
    steps = _steps_from([*m.theta.values(), *m.vm.values()], star)  # Δθ, and then ΔV
    if form == "jacobian":
        _add_jacobian_form(m, grid, tangents, steps, line_limit)
    else:
        _add_sensitivity_form(m, grid, tangents, steps, line_limit, star)

    p_tangent, q_tangent = tangents.flows()
    p_flows = dict(zip(m.ends, _linear_expressions(p_tangent, steps), strict=True))
    q_flows = dict(zip(m.ends, _linear_expressions(q_tangent, steps), strict=True))
    formula = r"{0}_{{ij}} = {0}_{{ij}}^* + J_{{k,\theta}} \Delta \theta + J_{{k,V}} \Delta V"
    m.p_flow = pyo.Expression(m.ends, initialize=p_flows, doc=formula.format("P"))
    m.q_flow = pyo.Expression(m.ends, initialize=q_flows, doc=formula.format("Q"))
    squares = {i: vm_star[i] * (2 * m.vm[i] - vm_star[i]) for i in m.buses}
    m.vm_squared = pyo.Expression(m.buses, initialize=squares, doc="|V_i|^2 = V_i^* (2 V_i - V_i^*)")
    name_the_flow(m)
    add_objective(m, grid, objective)


def _add_jacobian_form(m: Model, grid: Grid, tangents: Tangents, steps: list[Quantity], line_limit: str) -> None:
    """Write the injections and the line limits as linear in the steps of the angles and voltages."""
    p, q = _halves_by_bus(grid, _linear_expressions(tangents.injections(), steps))

    @m.Constraint(m.buses, doc=r"r_i = P_i^* + J_{P,\theta} \Delta \theta + J_{P,V} \Delta V")
    def jacobian(m: Model, i: Label) -> Relation:
        return m.injection[i] == p[i]

    @m.Constraint(m.buses, doc=r"r^Q_i = Q_i^* + J_{Q,\theta} \Delta \theta + J_{Q,V} \Delta V")
    def q_jacobian(m: Model, i: Label) -> Relation:
        return m.q_injection[i] == q[i]

    symbol = LIMIT_SYMBOLS[line_limit]
    formula = rf"{symbol}^* + J_{{k,\theta}} \Delta \theta + J_{{k,V}} \Delta V \le \overline{{S}}_k"
    limited = _limited_quantity(grid, tangents, line_limit)
    _add_line_limits(m, grid, _linear_expressions(limited, steps), formula)


def _add_sensitivity_form(
    m: Model, grid: Grid, tangents: Tangents, voltage_steps: list[Quantity], line_limit: str, star: np.ndarray
) -> None:
    """Write the voltages and the line limits as linear in the steps of the injections, by K = J⁻¹.

    The slack bus gives its voltage, and its power follows.
    """
    slacks = list(grid.islands)
    others = [i for i in grid.buses if i not in grid.islands]
    is_slack = np.tile([i in grid.islands for i in grid.buses], 2)
    injections = tangents.injections()
    power_steps = _steps_from([*m.injection.values(), *m.q_injection.values()], injections.value)
    steps = [voltage_steps[n] if is_slack[n] else power_steps[n] for n in range(len(star))]
    inverse = tangents.inverse_jacobian(is_slack)
    theta, vm = _halves_by_bus(grid, _linear_expressions(Tangent(star, sparse.csr_array(inverse)), steps))
    p, q = _halves_by_bus(grid, _linear_expressions(injections.through(inverse), steps))

    @m.Constraint(others, doc=Doc(r"V_i = V_i^* + K_{P,V} \Delta r + K_{Q,V} \Delta r^Q", unit="pu"))
    def voltage_sensitivity(m: Model, i: Label) -> Relation:
        return m.vm[i] == vm[i]

    formula = r"\theta_i = \theta_i^* + K_{P,\theta} \Delta r + K_{Q,\theta} \Delta r^Q"

    @m.Constraint(others, doc=Doc(formula, unit="rad"))
    def angle_sensitivity(m: Model, i: Label) -> Relation:
        return m.theta[i] == theta[i]

    @m.Constraint(slacks, doc=r"r_s = P_s^* + K_{P,P} \Delta r + K_{Q,P} \Delta r^Q")
    def slack_power(m: Model, i: Label) -> Relation:
        return m.injection[i] == p[i]

    @m.Constraint(slacks, doc=r"r^Q_s = Q_s^* + K_{P,Q} \Delta r + K_{Q,Q} \Delta r^Q")
    def slack_q_power(m: Model, i: Label) -> Relation:
        return m.q_injection[i] == q[i]

    symbol = LIMIT_SYMBOLS[line_limit]
    formula = rf"{symbol}^* + K_{{P,k}} \Delta r + K_{{Q,k}} \Delta r^Q \le \overline{{S}}_k"
    limited = _limited_quantity(grid, tangents, line_limit).through(inverse)
    _add_line_limits(m, grid, _linear_expressions(limited, steps), formula)


def _limited_quantity(grid: Grid, tangents: Tangents, usual: str) -> Tangent:
    """The tangent of what the rating limits at each end: the apparent power, the current or the active power."""
    return tangents.limited(np.array([line.line_limit or usual for line in grid.branches.values()]))


def _add_line_limits(m: Model, grid: Grid, flows: list[Quantity], formula: str) -> None:
    flow_at = dict(zip(m.ends, flows, strict=True))

    @m.Constraint(m.ends, doc=formula)
    def line_limit(m: Model, k: Label, side: str) -> Relation:
        rating = grid.branches[k].rating_mva
        return (-rating, flow_at[k, side], rating) if rating < inf else pyo.Constraint.Skip


def _linear_expressions(tangent: Tangent, steps: list[Quantity]) -> list[Quantity]:
    """`value + slopes @ steps`, as Pyomo expressions."""
    slopes = tangent.slopes.data.tolist()
    columns = tangent.slopes.indices.tolist()
    row_ranges = pairwise(tangent.slopes.indptr.tolist())
    zero = 0 * steps[0]  # so that a row without slopes is still an expression
    expressions = []
    for value, (start, end) in zip(tangent.value.tolist(), row_ranges, strict=True):
        change = sum(slopes[n] * steps[columns[n]] for n in range(start, end)) if end > start else zero
        expressions.append(value + change)
    return expressions


def _steps_from(variables: list[Quantity], point: np.ndarray) -> list[Quantity]:
    """Each variable less its value at the operating point."""
    return [variable - value for variable, value in zip(variables, point.tolist(), strict=True)]


def _halves_by_bus(grid: Grid, both: list[Quantity]) -> list[dict[Label, Quantity]]:
    """Split a stacked vector, such as P above Q, into its two halves, each by bus."""
    count = len(grid.buses)
    return [dict(zip(grid.buses, half, strict=True)) for half in (both[:count], both[count:])]
