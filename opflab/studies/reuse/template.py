"""`Template`: a model that is built and read once, and then takes the numbers of each variant in a group.

The template only guesses where a number of the tables stands in the model. So it is tested before it is used: the
builder writes its own model for each of the group's `probes`, and every coefficient, bound and cost must be the
template's. An edited builder can fail that, and is then run for each variant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from opflab.errors import CaseError, SolveError, without_warnings
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import Formulation
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import origin_of
from opflab.models.machinery.values import snapped
from opflab.network.edits import edited
from opflab.network.tables import Network
from opflab.numerics import or_zero
from opflab.physics.arrays import Arrays, OperatingPoint, arrays_of, repeated
from opflab.physics.check import costs, violations
from opflab.physics.levels import Physics
from opflab.results.decisions import read_decisions
from opflab.results.duals import Duals
from opflab.results.network_state import NetworkState
from opflab.solvers import Answer, ProblemNumbers, SolvedModel, read_model, read_scaling, values_of
from opflab.studies.reuse.probes import probes
from opflab.studies.reuse.variants import Variants

ROUNDING = 1e-10  # the share by which two sums of the same loads may differ


class ModelSlot(NamedTuple):
    """Where the model usually has a column of the tables: in this part of this component, with this sign."""

    component: str
    part: str  # "lower", "upper" or "costs"
    sign: int = 1


SLOTS = {
    ("loads", "p_mw"): [ModelSlot("p_load", "upper")],
    ("generators", "p_min_mw"): [ModelSlot("p_gen", "lower")],
    ("generators", "p_max_mw"): [ModelSlot("p_gen", "upper")],
    ("generators", "cost_per_mwh"): [ModelSlot("p_gen", "costs")],
    ("grid_connections", "buy_per_mwh"): [ModelSlot("p_import", "costs")],
    ("grid_connections", "sell_per_mwh"): [ModelSlot("p_export", "costs", -1)],
    ("grid_connections", "p_max_mw"): [ModelSlot("p_import", "upper"), ModelSlot("p_export", "upper")],
    ("dc_lines", "cost_per_mwh"): [ModelSlot("p_forward", "costs"), ModelSlot("p_backward", "costs", -1)],
    ("branches", "rating_mva"): [ModelSlot("line_limit", "upper"), ModelSlot("line_limit", "lower", -1)],
}
BALANCES = {("loads", "p_mw"): "balance", ("loads", "q_mvar"): "q_balance"}  # whose right-hand sides add up the loads
INDEXED_BY = {  # the variables and constraints that each table's rows index
    "generators": ("p_gen",),
    "grid_connections": ("p_import", "p_export"),
    "loads": ("p_load",),
    "storage": ("p_charge", "p_discharge"),
    "dc_lines": ("p_forward", "p_backward"),
    "branches": ("flow", "line_limit"),
    "buses": ("theta", "balance", "q_balance"),
}
ABSENT = -1  # the position of what the model does not have


def may_be_reused(formulation: Formulation) -> bool:
    """Whether a template may serve this formulation: one of opflab's, whose answer is an operating point with prices.

    A user's function may read anything, so no test of a few variants could vouch for it.
    """
    traits = formulation.traits
    has_more_to_report = traits.is_relaxation or traits.is_secure or traits.physics == Physics.ZONAL
    decides_the_network = traits.with_candidates or traits.with_open_branches
    has_many_optima = traits.physics == Physics.TRANSPORT  # a shared model would often give other flows than `solve`
    is_special = has_more_to_report or decides_the_network or has_many_optima or traits.is_linearization
    return formulation.is_built_in and not is_special


def tested_template(build: Callable[[Network], Model], first: Network, variants: Variants) -> "Template | None":
    """The template for these variants, of which `first` is the first. None unless it passes every test."""
    template = Template(build(first))
    if not template.is_plain_opf() or (template.is_lossless and not template.fast_reading_is_correct()):
        return None
    problem = template.compiled.problem
    for probe in probes(variants, model_size=problem.row_count + problem.column_count):
        try:
            with without_warnings():
                model = build(edited(first, {column: values[0] for column, values in probe.items()}))
        except (CaseError, SolveError):
            return None
        if not template.reproduces(model, probe):
            return None
    return template


def _is_same_field(ours: object, theirs: object) -> bool:
    """Compares one field of two operating points. One that is no array must be absent from both."""
    if isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray):
        return np.allclose(ours, theirs, rtol=ROUNDING, atol=0, equal_nan=True)
    return ours is None and theirs is None


class Template:
    """A built model, and where it has each number of the tables. Get one from `tested_template`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.origin = origin_of(model)
        self.grid = self.origin.grid
        self.arrays = arrays_of(self.grid)
        self.compiled = read_model(model)
        self.scaling = read_scaling(model, self.compiled)
        self.is_lossless = self.origin.physics <= Physics.DC and not self.origin.traits.has_losses
        # For each row of a table: the position of its entry among the rows and then the columns of the problem.
        position = {key: n for n, key in enumerate(self.compiled.row_keys + self.compiled.column_keys)}
        self.positions: dict[str, np.ndarray] = {}
        for table, names in INDEXED_BY.items():
            for name in names:
                if_scalar = position.get((name, None), ABSENT)  # the dispatch model has one balance for all buses
                labels = self.arrays.labels[table]
                self.positions[name] = np.array([position.get((name, label), if_scalar) for label in labels], dtype=int)

    def numbers(self, variants: Variants, count: int) -> ProblemNumbers:
        """The problem's numbers in each variant. Whatever does not follow a changed cell stays as it was built."""
        problem = self.compiled.problem
        lower, upper = problem.limits
        own = {"lower": lower, "upper": upper, "costs": np.r_[np.zeros(problem.row_count), problem.cost_vector]}
        parts = {part: np.tile(values, (count, 1)) for part, values in own.items()}
        constants = np.full(count, problem.constant)
        for (table, column), in_network in variants.items():
            old = getattr(getattr(self.arrays, table), column)  # what the model was built with
            new = in_network[:, self._rows_in_network(table)]
            for component, part, sign in SLOTS.get((table, column), ()):
                positions = self.positions[component]
                has_the_cell = (positions != ABSENT) & (own[part][positions] == sign * old)
                parts[part][:, positions[has_the_cell]] = sign * new[:, has_the_cell]
            if balance := BALANCES.get((table, column)):
                rise = np.subtract(new, old, out=np.zeros(new.shape), where=new != old)
                is_flexible = self.positions["p_load"] != ABSENT
                rows = self.positions[balance][self.arrays.loads.bus]
                in_a_balance = ~is_flexible & (rows != ABSENT)
                for part in ("lower", "upper"):
                    np.add.at(parts[part].T, rows[in_a_balance], rise[:, in_a_balance].T)
                if column == "p_mw":  # shedding costs its price times (p_mw - what is served)
                    constants += rise @ (or_zero(self.arrays.loads.shed_cost_per_mwh) * is_flexible)
        return ProblemNumbers(parts["lower"], parts["upper"], parts["costs"][:, problem.row_count :], constants)

    def arrays_of(self, variants: Variants, count: int) -> Arrays:
        """The variants side by side, as one large network."""
        arrays = self.arrays if count == 1 else repeated(self.arrays, count)
        for (table, column), in_network in variants.items():
            arrays = arrays.with_column(table, column, in_network[:, self._rows_in_network(table)].ravel())
        return arrays

    def is_plain_opf(self) -> bool:
        """Whether the model minimises its cost, and decides nothing about the network itself, such as a tap."""
        decisions = read_decisions(self.model, self.arrays)
        minimises_cost = self.compiled.objective is self.model.component("cost") and self.compiled.sense == 1
        return minimises_cost and not (self.compiled.problem.has_decisions or decisions.data or decisions.shown)

    def reproduces(self, model: Model, variant: Variants) -> bool:
        """Whether the template, with the numbers of one variant, is the model that the builder wrote for it."""
        built = read_model(model)
        ours = self.numbers(variant, 1).put_into(self.compiled.problem, 0)
        has_same_parts = built.row_keys == self.compiled.row_keys and built.column_keys == self.compiled.column_keys
        return has_same_parts and built.sense == self.compiled.sense and ours.is_same_as(built.problem, ROUNDING)

    def fast_reading_is_correct(self) -> bool:
        """Whether `lossless_answer` finds the operating point that is read from the model itself, at random values."""
        problem = self.compiled.problem
        x = np.random.default_rng(0).uniform(0.5, 1.5, problem.column_count) * self.grid.typical_mw
        duals = np.zeros(problem.row_count)
        with values_of(SolvedModel(self.compiled, self.scaling, Answer(x, duals, ""))):
            theirs = read_point(self.model, self.arrays)
        ours, _ = self.lossless_answer(self.arrays, x[None], duals[None])
        return all(map(_is_same_field, ours, theirs))

    def lossless_answer(self, arrays: Arrays, x: np.ndarray, duals: np.ndarray) -> tuple[OperatingPoint, Duals]:
        """The operating point and the duals, from arrays with a row for each variant.

        They are picked out of the solver's numbers, since putting those into the model would take most of the time.
        """
        numbers = np.hstack([duals, x, np.full((len(x), 1), np.nan)])  # what is absent is read from the last column
        found = {name: numbers[:, positions].ravel() for name, positions in self.positions.items()}
        flows = found["flow"]
        angles = found["theta"]
        if self.origin.physics == Physics.DC and self.model.component("theta") is None:
            angles = np.concatenate([self.grid.dc_angles(of_one) for of_one in flows.reshape(len(x), -1)])
        units, links = arrays.generators, arrays.dc_lines
        served = np.where(np.isnan(found["p_load"]), arrays.loads.p_mw, found["p_load"])
        sent = found["p_forward"] - found["p_backward"]
        lost = links.loss_mw + links.loss_per_mw * (found["p_forward"] + found["p_backward"])
        point = OperatingPoint(
            vm_pu=np.ones(len(angles)),
            va_rad=angles,
            generators=snapped(found["p_gen"], units.p_min_mw, units.p_max_mw, arrays.typical_mw) + 0j,
            loads=snapped(served, 0, arrays.loads.p_mw, arrays.typical_mw) + 0j,
            grid_connections=found["p_import"] - found["p_export"] + 0j,
            storage=or_zero(found["p_discharge"] - found["p_charge"]) + 0j,
            injections=np.zeros(0, dtype=complex),
            into_from=flows + 0j,
            into_to=-flows + 0j,
            dc_lines=np.array([sent, lost - sent], dtype=complex).T,
        )
        shadow_prices = np.where(np.isnan(flows), np.nan, or_zero(abs(found["line_limit"])))
        return point, Duals(found["balance"], found["q_balance"], shadow_prices)

    def checked_state(
        self, arrays: Arrays, point: OperatingPoint, duals: Duals, claimed_cost: float | None = None
    ) -> NetworkState | None:
        """The state with its prices. None if it fails the check."""
        physics, line_limit = self.origin.physics, self.origin.line_limit
        if violations(arrays, point, physics, line_limit, claimed_cost):
            return None
        state = NetworkState(self.grid, arrays, point, physics, line_limit, costs(arrays, point, physics).total)
        state.more_columns |= duals.as_prices()
        return state

    def _rows_in_network(self, table: str) -> np.ndarray:
        """The positions in the network's table of the rows that are in the model."""
        return self.grid.rows_in_network[table][1]
