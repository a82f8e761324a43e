"""`formulation`: how a formulation declares itself, and what is done for each one before and after it is written."""

import inspect
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, update_wrapper
from io import IOBase
from itertools import islice
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from opflab.errors import CaseError, listing, recorded_warnings, require_choice, warn, without_warnings
from opflab.models.machinery.base import DualSuffix, Model
from opflab.models.machinery.origin import Origin, Record, Traits, attach, is_built, origin_of, record_of
from opflab.models.machinery.scaling import add_scaling
from opflab.models.machinery.usage import usage
from opflab.network.elements import CONTROLS
from opflab.network.grid import Grid, energised, in_service
from opflab.network.limit_kinds import LINE_LIMITS
from opflab.network.tables import Network
from opflab.physics.levels import Physics

FORMULATIONS: dict[str, "Formulation"] = {}  # by name and by alias
ALGORITHMS = ("slp",)  # names that `solve` takes too
STANDARD = {
    Physics.COPPER_PLATE: "dispatch",
    Physics.ZONAL: "zonal",
    Physics.TRANSPORT: "network_flow",
    Physics.DC: "dc",
    Physics.AC: "ac_branch_flow",
}
RELAXATIONS = {"socp": 3200, "sdp": 300}  # with the most buses on which each is tried as a proof of infeasibility
MAX_ITEMS = 1_000_000  # of an option that is an iterator
STARRED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


class Formulation:
    """Called with a network and options, it returns the model. `write` is the function that was decorated."""

    def __init__(self, write: Callable[..., Any], traits: Traits) -> None:
        update_wrapper(self, write, updated=())
        self.write, self.traits, self.is_built_in = write, traits, str(write.__module__).startswith("opflab.models.")
        parameters = inspect.signature(write).parameters.values()
        needed = [one for one in parameters if one.kind == one.POSITIONAL_OR_KEYWORD and one.default is one.empty]
        # As write(m, grid), and not as write(network) or write(network, option).
        self.takes_block = len(needed) == 2 and needed[0].name not in ("network", "net")
        self.parameters = {one.name: one for one in list(parameters)[1 + self.takes_block :]}
        self.__signature__ = called = inspect.signature(self.__call__)
        if self.is_built_in:  # so that help() shows how it is called, and not how it is written
            self.__signature__, self.__doc__ = usage(called, inspect.getdoc(write), traits, self.defaults)

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Its options. A builder need not name `objective` and `line_limit` unless it uses them."""
        has_lines = self.traits.physics > Physics.COPPER_PLATE
        common = {"objective": "cost"} | ({"line_limit": "apparent"} if has_lines else {})
        own = {name: one.default for name, one in self.parameters.items() if one.kind not in STARRED}
        return (common if self.takes_block else {}) | own

    def named(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options under their present names. One that it does not take is refused."""
        takes_any = any(one.kind == one.VAR_KEYWORD for one in self.parameters.values())
        taken = [*self.defaults, *(options if takes_any else ())]
        options = named_options(self.traits.name, options, taken, self.traits.old_names)
        if missing := [name for name, value in (self.defaults | options).items() if value is inspect.Parameter.empty]:
            raise CaseError(f"The {self.traits.name} model needs the option {listing(missing)}.")
        return reusable(options) if self.is_built_in else options

    def __call__(self, network: Network, *, block: BlockData | None = None, **options: Any) -> Model:
        options = self.named(options)
        if block is not None and not isinstance(block, BlockData):
            raise CaseError(f"block must be one Pyomo Block, such as parent.scenario[s], and not {block!r}.")
        if block is not None and is_built(block):
            raise CaseError(f"{block.name} holds a model already. Give each model a Block of its own.")
        if not isinstance(network, Network):
            in_service(network)  # it says what is wrong
        if self.takes_block:  # a block that has components of its own is filled afterwards, so that none is replaced
            m = self.written(network, options, None if block is None or block.component_map() else block)
        else:
            m = self._adopted(self.write(network.copy(), **options), network)
        if block is not None and m is not block:
            m = _moved(m, block)
        if m.parent_block() is not None:  # the user's own model has the objective and the duals
            for objective in m.component_objects(pyo.Objective, descend_into=False):
                objective.deactivate()
            m.del_component("dual")
        return m

    def written(self, network: Network, options: dict[str, Any], block: Any = None, monitored: Any = None) -> Model:
        traits, options = self.traits, self.defaults | options
        with recorded_warnings() as said:
            kinds = {"with_candidates": traits.with_candidates, "with_open": traits.with_open_branches}
            self._refuse_what_it_cannot_do(grid := energised(in_service(network, **kinds)), options)
            if remark := left_out_of_one_period(grid):
                warn(f"{network.name}: {remark}")
        grid.network.warnings += said  # the model's own copy
        m = pyo.ConcreteModel(name=traits.name) if block is None else block
        attach(m, Record(Origin(grid, self, options, traits, monitored)))
        with PauseGC():  # a model is a great many small objects, and none is garbage
            m.buses = pyo.Set(initialize=list(grid.buses), dimen=1)
            if traits.physics > Physics.COPPER_PLATE:
                m.branches = pyo.Set(initialize=list(grid.branches), dimen=1)
            self.write(m, grid, **{name: options[name] for name in self.parameters})
        _finish(m)
        return m

    def _refuse_what_it_cannot_do(self, grid: Grid, options: dict[str, Any]) -> None:
        name, physics, objective = self.traits.name, self.traits.physics, options["objective"]
        require_choice("objective", objective, objectives())
        if options.get("line_limit") is not None:
            require_choice("line_limit", options["line_limit"], LINE_LIMITS)
        if objective not in self.traits.objectives:
            able = listing((one.traits.name for one in where(lambda traits: objective in traits.objectives)), most=9)
            raise CaseError(f"The {name} model has no {objective} to minimise. These have: {able}.")
        if not grid.buses:
            raise CaseError(f"{grid.network.name}: there is nothing to solve: no generator, load or PCC is in service")
        if physics >= Physics.DC or physics == Physics.ZONAL:
            grid.require_reactances()
        if Physics.DC <= physics < Physics.AC and (held := [control for control in CONTROLS if grid.ranges(control)]):
            warn(f"{grid.network.name}: the {name} model holds {listing(held)} fixed. The AC models choose them.")

    def _adopted(self, m: Any, network: Network) -> Model:
        """The model that a user's function returned: one of opflab's that it changed, or its own with our names."""
        name, physics = self.traits.name, self.traits.physics
        if not isinstance(m, BlockData):
            raise CaseError(f"The formulation {name} must return a Pyomo model, and it returns {m!r}.")
        if not is_built(m):
            usual = standard(physics)
            attach(m, Record(Origin(energised(in_service(network)), usual, dict(usual.defaults), self.traits)))
        origin = origin_of(m)
        if any((physics > level) != (origin.physics > level) for level in (Physics.COPPER_PLATE, Physics.DC)):
            found = origin.physics.name.lower()
            raise CaseError(f'The formulation {name} returns a model with the physics "{found}", and declares another.')
        record_of(m).origin = replace(origin, declared=self.traits)
        return m

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process has opflab's own formulations, and is sent any other whole."""
        if self.is_built_in:
            return find, (self.traits.name,)
        # By value: its own name leads to this object, and not to the function.
        return _received, (cloudpickle.dumps((self.write, self.traits)),)


def _received(parcel: bytes) -> Formulation:
    return Formulation(*pickle.loads(parcel))


def formulation(
    name: str, *, physics: str, title: str = "", **traits: Any
) -> Callable[[Callable[..., Any]], Formulation]:
    """Declare a formulation, so that `solve`, `build`, `sweep` and the figures know it by its name.

    The decorated function takes a network, and any options of its own as keywords. It returns a Pyomo model: one from
    `opflab.build` that it has changed, or its own with opflab's names for the variables and the balance.

    Args:
        name: The name to pass to `opflab.solve`. Declaring your own name again replaces it.
        physics: What the check holds its answers to: "copper_plate", "zonal", "transport", "dc", "near_ac" or "ac".
        title: How a printed result calls it. By default, its name.
        **traits: For opflab's own formulations. The page on the architecture lists them.

    Returns:
        The decorator.

    Example:
        >>> @opflab.models.formulation("half_ratings", physics="dc")
        ... def build(network):
        ...     model = opflab.build(network, "dc")
        ...     half = network.branches["rating_mva"] / 2
        ...     model.margin = pyo.Constraint(model.branches, rule=lambda m, k: (-half[k], m.flow[k], half[k]))
        ...     return model
        >>> opflab.solve(opflab.load_case("two_bus"), "half_ratings").cost
        2350.0
    """
    require_choice("physics", physics, [level.name.lower() for level in Physics])
    if not isinstance(name, str) or not name:
        raise CaseError(f"A formulation's name must be text, and it is {name!r}.")

    def declare(write: Callable[..., Any]) -> Formulation:
        new = Formulation(write, Traits(name, title or name, Physics[physics.upper()], **traits))
        for key in (name, *new.traits.aliases):
            if is_algorithm(key) or (key in FORMULATIONS and FORMULATIONS[key].is_built_in):
                raise CaseError(f"opflab has a formulation called {key!r} already. Choose another name.")
            FORMULATIONS[key] = new
        return new

    return declare


def is_algorithm(name: object) -> bool:
    return isinstance(name, str) and name in ALGORITHMS


def find(name: str | Formulation) -> Formulation:
    if isinstance(name, Formulation):
        return name
    if is_algorithm(name):
        raise CaseError(f'"{name}" is an algorithm and not a model. Use opflab.solve(net, "{name}").')
    require_choice("model", name, sorted([*FORMULATIONS, *ALGORITHMS]))
    return FORMULATIONS[name]


def where(condition: Callable[[Traits], Any]) -> list[Formulation]:
    return [one for one in dict.fromkeys(FORMULATIONS.values()) if condition(one.traits)]


def standard(physics: Physics) -> Formulation:
    """The usual formulation of this physics, with which a user's own is compared."""
    return FORMULATIONS[STANDARD[Physics.AC if physics > Physics.DC else physics]]


def relaxations(bus_count: int = 0) -> list[Formulation]:
    """The convex relaxations of the AC-OPF that suit a network of this size, the quickest first."""
    return [FORMULATIONS[name] for name, max_buses in RELAXATIONS.items() if bus_count <= max_buses]


def left_out_of_one_period(grid: Grid) -> str:
    """A sentence on the data that only a schedule uses, or nothing."""
    if grid.is_period:
        return ""
    count, idle = len(grid.network.periods), list(grid.storage)
    always_on = [g for g, unit in grid.generators.items() if unit.is_committable and not unit.must_run]
    parts = [f"the {count:,} periods are not used"] * bool(count) + [f"storage {listing(idle)} is idle"] * bool(idle)
    parts += [f"generator {listing(always_on)} is kept on"] * bool(always_on)
    return f"This is one period alone, so {listing(parts)}. For more, use opflab.schedule." * bool(parts)


def objectives() -> list[str]:
    return list(dict.fromkeys(name for one in FORMULATIONS.values() for name in one.traits.objectives))


def named_options(
    name: str, options: dict[str, Any], taken: Iterable[str], old_names: Iterable[tuple[str, str]] = ()
) -> dict[str, Any]:
    renamed = {dict(old_names).get(option, option): value for option, value in options.items()}
    if len(renamed) < len(options):
        raise CaseError(f"Two of {listing(options)} are names of the same option. Give one.")
    for option in sorted(renamed.keys() - set(taken)):
        raise CaseError(f"The {name} model has no option {option}. It takes: {', '.join(taken) or 'none'}.")
    return renamed


def reusable(options: dict[str, Any]) -> dict[str, Any]:
    """With a list in place of each iterator, which the first of several models would use up."""
    lists = {
        name: list(islice(value, MAX_ITEMS + 1))
        for name, value in options.items()
        if isinstance(value, Iterator) and not isinstance(value, IOBase)
    }
    for name in (name for name, items in lists.items() if len(items) > MAX_ITEMS):
        raise CaseError(f"The option {name} is an iterator that does not seem to end. Give a list.")
    return options | lists


def rebuild(origin: Origin, other: Formulation | None = None, **options: Any) -> Model:
    """The model as opflab built it, before any change by the user. Or another formulation of the same problem."""
    if other:
        options = {"objective": origin.options["objective"], "line_limit": origin.line_limit} | options
    with without_warnings():  # they were given the first time
        if other:
            return other.written(origin.grid.network, options)
        return origin.formulation.written(origin.grid.network, origin.options | options, None, origin.monitored)


def _finish(m: Model) -> None:
    built = list(m.component_map().values())
    record_of(m).remember(m, built)
    add_scaling(m, built, origin_of(m).grid)
    m.dual = DualSuffix()
    forget_rules(built)


def forget_rules(built: Iterable[Any]) -> None:
    for part in built:  # a rule has done its work. It is a local function, which could not be pickled
        for name in ("_rule", "_rule_init", "_rule_bounds"):
            if getattr(part, name, None) is not None:
                setattr(part, name, None)


def _moved(m: Model, block: BlockData) -> BlockData:
    if block.component("dual") is not None:
        m.del_component("dual")
    if taken := [name for name in m.component_map() if block.component(name) is not None]:
        raise CaseError(f"{block.name} has {listing(taken)} already, and the model needs that name. Rename yours.")
    for name, component in list(m.component_map().items()):
        m.del_component(component)
        block.add_component(name, component)
    attach(block, record_of(m))
    return block
