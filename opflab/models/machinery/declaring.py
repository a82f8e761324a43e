"""`formulation`: how a formulation declares itself, and what is done for each one before and after it is written."""

import inspect
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, update_wrapper
from io import IOBase
from itertools import islice
from typing import Any, TypeAlias

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData

from opflab.errors import CaseError, listing, recorded_warnings, require_choice, warn, without_warnings
from opflab.models.machinery.base import DualSuffix, Model
from opflab.models.machinery.origin import Options, Origin, Record, Traits, attach, is_built, origin_of, record_of
from opflab.models.machinery.scaling import add_scaling
from opflab.models.machinery.usage import usage
from opflab.network.elements import CONTROLS
from opflab.network.grid import Grid, energised, in_service
from opflab.network.limit_kinds import LINE_LIMITS
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.solvers import Index, forget_rules

# write(m, grid, ...), or a user's write(network, ...) that returns a model
Builder: TypeAlias = Callable[..., "Model | None"]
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
    """A declared builder. Call it with a network and options to get the model. `write` is the decorated function."""

    def __init__(self, write: Builder, traits: Traits) -> None:
        update_wrapper(self, write, updated=())
        self.write = write
        self.traits = traits
        self.is_built_in = str(write.__module__).startswith("opflab.models.")
        parameters = list(inspect.signature(write).parameters.values())
        required = [p for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD and p.default is p.empty]
        # As write(m, grid), and not as write(network) or write(network, option).
        self.takes_block = len(required) == 2 and required[0].name not in ("network", "net")
        option_parameters = parameters[2:] if self.takes_block else parameters[1:]
        self.parameters = {parameter.name: parameter for parameter in option_parameters}
        self.__signature__ = called = inspect.signature(self.__call__)
        if self.is_built_in:  # so that help() shows how it is called, and not how it is written
            self.__signature__, self.__doc__ = usage(called, inspect.getdoc(write), traits, self.defaults)

    @cached_property
    def defaults(self) -> Options:
        """Its options, with their defaults. A builder names `objective` and `line_limit` only if it uses them."""
        defaults: Options = {}
        if self.takes_block:
            defaults["objective"] = "cost"
            if self.traits.physics > Physics.COPPER_PLATE:
                defaults["line_limit"] = "apparent"
        return defaults | {name: p.default for name, p in self.parameters.items() if p.kind not in STARRED}

    def validated_options(self, options: Options) -> Options:
        """The options under their present names. One that it does not take is refused."""
        takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in self.parameters.values())
        taken = [*self.defaults, *(options if takes_any else ())]
        options = named_options(self.traits.name, options, taken, self.traits.old_names)
        if missing := [name for name, value in (self.defaults | options).items() if value is inspect.Parameter.empty]:
            raise CaseError(f"The {self.traits.name} model needs the option {listing(missing)}.")
        return iterators_as_lists(options) if self.is_built_in else options

    def __call__(self, network: Network, *, block: BlockData | None = None, **options: Any) -> Model:
        options = self.validated_options(options)
        if block is not None and not isinstance(block, BlockData):
            raise CaseError(f"block must be one Pyomo Block, such as parent.scenario[s], and not {block!r}.")
        if block is not None and is_built(block):
            raise CaseError(f"{block.name} holds a model already. Give each model a Block of its own.")
        if not isinstance(network, Network):
            in_service(network)  # it says what is wrong
        if self.takes_block:  # a block that has components of its own is filled afterwards, so that none is replaced
            is_empty = block is not None and not block.component_map()
            m = self.build_model(network, options, block if is_empty else None)
        else:
            m = self._register_user_model(self.write(network.copy(), **options), network)
        if block is not None and m is not block:
            m = _moved(m, block)
        if m.parent_block() is not None:  # the user's own model has the objective and the duals
            for objective in m.component_objects(pyo.Objective, descend_into=False):
                objective.deactivate()
            m.del_component("dual")
        return m

    def build_model(
        self,
        network: Network,
        options: Options,
        block: BlockData | None = None,
        monitored: tuple[Index, ...] | None = None,
    ) -> Model:
        """Runs the builder on the part of the network that is in service. `monitored` lists the lazy rows to write."""
        traits = self.traits
        options = self.defaults | options
        with recorded_warnings() as warnings:
            grid = in_service(network, with_candidates=traits.with_candidates, with_open=traits.with_open_branches)
            grid = energised(grid)
            self._refuse_what_it_cannot_do(grid, options)
            if remark := left_out_of_one_period(grid):
                warn(f"{network.name}: {remark}")
        grid.network.warnings += warnings  # the model's own copy
        m = pyo.ConcreteModel(name=traits.name) if block is None else block
        attach(m, Record(Origin(grid, self, options, traits, monitored)))
        with PauseGC():  # a model is a great many small objects, and none is garbage
            m.buses = pyo.Set(initialize=list(grid.buses), dimen=1)
            if traits.physics > Physics.COPPER_PLATE:
                m.branches = pyo.Set(initialize=list(grid.branches), dimen=1)
            self.write(m, grid, **{name: options[name] for name in self.parameters})
        _finish(m)
        return m

    def _refuse_what_it_cannot_do(self, grid: Grid, options: Options) -> None:
        name, physics = self.traits.name, self.traits.physics
        objective = options["objective"]
        require_choice("objective", objective, objectives())
        if options.get("line_limit") is not None:
            require_choice("line_limit", options["line_limit"], LINE_LIMITS)
        if objective not in self.traits.objectives:
            others = formulations_with(lambda traits: objective in traits.objectives)
            able = listing((other.traits.name for other in others), most=9)
            raise CaseError(f"The {name} model has no {objective} to minimise. These have: {able}.")
        if not grid.buses:
            raise CaseError(f"{grid.network.name}: there is nothing to solve: no generator, load or PCC is in service")
        if physics >= Physics.DC or physics == Physics.ZONAL:
            grid.require_reactances()
        if Physics.DC <= physics < Physics.AC:
            controls = [control for control in CONTROLS if grid.ranges(control)]
            if controls:
                warn(
                    f"{grid.network.name}: the {name} model holds {listing(controls)} fixed. The AC models choose them."
                )

    def _register_user_model(self, m: object, network: Network) -> Model:
        """The model that a user's function returned: one of opflab's that it changed, or its own with our names."""
        name, physics = self.traits.name, self.traits.physics
        if not isinstance(m, BlockData):
            raise CaseError(f"The formulation {name} must return a Pyomo model, and it returns {m!r}.")
        if not is_built(m):
            usual = standard(physics)
            attach(m, Record(Origin(energised(in_service(network)), usual, dict(usual.defaults), self.traits)))
        origin = origin_of(m)
        disagree_on_lines = (physics > Physics.COPPER_PLATE) != (origin.physics > Physics.COPPER_PLATE)
        disagree_on_voltages = (physics > Physics.DC) != (origin.physics > Physics.DC)
        if disagree_on_lines or disagree_on_voltages:
            found = origin.physics.name.lower()
            raise CaseError(f'The formulation {name} returns a model with the physics "{found}", and declares another.')
        record_of(m).origin = replace(origin, declared=self.traits)
        return m

    def __reduce__(self) -> tuple[object, ...]:
        """A worker process has opflab's own formulations, and is sent any other whole."""
        if self.is_built_in:
            return find, (self.traits.name,)
        # By value: its own name leads to this object, and not to the function.
        return _unpickled, (cloudpickle.dumps((self.write, self.traits)),)


def _unpickled(pickled: bytes) -> Formulation:
    return Formulation(*pickle.loads(pickled))


def formulation(name: str, *, physics: str, title: str = "", **traits: Any) -> Callable[[Builder], Formulation]:
    """Declare a formulation, so that `solve`, `build`, `sweep` and the figures know it by its name.

    The decorated function takes a network, and any options of its own as keywords. It returns a Pyomo model: one from
    `opflab.build` that it has changed, or its own with opflab's names for the variables and the balance.

    Args:
        name: The name to pass to `opflab.solve`. Declaring your own name again replaces it.
        physics: What the check holds its answers to: "copper_plate", "zonal", "transport", "dc", "near_ac" or "ac".
        title: How a printed result calls it. By default, its name.
        **traits: For opflab's own formulations: the other fields of `Traits`, in `models/machinery/origin.py`.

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

    traits.pop("violated", None)  # from a copy of an earlier release's builder, which then writes all of its rows

    def declare(write: Builder) -> Formulation:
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


def formulations_with(condition: Callable[[Traits], object]) -> list[Formulation]:
    """The formulations whose traits meet a condition."""
    return [other for other in dict.fromkeys(FORMULATIONS.values()) if condition(other.traits)]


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
    parts = []
    if count := len(grid.network.periods):
        parts.append(f"the {count:,} periods are not used" if count > 1 else "the table periods is not used")
    if grid.storage:
        parts.append(f"storage {listing(grid.storage)} is idle")
    if always_on := [g for g, unit in grid.generators.items() if unit.is_committable and not unit.must_run]:
        parts.append(f"generator {listing(always_on)} is kept on")
    return f"This is one period alone, so {listing(parts)}. For more, use opflab.schedule." if parts else ""


def objectives() -> list[str]:
    return list(dict.fromkeys(name for other in FORMULATIONS.values() for name in other.traits.objectives))


def named_options(
    name: str, options: Options, taken: Iterable[str], old_names: Iterable[tuple[str, str]] = ()
) -> Options:
    renamed = {dict(old_names).get(option, option): value for option, value in options.items()}
    if len(renamed) < len(options):
        raise CaseError(f"Two of {listing(options)} are names of the same option. Give one.")
    if unknown := sorted(renamed.keys() - set(taken)):
        raise CaseError(f"The {name} model has no option {unknown[0]}. It takes: {', '.join(taken) or 'none'}.")
    return renamed


def iterators_as_lists(options: Options) -> Options:
    """The options with a list in place of each iterator, which the first of several models would use up."""
    lists = {
        name: list(islice(value, MAX_ITEMS + 1))
        for name, value in options.items()
        if isinstance(value, Iterator) and not isinstance(value, IOBase)
    }
    if endless := [name for name, items in lists.items() if len(items) > MAX_ITEMS]:
        raise CaseError(f"The option {endless[0]} is an iterator that does not seem to end. Give a list.")
    return options | lists


def rebuild(origin: Origin, other: Formulation | None = None, **options: Any) -> Model:
    """The model as opflab built it, before any change by the user. Or another formulation of the same problem."""
    if other:
        options = {"objective": origin.options["objective"], "line_limit": origin.line_limit} | options
    with without_warnings():  # they were given the first time
        if other:
            return other.build_model(origin.grid.network, options)
        return origin.formulation.build_model(origin.grid.network, origin.options | options, None, origin.monitored)


def _finish(m: Model) -> None:
    """Records what the builder wrote, and adds the scaling factors and the suffix for the duals."""
    built = list(m.component_map().values())
    record_of(m).remember(m, built)
    add_scaling(m, built, origin_of(m).grid)
    m.dual = DualSuffix()
    forget_rules(built)


def _moved(m: Model, block: BlockData) -> BlockData:
    """Moves the model's components into the user's block."""
    if block.component("dual") is not None:
        m.del_component("dual")
    if taken := [name for name in m.component_map() if block.component(name) is not None]:
        raise CaseError(f"{block.name} has {listing(taken)} already, and the model needs that name. Rename yours.")
    for name, component in list(m.component_map().items()):
        m.del_component(component)
        block.add_component(name, component)
    attach(block, record_of(m))
    return block
