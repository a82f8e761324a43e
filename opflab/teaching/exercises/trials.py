"""Runs a student's model on one network, and finds what is wrong with what it does."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.models.machinery.base import Doc
from opflab.models.machinery.origin import is_built
from opflab.network.tables import Network
from opflab.physics.arrays import OperatingPoint, net_injections
from opflab.physics.check import Violation, costs
from opflab.physics.levels import Physics
from opflab.physics.newton import with_flows
from opflab.physics.transfers import Transfers
from opflab.results.check import check
from opflab.results.network_state import NetworkState
from opflab.solvers import Settings, SolvedModel, UnboundedError, load_solution, solve_model
from opflab.teaching.exercises.marks import NOT_ATTEMPTED, MarkedError, call, marked_wrong

TOLERANCE = 1e-3  # of a typical load, and of the cost; an unscaled model is solved less exactly than opflab's


class Trial(NamedTuple):
    """`failure` says why there is no answer. Otherwise the rest describe it."""

    right: NetworkState
    failure: str = ""
    point: Any = None
    violations: tuple[Violation, ...] = ()
    cost: float = np.nan  # of the dispatch, at the network's offers
    lacks_reference: bool = False
    whole_numbers: tuple[str, ...] = ()  # its variables that can only be whole numbers

    @property
    def passed(self) -> bool:
        return not (self.failure or self.violations) and self.is_like(self.cost)

    def is_like(self, cost: float) -> bool:
        return abs(cost - self.right.cost) <= TOLERANCE * 0.2 * (abs(self.right.cost) + 10 * self.right.grid.typical_mw)


def model_from(function: Any, given: Network) -> Any:
    with _quiet_pyomo():
        model = call(function, given.copy())
    if model is None and not is_stub(function):
        raise marked_wrong("Your function must end with: return m", "no model")
    is_empty = isinstance(model, BlockData) and not list(model.component_objects((pyo.Constraint, pyo.Objective)))
    if model is None or model is ... or is_empty:
        raise MarkedError(NOT_ATTEMPTED)
    if not isinstance(model, BlockData):
        kind = type(model).__name__
        raise marked_wrong(f"Your function must return a Pyomo model, and it returns a {kind}.", "no model")
    if is_borrowed(model):
        raise marked_wrong("This is opflab's own model. Write yours in plain Pyomo.", "not your own")
    if not list(model.component_data_objects(pyo.Objective, active=True)):
        raise marked_wrong("Your model has no objective.", "no objective")
    return model


def is_borrowed(model: Any) -> bool:
    """Whether any part of it was written by opflab."""
    is_ours = any(isinstance(part.doc, Doc) for part in model.component_objects())
    return is_ours or any(is_built(block) for block in model.block_data_objects())


def run_trial(function: Any, right: NetworkState) -> Trial:
    model = model_from(function, right.grid.network)
    if right.physics == Physics.AC:
        _start_flat(model)
    integers = (one for one in model.component_data_objects(pyo.Var) if one.is_integer() and not one.is_binary())
    whole = tuple(dict.fromkeys(one.parent_component().name for one in integers))
    try:
        solved = solve_model(model, Settings.of(None, 5, False, None))
    except CaseError as error:
        raise marked_wrong(f"Your model cannot be solved: {error}", "unreadable") from None
    except SolveError as error:
        failed = "is infeasible" if isinstance(error, InfeasibleError) else "has no solution that Ipopt can find"
        return Trial(right, "is unbounded" if isinstance(error, UnboundedError) else failed, whole_numbers=whole)
    load_solution(model, solved)
    point = _point(model, right)
    cost = costs(right.arrays, point, right.physics).total
    lacks_reference = _lacks_reference(model, solved, right)
    return Trial(right, "", point, violations_of(point, right), cost, lacks_reference, whole)


def violations_of(point: OperatingPoint, right: NetworkState) -> tuple[Violation, ...]:
    grid, point = right.grid, _with_trade(point, right)
    if right.physics == Physics.DC:
        point = point._replace(va_rad=grid.dc_angles(point.into_from.real))
    allowed = {"pu": 0.1 * TOLERANCE, "degrees": 10 * TOLERANCE}
    found = check(right.arrays, point, right.physics, right.line_limit).found
    return tuple(v for v in found if not v.amount <= allowed.get(v.unit, TOLERANCE * grid.typical_mw))


def _with_trade(point: OperatingPoint, right: NetworkState) -> OperatingPoint:
    """The PCC trades whatever its bus needs, so the student may model it with any variables."""
    arrays, point = right.arrays, point._replace(grid_connections=0 * right.point.grid_connections)
    lines, need = arrays.branches, -net_injections(arrays, point)
    if right.physics == Physics.COPPER_PLATE:
        need = np.full(len(need), need.sum())
    else:
        need = need + arrays.at_buses(lines.from_bus, point.into_from) + arrays.at_buses(lines.to_bus, point.into_to)
    return point._replace(grid_connections=need[arrays.grid_connections.bus])


def _point(model: Any, right: NetworkState) -> OperatingPoint:
    arrays, grid, like = right.arrays, right.grid, right.point
    point = like._replace(generators=_values(model, "p_gen", grid.generators, "generator") + 0j)
    if right.physics == Physics.AC:
        is_polar = hasattr(model, "vm") and hasattr(model, "theta")
        names = ("vm", "theta") if is_polar else ("v", "w")
        first, second = (_values(model, name, grid.buses, "bus") for name in names)
        voltages = first * np.exp(1j * second) if is_polar else first + 1j * second
        voltages = voltages * np.exp(-1j * np.angle(voltages[grid.position[next(iter(grid.islands))]]))
        generated = point.generators + 1j * _values(model, "q_gen", grid.generators, "generator")
        point = with_flows(arrays, point._replace(vm_pu=abs(voltages), va_rad=np.angle(voltages), generators=generated))
    elif right.physics == Physics.DC and not hasattr(model, "flow") and not grid.grid_connections:
        transfers = Transfers(grid)
        flows = transfers.flows(net_injections(arrays, point).real) + transfers.shift_flows + 0j
        point = point._replace(into_from=flows, into_to=-flows)
    elif right.physics > Physics.COPPER_PLATE:
        flows = _values(model, "flow", grid.branches, "branch") + 0j
        point = point._replace(into_from=flows, into_to=-flows)
    return _with_trade(point, right)


def _values(model: Any, name: str, labels: Any, noun: str) -> np.ndarray:
    try:
        return np.array([pyo.value(getattr(model, name)[key], exception=False) or 0.0 for key in labels], dtype=float)
    except (AttributeError, KeyError, TypeError, IndexError):
        raise marked_wrong(f"Your model needs {name}[...], indexed by the label of each {noun}.", "names") from None


def variables_named(model: Any, name: str) -> list[Any]:
    component = getattr(model, name, None)
    return list(component.values()) if isinstance(component, pyo.Var) else []


def _start_flat(model: Any) -> None:
    """At zero voltage every slope is zero, and Ipopt is lost. That is no mistake in the model."""
    for name in ("v", "vm"):
        for variable in variables_named(model, name):
            if not variable.fixed and not variable.value:
                variable.set_value(1.0, skip_validation=True)


def _lacks_reference(model: Any, solved: SolvedModel, right: NetworkState) -> bool:
    """Whether all angles can be turned together without any constraint noticing."""
    compiled, buses, x = solved.compiled, set(right.grid.buses), solved.answer.x
    if right.physics < Physics.DC:
        return False
    turns = []
    for component in model.component_objects(pyo.Var):
        is_here = compiled.columns_named(component.name)
        if set(component.keys()) == buses and is_here.sum() == len(buses) and component.name not in ("p_gen", "flow"):
            turns.append(is_here * 1.0)
    column = {key: j for j, key in enumerate(compiled.column_keys)}
    if all((name, i) in column for name in "vw" for i in buses):
        turns.append(np.zeros(len(x)))
        for i in buses:
            turns[-1][[column["v", i], column["w", i]]] = -x[column["w", i]], x[column["v", i]]
    slopes, is_held = compiled.problem.rows.jacobian(x), compiled.problem.lower == compiled.problem.upper
    is_equation = compiled.problem.row_lower == compiled.problem.row_upper
    size = abs(slopes) @ np.ones(len(x))
    return any(
        (abs(slopes @ turn) <= 1e-7 * size)[is_equation].all()
        and not turn[is_held].any()
        and (abs(slopes) @ abs(turn))[is_equation].any()
        for turn in turns
    )


def is_stub(function: Any) -> bool:
    return not getattr(getattr(function, "__code__", None), "co_names", True)


@contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Pyomo logs a long error of its own before it passes on the student's."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
