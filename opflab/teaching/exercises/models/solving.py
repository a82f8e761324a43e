"""Solves a student's model on the test networks, and checks the physics and the cost of each optimum."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from opflab.errors import CaseError, InfeasibleError, SolveError
from opflab.models.machinery.base import Model
from opflab.network.elements import Label
from opflab.physics.arrays import OperatingPoint, net_injections
from opflab.physics.check import Violation, costs
from opflab.physics.levels import Physics
from opflab.physics.newton import with_flows
from opflab.physics.transfers import Transfers
from opflab.results.network_state import NetworkState
from opflab.solvers import Settings, SolvedModel, UnboundedError, load_solution, solve_model
from opflab.teaching.exercises.marks import marked_wrong
from opflab.teaching.exercises.models.violations import TOLERANCE, violations_of, with_trade
from opflab.teaching.exercises.student_code import StudentFunction, model_from

TIME_LIMIT_S = 5


class SolveOutcome(NamedTuple):
    """What came of solving the student's model on one network: an optimal `point`, or else a `failure`."""

    expected: NetworkState  # the right optimum
    failure: str = ""  # the end of a sentence that starts with "your model"
    point: OperatingPoint | None = None
    violations: tuple[Violation, ...] = ()
    cost: float = np.nan  # of the dispatch, at the network's offers
    lacks_reference_bus: bool = False
    integer_variables: tuple[str, ...] = ()  # by name, and without the binary ones

    @property
    def passed(self) -> bool:
        return not self.failure and not self.violations and self.has_expected_cost

    @property
    def has_expected_cost(self) -> bool:
        size = abs(self.expected.cost) + 10 * self.expected.grid.typical_mw
        return abs(self.cost - self.expected.cost) <= TOLERANCE * 0.2 * size


def solve_on_each(function: StudentFunction, optima: list[NetworkState]) -> Iterator[SolveOutcome]:
    """Solve on the network of each right optimum. In AC, stop at the first failure, since Ipopt is slow to give up."""
    for expected in optima:
        outcome = _solve_on(function, expected)
        yield outcome
        if outcome.failure and expected.physics == Physics.AC:
            return


def passes_on_each(function: StudentFunction, optima: list[NetworkState]) -> bool:
    return all(outcome.passed for outcome in solve_on_each(function, optima))


def _solve_on(function: StudentFunction, expected: NetworkState) -> SolveOutcome:
    model = model_from(function, expected.grid.network)
    if expected.physics == Physics.AC:
        _set_flat_start(model)
    integers = _integer_variables(model)
    try:
        solved = solve_model(model, Settings.of(None, TIME_LIMIT_S, False, None))
    except CaseError as error:
        raise marked_wrong(f"Your model cannot be solved: {error}", "unreadable") from None
    except UnboundedError:
        return SolveOutcome(expected, "is unbounded", integer_variables=integers)
    except InfeasibleError:
        return SolveOutcome(expected, "is infeasible", integer_variables=integers)
    except SolveError:
        return SolveOutcome(expected, "has no solution that Ipopt can find", integer_variables=integers)
    load_solution(model, solved)
    point = _read_point(model, expected)
    return SolveOutcome(
        expected,
        point=point,
        violations=violations_of(point, expected),
        cost=costs(expected.arrays, point, expected.physics).total,
        lacks_reference_bus=_lacks_reference_bus(model, solved, expected),
        integer_variables=integers,
    )


def _integer_variables(model: Model) -> tuple[str, ...]:
    variables = model.component_data_objects(pyo.Var)
    integers = (variable for variable in variables if variable.is_integer() and not variable.is_binary())
    return tuple(dict.fromkeys(variable.parent_component().name for variable in integers))


def variables_named(model: Model, name: str) -> list[VarData]:
    """The entries of the model's Var of this name. There are none if it is missing, or is an Expression."""
    component = getattr(model, name, None)
    return list(component.values()) if isinstance(component, pyo.Var) else []


def has_polar_voltages(model: Model) -> bool:
    """Whether an AC model has `vm` and `theta`. If not, it must have the rectangular `v` and `w`."""
    return hasattr(model, "vm") and hasattr(model, "theta")


def _set_flat_start(model: Model) -> None:
    """Start the voltages at 1 pu. At 0 every slope is 0 and Ipopt fails, which is no mistake in the model."""
    for name in ("v", "vm"):
        for variable in variables_named(model, name):
            if not variable.fixed and not variable.value:
                variable.set_value(1.0, skip_validation=True)


def _read_point(model: Model, expected: NetworkState) -> OperatingPoint:
    """The operating point of a solved model, from the variables whose names the exercise gives."""
    arrays, grid = expected.arrays, expected.grid
    point = expected.point._replace(generators=_values(model, "p_gen", grid.generators, "generator") + 0j)
    if expected.physics == Physics.AC:
        voltages = _read_voltages(model, expected)
        generated = point.generators + 1j * _values(model, "q_gen", grid.generators, "generator")
        point = with_flows(arrays, point._replace(vm_pu=abs(voltages), va_rad=np.angle(voltages), generators=generated))
    elif expected.physics == Physics.DC and not hasattr(model, "flow") and not grid.grid_connections:
        transfers = Transfers(grid)
        flows = transfers.flows(net_injections(arrays, point).real) + transfers.shift_flows + 0j
        point = point._replace(into_from=flows, into_to=-flows)
    elif expected.physics > Physics.COPPER_PLATE:
        flows = _values(model, "flow", grid.branches, "branch") + 0j
        point = point._replace(into_from=flows, into_to=-flows)
    return with_trade(point, expected)


def _read_voltages(model: Model, expected: NetworkState) -> np.ndarray:
    """The complex voltages, turned so that the network's reference bus has the angle 0."""
    grid = expected.grid
    if has_polar_voltages(model):
        voltages = _values(model, "vm", grid.buses, "bus") * np.exp(1j * _values(model, "theta", grid.buses, "bus"))
    else:
        voltages = _values(model, "v", grid.buses, "bus") + 1j * _values(model, "w", grid.buses, "bus")
    reference_bus = next(iter(grid.islands))
    return voltages * np.exp(-1j * np.angle(voltages[grid.position[reference_bus]]))


def _values(model: Model, name: str, labels: Iterable[Label], noun: str) -> np.ndarray:
    try:
        return np.array([pyo.value(getattr(model, name)[key], exception=False) or 0.0 for key in labels], dtype=float)
    except (AttributeError, KeyError, TypeError, IndexError):
        raise marked_wrong(f"Your model needs {name}[...], indexed by the label of each {noun}.", "names") from None


def _lacks_reference_bus(model: Model, solved: SolvedModel, expected: NetworkState) -> bool:
    """Whether all the angles can shift together, without breaking any equation or moving a fixed variable."""
    if expected.physics < Physics.DC:
        return False
    problem, x = solved.compiled.problem, solved.answer.x
    jacobian = problem.rows.jacobian(x)
    row_sizes = abs(jacobian) @ np.ones(len(x))
    is_fixed = problem.lower == problem.upper
    is_equation = problem.row_lower == problem.row_upper
    for direction in _angle_shifts(model, solved, set(expected.grid.buses)):
        keeps_equations = (abs(jacobian @ direction) <= 1e-7 * row_sizes)[is_equation].all()
        is_in_an_equation = (abs(jacobian) @ abs(direction))[is_equation].any()
        if keeps_equations and is_in_an_equation and not direction[is_fixed].any():
            return True
    return False


def _angle_shifts(model: Model, solved: SolvedModel, buses: set[Label]) -> Iterator[np.ndarray]:
    """The directions in the variables that might shift all the angles by the same amount."""
    compiled, x = solved.compiled, solved.answer.x
    for component in model.component_objects(pyo.Var):  # the angles may have any name
        is_its_column = compiled.columns_named(component.name)
        has_one_for_each_bus = set(component.keys()) == buses and is_its_column.sum() == len(buses)
        if has_one_for_each_bus and component.name not in ("p_gen", "flow"):
            yield is_its_column.astype(float)
    column = {key: j for j, key in enumerate(compiled.column_keys)}
    if all((name, i) in column for name in ("v", "w") for i in buses):
        rotation = np.zeros(len(x))  # of v + jw
        for i in buses:
            rotation[column["v", i]] = -x[column["w", i]]
            rotation[column["w", i]] = x[column["v", i]]
        yield rotation
