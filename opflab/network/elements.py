"""One row of each table. The fields are the table's columns, and their defaults are what a blank cell means."""

from cmath import phase, rect
from itertools import pairwise
from math import inf, isnan, nan, radians
from typing import Annotated, Any, NamedTuple, TypeAlias

from numpy.polynomial import Polynomial

Label = int | str
Time: TypeAlias = Any  # the label of a period: a number, text or a timestamp
BusLabel = Annotated[Label, "bus"]
Limit = Annotated[float, "limit"]  # unlike other numbers, may be infinite
LimitKind = Annotated[str, "kind of limit"]
Pairs = Annotated[tuple[tuple[float, ...], ...], 2]
Triples = Annotated[tuple[tuple[float, ...], ...], 3]


class Bus(NamedTuple):
    vn_kv: float = nan  # nominal voltage, line to line
    vm_min_pu: float = 0.9
    vm_max_pu: Limit = 1.1
    is_reference: bool = False
    g_shunt_mw: float = 0.0  # drawn at 1 pu
    b_shunt_mvar: float = 0.0  # given at 1 pu
    vm_pu: float = 1.0
    va_deg: float = 0.0  # a reference bus is held at this angle
    vm_target_pu: float = 1.0
    b_shunt_min_mvar: float = nan  # a range makes the shunt a decision
    b_shunt_max_mvar: float = nan
    x: float = nan  # where it is drawn
    y: float = nan
    in_service: bool = True

    @property
    def flat_vm_pu(self) -> float:
        """The allowed voltage that is nearest to 1."""
        return min(max(1.0, self.vm_min_pu), self.vm_max_pu)


class CostCurve(NamedTuple):
    """A cost per hour as a function of output: a polynomial, or straight lines between points."""

    terms: tuple[tuple[int, float], ...]  # (power, coefficient)
    points: Pairs

    def slope(self, output: float) -> float:
        """The marginal cost. At a corner, it is that of the segment above."""
        smooth = sum(power * c * output ** (power - 1) for power, c in self.terms if power)
        segments = [(end, (c2 - c1) / (end - start)) for (start, c1), (end, c2) in pairwise(self.points)]
        return smooth + next((rate for end, rate in segments if output < end), segments[-1][1] if segments else 0.0)

    def is_convex(self, low: float, high: float) -> bool:
        """Whether the marginal cost never falls between these outputs."""
        curvature = Polynomial([dict(self.terms).get(n, 0.0) for n in range(max(dict(self.terms), default=0) + 1)])
        curvature = curvature.deriv(2)
        ends = max(low, -1e9), min(high, 1e9)
        return all(curvature(x) >= 0 for x in (*ends, *curvature.deriv().roots().real.clip(*ends)))


class Generator(NamedTuple):
    bus: BusLabel
    p_max_mw: Limit
    p_min_mw: Limit = 0.0
    q_min_mvar: Limit = -inf
    q_max_mvar: Limit = inf
    cost_per_h: float = 0.0
    cost_per_mwh: float = nan
    cost_per_mw2h: float = 0.0
    cost_higher_terms: Pairs = ()
    cost_points: Pairs = ()
    q_cost_per_h: float = 0.0
    q_cost_per_mvarh: float = 0.0
    q_cost_per_mvar2h: float = 0.0
    q_cost_higher_terms: Pairs = ()
    q_cost_points: Pairs = ()
    q_per_p: float = nan  # holds the power factor
    capability_curve: Triples = ()  # (MW, least MVAr, most MVAr) at two outputs
    p_mw: float = 0.0
    q_mvar: float = 0.0
    vm_set_pu: float = nan
    build_cost_per_h: float = nan  # makes it a candidate, which only the planning model can build
    built_min: float = 0.0  # how many times a candidate's size may be built
    built_max: Limit = nan  # if it is blank, it is 1
    is_existing: bool = False  # the candidate stands today, and planning may resize it
    participation: float = nan  # its weight when others make up for an outage. If it is blank, it is p_max_mw
    # The rest count only in a schedule.
    ramp_up_mw_per_h: Limit = inf
    ramp_down_mw_per_h: Limit = inf
    initial_mw: float = nan  # before the first period
    is_committable: bool = False  # it may be off
    must_run: bool = False
    start_cost: float = 0.0
    stop_cost: float = 0.0
    cold_start_costs: Pairs = ()  # (hours off, the cost of a start after at least that long)
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    initial_h: float = nan  # on (+) or off (-) before the first period
    start_max_mw: Limit = inf
    stop_max_mw: Limit = inf
    reserve_max_mw: Limit = inf
    reserve_cost_per_mwh: float = 0.0
    co2_t_per_mwh: float = 0.0
    in_service: bool = True

    @property
    def has_cost(self) -> bool:
        return bool(self.cost_points) or not isnan(self.cost_per_mwh)

    @property
    def is_curtailable(self) -> bool:
        """Its power costs nothing, as that of wind and sun."""
        return self.has_cost and 0 < self.p_max_mw < inf and self.p_cost.slope(self.p_max_mw) <= 0

    @property
    def p_cost(self) -> CostCurve:
        lowest_first = (self.cost_per_h, self.cost_per_mwh, self.cost_per_mw2h)
        return _cost_curve(lowest_first, self.cost_higher_terms, self.cost_points)

    @property
    def q_cost(self) -> CostCurve:
        lowest_first = (self.q_cost_per_h, self.q_cost_per_mvarh, self.q_cost_per_mvar2h)
        return _cost_curve(lowest_first, self.q_cost_higher_terms, self.q_cost_points)


def _cost_curve(lowest_first: tuple[float, ...], higher_terms: Pairs, points: Pairs) -> CostCurve:
    terms = [*enumerate(lowest_first), *higher_terms]
    return CostCurve(tuple((int(power), c) for power, c in terms if c and not isnan(c)), points)


class Load(NamedTuple):
    bus: BusLabel
    p_mw: float  # for a flexible load, the most that it takes
    q_mvar: float = 0.0
    bid_per_mwh: float = nan  # what the first MW is worth
    bid_slope_per_mw2h: float = 0.0  # how much less each further MW is worth
    shed_cost_per_mwh: float = nan
    in_service: bool = True

    @property
    def is_price_sensitive(self) -> bool:
        return not isnan(self.bid_per_mwh)

    @property
    def can_be_shed(self) -> bool:
        return not isnan(self.shed_cost_per_mwh)

    @property
    def is_flexible(self) -> bool:
        return self.p_mw > 0 and (self.is_price_sensitive or self.can_be_shed)


class Branch(NamedTuple):
    from_bus: BusLabel
    to_bus: BusLabel
    r_pu: float = 0.0
    x_pu: float = nan  # a network flow needs none
    b_pu: float = 0.0  # total charging, half at each end
    rating_mva: Limit = inf
    tap: float = 1.0  # an ideal transformer at the from end
    shift_deg: float = 0.0
    angle_min_deg: Limit = -inf
    angle_max_deg: Limit = inf
    tap_min: float = nan  # a range makes the tap a decision
    tap_max: float = nan
    shift_min_deg: float = nan
    shift_max_deg: float = nan
    upgrade_cost_per_mva_h: float = nan
    upgrade_min_mva: float = 0.0  # a negative one lets the rating fall
    upgrade_max_mva: Limit = nan  # lets the planning model choose the rating
    build_cost_per_h: float = nan
    is_switchable: bool = True
    emergency_rating_mva: Limit = nan  # after an outage. If it is blank, it is rating_mva
    line_limit: LimitKind = ""  # what its rating limits, in place of the option of that name
    in_service: bool = True

    def angle_of(self, product: complex) -> float:
        """The angle of V_from conj(V_to), in radians. Of those a whole turn apart, it is the one nearest the shift."""
        shift = radians(self.shift_deg)
        return shift + phase(product * rect(1, -shift))


class GridConnection(NamedTuple):
    """The point of common coupling (PCC), where a microgrid trades with the public grid."""

    bus: BusLabel
    buy_per_mwh: float
    sell_per_mwh: float
    p_max_mw: Limit = inf  # in either direction
    export_max_mw: Limit = inf  # a tighter limit on selling
    q_min_mvar: Limit = -inf
    q_max_mvar: Limit = inf
    p_mw: float = 0.0  # set-points, for a power flow
    q_mvar: float = 0.0
    participation: float = nan  # as for a generator
    in_service: bool = True

    @property
    def may_sell_mw(self) -> float:
        return min(self.p_max_mw, self.export_max_mw)


class Storage(NamedTuple):
    """A battery, a reservoir, an electric car or a store of heat. Its power is measured at the bus."""

    bus: BusLabel
    p_max_mw: float
    energy_max_mwh: Limit
    charge_max_mw: float = nan  # the same as p_max_mw, if it is blank
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    self_discharge_per_h: float = 0.0
    initial_mwh: float = nan  # if it is blank, it starts with what it has at the end
    final_mwh: float = 0.0  # the least that is left at the end
    cost_per_mwh: float = 0.0  # on what is discharged
    q_min_mvar: Limit = 0.0
    q_max_mvar: Limit = 0.0
    energy_min_mwh: float = 0.0  # the least that it holds at the end of a period
    inflow_mw: float = 0.0  # arrives in the store, as a river does. It may be spilled
    outflow_mw: float = 0.0  # must be taken out of the store, as for a car's trip
    build_cost_per_h: float = nan  # these four are as for a generator
    built_min: float = 0.0
    built_max: Limit = nan
    is_existing: bool = False
    p_mw: float = 0.0  # set-points, for a power flow
    q_mvar: float = 0.0
    in_service: bool = True

    @property
    def intake_max_mw(self) -> float:
        return self.p_max_mw if isnan(self.charge_max_mw) else self.charge_max_mw


class DcLine(NamedTuple):
    """A direct current (DC) line, whose converters choose its flow. Its power is measured at the from end."""

    from_bus: BusLabel
    to_bus: BusLabel
    p_max_mw: float
    p_min_mw: float = nan  # if it is blank, the line carries as much backwards as forwards
    loss_mw: float = 0.0  # at any flow
    loss_per_mw: float = 0.0
    q_from_min_mvar: Limit = 0.0  # what the converter at each end can supply to its bus
    q_from_max_mvar: Limit = 0.0
    q_to_min_mvar: Limit = 0.0
    q_to_max_mvar: Limit = 0.0
    p_mw: float = 0.0  # set-points, for a power flow
    q_from_set_mvar: float = 0.0
    q_to_set_mvar: float = 0.0
    vm_from_set_pu: float = nan
    vm_to_set_pu: float = nan
    cost_per_mwh: float = 0.0  # on the flow at the from end, with its sign
    build_cost_per_h: float = nan  # these four are as for a generator
    built_min: float = 0.0
    built_max: Limit = nan
    is_existing: bool = False
    in_service: bool = True

    @property
    def least_mw(self) -> float:
        return -self.p_max_mw if isnan(self.p_min_mw) else self.p_min_mw


class Injection(NamedTuple):
    """A device that the user added to a model, as it stands in the answer. It has no table in a network."""

    bus: BusLabel
    p_mw: float
    q_mvar: float
    cost_per_h: float


Element: TypeAlias = Bus | Generator | Load | Branch | GridConnection | Storage | DcLine | Injection
AnyElement: TypeAlias = Any  # an `Element` whose type follows from the name of its table, which mypy cannot see
ElementClass: TypeAlias = Any  # such as `Bus`, likewise


def is_candidate(row: Generator | Branch | Storage | DcLine) -> bool:
    """Whether the planning model decides how much of it is built."""
    return not isnan(row.build_cost_per_h)


class TableKind(NamedTuple):
    element: ElementClass
    noun: str
    rare_columns: tuple[str, ...] = ()  # left out of a table until a row uses them

    @property
    def in_words(self) -> str:
        return self.noun.replace("_", " ")


def _columns_from(element: type[Element], first: str) -> tuple[str, ...]:
    """Up to `in_service`, which is the last."""
    return element._fields[element._fields.index(first) : -1]


TABLES = {
    "buses": TableKind(Bus, "bus", ("vm_pu", "vm_target_pu", "b_shunt_min_mvar", "b_shunt_max_mvar", "x", "y")),
    "generators": TableKind(Generator, "generator", _columns_from(Generator, "cost_higher_terms")),
    "loads": TableKind(Load, "load"),
    "branches": TableKind(Branch, "branch", _columns_from(Branch, "tap_min")),
    "grid_connections": TableKind(GridConnection, "grid_connection", ("p_mw", "q_mvar", "participation")),
    "storage": TableKind(Storage, "storage", _columns_from(Storage, "energy_min_mwh")),
    "dc_lines": TableKind(DcLine, "dc_line", _columns_from(DcLine, "p_mw")),
}
OPTIONAL = ("storage", "dc_lines")  # tables that are saved, and shown in a result, only if they have rows
OVER_TIME = _columns_from(Generator, "ramp_up_mw_per_h")
# What storage must hold, gets and gives apart from the grid. They count in a period in which it is out of service too.
OFF_GRID = ("energy_min_mwh", "inflow_mw", "outflow_mw")
SIZING = ("built_min", "built_max", "is_existing")  # of a candidate, besides its cost

# Columns that came after the first release, when a user may have had one of their own by that name.
NEWER = {
    "grid_connections": ("participation",),
    "generators": ("participation", *OVER_TIME),
    "branches": ("emergency_rating_mva", "line_limit"),
}
# Columns that came with version 3 of the saved files. A case that uses one is saved in that version, and a user's own
# column of the same name in an older file is renamed. Each must be among its table's `rare_columns`.
SINCE_VERSION_3 = {
    "generators": SIZING,
    "branches": ("upgrade_min_mva", "upgrade_max_mva"),
    "storage": ("energy_min_mwh", "inflow_mw", "outflow_mw", *SIZING),
    "dc_lines": ("cost_per_mwh", "build_cost_per_h", *SIZING),
}
ELEMENTS = TABLES | {"injections": TableKind(Injection, "injection")}
# What stands on a bus: 1 if the power in its table goes into the bus, and -1 if it comes out.
DEVICES = {"generators": 1, "loads": -1, "grid_connections": 1, "storage": 1, "injections": 1}


class Control(NamedTuple):
    """A column that the exact AC models choose, in the rows that give it a range."""

    table: str
    low: str
    high: str


CONTROLS = {
    "tap": Control("branches", "tap_min", "tap_max"),
    "shift_deg": Control("branches", "shift_min_deg", "shift_max_deg"),
    "b_shunt_mvar": Control("buses", "b_shunt_min_mvar", "b_shunt_max_mvar"),
}
