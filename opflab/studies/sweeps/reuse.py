"""Solves the scenarios of a batch from a shared template, where they can have one."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from opflab.errors import CaseError, SolveError
from opflab.models.machinery.declaring import Formulation
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Options
from opflab.network import cells
from opflab.network.edits import Columns, edited
from opflab.network.elements import TABLES
from opflab.network.tables import Network, elements_of
from opflab.results.duals import read_duals
from opflab.results.network_state import NetworkState
from opflab.solvers import Settings, SolvedModel, WarmStart, load_solution
from opflab.studies.reuse.template import Template, may_be_reused, tested_template
from opflab.studies.reuse.variants import Variants, changeable_part, groups_of
from opflab.studies.sweeps.scenarios import Edit

MIN_SCENARIOS = 5  # testing a template takes several builds
MAX_BUSES_WITH_ALL_ROWS = 300  # of a formulation that `solve` writes lazily. A template has all of its rows


class ScenarioGroup:
    """Scenarios with the same structure. Their template is built when the first of them is solved."""

    def __init__(self, network: Network, formulation: Formulation, options: Options, edits: dict[int, Columns]) -> None:
        self.build = partial(formulation, **options)
        self.first = edited(network, next(iter(edits.values())))
        self.row_of = {position: row for row, position in enumerate(edits)}
        self.variants = changeable_part(_as_variants(edits), np.arange(len(edits)))

    @cached_property
    def solver(self) -> "TemplateSolver | None":
        try:
            template = tested_template(self.build, self.first, self.variants)
        except (CaseError, SolveError):  # each scenario's own model will say what is wrong
            return None
        return TemplateSolver(template) if template else None

    def solve(self, position: int) -> NetworkState | None:
        """None if the scenario needs a model of its own, or has no answer and needs an explanation."""
        variant = {place: values[[self.row_of[position]]] for place, values in self.variants.items()}
        return self.solver.solve(variant) if self.solver else None


class TemplateSolver:
    """Solves a template for one variant after another, each from the answer of the last."""

    def __init__(self, template: Template) -> None:
        self.template = template
        self.scaled = template.scaling.apply(template.compiled.problem)
        self.warm_start = WarmStart()

    def solve(self, variant: Variants) -> NetworkState | None:
        template = self.template
        problem = template.numbers(variant, 1).scaled(template.scaling).put_into(self.scaled, 0)
        try:
            scaled_answer = self.warm_start.solve_with_hints(problem, Settings())
        except SolveError:
            return None
        answer = template.scaling.undo(scaled_answer)
        arrays = template.arrays_of(variant, 1)
        if template.is_lossless:
            point, duals = template.lossless_answer(arrays, answer.x[None], answer.duals[None])
        else:
            solved = SolvedModel(template.compiled, template.scaling, answer)
            load_solution(template.model, solved)
            point = read_point(template.model, arrays)
            duals = read_duals(template.origin, solved, arrays, point)
        return template.checked_state(arrays, point, duals, problem.value(scaled_answer.x) / template.scaling.objective)


def scenario_groups(
    network: Network, formulation: Formulation, options: Options, edits: dict[int, Edit]
) -> dict[int, ScenarioGroup]:
    """The group of each scenario that may share a model with others."""
    is_too_dense = formulation.traits.lazy_rows and len(network.buses) > MAX_BUSES_WITH_ALL_ROWS
    if is_too_dense or not may_be_reused(formulation):
        return {}
    found: dict[int, ScenarioGroup] = {}
    for alike in _with_same_structure(network, edits):
        if len(alike) >= MIN_SCENARIOS:
            found |= dict.fromkeys(alike, ScenarioGroup(network, formulation, options, alike))
    return found


def _with_same_structure(network: Network, edits: dict[int, Edit]) -> Iterator[dict[int, Columns]]:
    by_columns: dict[frozenset[tuple[str, str]], dict[int, Columns]] = defaultdict(dict)
    for position, edit in edits.items():
        if isinstance(edit, dict) and all(_is_numeric(*place, values) for place, values in edit.items()):
            by_columns[frozenset(edit)][position] = edit
    for same_columns in by_columns.values():
        if len(same_columns) >= MIN_SCENARIOS:
            positions = np.array(list(same_columns))
            for group in groups_of(elements_of(network), _as_variants(same_columns), len(positions)):
                yield {position: same_columns[position] for position in positions[group].tolist()}


def _is_numeric(table: str, column: str, values: np.ndarray) -> bool:
    readers = cells.column_readers(TABLES[table].element)
    return readers.get(column) in cells.NUMERIC and values.dtype.kind in "fib"


def _as_variants(edits: dict[int, Columns]) -> Variants:
    first = next(iter(edits.values()))
    return {place: np.array([edit[place] for edit in edits.values()], dtype=float) for place in first}
