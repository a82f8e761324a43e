"""Injections: devices that the user adds to a built model, with `add_injection`."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from math import inf, isfinite
from numbers import Real

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from opflab.errors import CaseError, warn
from opflab.models.machinery.base import Model, Quantity
from opflab.models.machinery.origin import Addition, Record, record_of
from opflab.models.parts.big_m import big_ms
from opflab.network.elements import Injection, Label
from opflab.network.selections import is_yes_or_no
from opflab.physics.levels import Physics
from opflab.solvers import Key


def add_injection(
    model: Model, name: str, bus: Label, p_mw: Quantity, q_mvar: Quantity = 0, cost: Quantity = 0
) -> None:
    """Add your own device to the power balance of a bus, and to the cost.

    The check, the prices, the settlement and the figures count it, and `result.injections` lists it.

    Args:
        model: A model or a block from `opflab.build`.
        name: What the device is called in tables and figures.
        bus: Where it stands.
        p_mw: What it puts into the bus, as a number or a Pyomo expression. A device that consumes has a negative one.
        q_mvar: The same for reactive power, in an AC model.
        cost: Its cost per hour. An income, such as that from selling hydrogen, is a negative cost.

    Example:
        >>> model = opflab.build(opflab.load_case("two_bus"), "dc")
        >>> model.intake = pyo.Var(bounds=(0, 30))
        >>> opflab.add_injection(model, "electrolyser", 1, p_mw=-model.intake, cost=-8 * model.intake)
        >>> opflab.solve(model).injections["p_mw"].to_dict()
        {'electrolyser': -30.0}
    """
    record = record_of(model)
    origin = record.origin
    has_reactive_power = origin.physics > Physics.DC
    _require_name_and_bus(record, name, bus)
    for argument, given in (("p_mw", p_mw), ("q_mvar", q_mvar), ("cost", cost)):
        _require_scalar(name, argument, given)
    if not has_reactive_power and not _is_zero(q_mvar):
        warn(f"{name}: the {origin.declared.name} model has no reactive power, so q_mvar is not used.")
    if not origin.minimises_cost and not _is_zero(cost):
        warn(f"{name}: the objective is {origin.options['objective']}, so the cost plays no part in the choice.")

    # The constraints hold these named expressions, so changing them changes the constraints.
    changed: dict[Key, Quantity] = {("supply", bus): model.supply[bus].expr + p_mw}
    if has_reactive_power:
        changed["q_supply", bus] = model.q_supply[bus].expr + q_mvar
    changed |= _raised_big_ms(record, p_mw)
    for (component, key), expression in changed.items():
        record.as_built.setdefault((component, key), model.component(component)[key].expr)
        model.component(component)[key].set_value(expression)

    if "injection_cost" in record.components:
        if origin.minimises_cost and not _is_zero(cost) and not _objective_includes_injections(model):
            warn(f"{name}: you have replaced the objective `cost`, so add this device's cost to yours.")
        model.injection_cost.set_value(model.injection_cost.expr + cost)
    record.injections[name] = Addition(bus, p_mw, q_mvar if has_reactive_power else 0, cost)


def _require_name_and_bus(record: Record, name: object, bus: object) -> None:
    if "supply" not in record.components:
        raise CaseError("add_injection needs the `supply` of a model that opflab wrote. Add yours to your own balance.")
    if not isinstance(name, str):
        raise CaseError(f"An injection's name must be text, and it is {name!r}.")
    if name in record.injections:
        raise CaseError(f"{name!r} is in the model already, and each injection needs a name of its own.")
    if is_yes_or_no(bus) or not isinstance(bus, Hashable) or bus not in record.origin.grid.buses:
        raise CaseError(f"{name}: no bus {bus!r} is in service and connected to a generator, a load or a PCC.")


def _require_scalar(name: str, argument: str, given: Quantity) -> None:
    """Refuse all but a finite number, or a Pyomo expression without an index."""
    is_number = isinstance(given, Real) and isfinite(given)
    is_expression = hasattr(given, "is_numeric_type") and given.is_numeric_type()
    is_indexed = hasattr(given, "is_indexed") and given.is_indexed()
    if is_number or (is_expression and not is_indexed):
        return
    found = f"{given} has an index. Choose one of its entries" if is_indexed else f"it is {given!r:.60}"
    raise CaseError(f"{name}: {argument} must be one number or Pyomo expression, and {found}.")


def _raised_big_ms(record: Record, p_mw: Quantity) -> dict[Key, float]:
    """New values for `switch_bound`, which allow for the flows that this injection and the earlier ones can cause."""
    switched = {k for _, k in record.components.get("switch_bound", ())}
    if not switched:
        return {}
    powers = [p_mw, *(added.p_mw for added in record.injections.values())]
    bounds = big_ms(record.origin.grid, switched, sum(map(_max_magnitude, powers)))
    return {("switch_bound", key): bound for key, bound in bounds.items()}


def _max_magnitude(p_mw: Quantity) -> float:
    """The largest absolute value that the expression can have within the bounds of its variables."""
    if list(identify_mutable_parameters(p_mw)):  # they may be given any value later
        return inf
    return max(inf if bound is None else abs(bound) for bound in compute_bounds_on_expr(p_mw))


def _objective_includes_injections(m: Model) -> bool:
    """Whether a change in `injection_cost` reaches the objective.

    A block has no active objective, and there it is `cost` that the user will add up.
    """
    objective = next(m.component_data_objects(pyo.Objective, active=True), m.component("cost"))
    if objective is None:
        return False
    return objective.expr is record_of(m).cost or bool(weight_in(objective, m))


def weight_in(objective: Quantity, m: Model) -> float:
    """The factor on this model's `cost.expr` in an objective, or 0 if that was not written from it."""
    if objective is None or "injection_cost" not in record_of(m).components:
        return 0.0
    # Add a variable to the cost for a moment, and differentiate the objective with respect to it.
    before = m.injection_cost.expr
    probe = pyo.Var(initialize=0)
    probe.construct()
    try:
        m.injection_cost.set_value(before + probe)
        slope = differentiate(objective.expr, wrt=probe, mode=Modes.reverse_symbolic)
        return float(pyo.value(slope, exception=False) or 0)
    except DifferentiationException:
        return 0.0
    finally:
        m.injection_cost.set_value(before)


def read(m: Model) -> dict[Label, Injection]:
    """The power and the cost of each injection in a solved model."""
    return {
        name: Injection(added.bus, _value(added.p_mw), _value(added.q_mvar), _value(added.cost))
        for name, added in record_of(m).injections.items()
    }


def _value(expression: Quantity) -> float:
    for variable in identify_variables(expression):
        if variable.value is None:  # no solver saw it, as when its factor is 0, so any value within its bounds will do
            upper = inf if variable.ub is None else variable.ub
            variable.set_value(min(max(variable.lb or 0, 0), upper))
    return float(pyo.value(expression))


def slopes(m: Model) -> dict[Label, dict[int, float]]:
    """The derivative of each injection's MW with respect to each variable in it, under the variable's id."""
    found: dict[Label, dict[int, float]] = {}
    for name, added in record_of(m).injections.items():
        variables = list(identify_variables(added.p_mw, include_fixed=False))
        rates = differentiate(added.p_mw, wrt_list=variables, mode=Modes.reverse_numeric) if variables else []
        found[name] = {id(variable): rate for variable, rate in zip(variables, rates, strict=True) if rate}
    return found


@contextmanager
def left_out(m: Model) -> Iterator[None]:
    """Take the injections out of the constraints, for as long as the `with` block lasts."""
    built = [(m.component(name)[key], before) for (name, key), before in record_of(m).as_built.items()]
    now = [entry.expr for entry, _ in built]
    try:
        for entry, before in built:
            entry.set_value(before)
        yield
    finally:
        for (entry, _), after in zip(built, now, strict=True):
            entry.set_value(after)


def _is_zero(given: Quantity) -> bool:
    return isinstance(given, Real) and not given
