"""Solves a model that has a great many limits by writing only those that an answer turns out to violate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from opflab.errors import InfeasibleError
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import Formulation, rebuild
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import origin_of
from opflab.network.tables import Network
from opflab.physics.arrays import arrays_of
from opflab.results.result import Result
from opflab.solvers import Settings, SolvedModel, values_of
from opflab.studies.model_solving import checked_result, solve_and_load


def solve_lazily(network: Network, formulation: Formulation, settings: Settings, options: dict[str, Any]) -> Result:
    return checked_result(
        *with_needed_limits(formulation.written(network, formulation.named(options), monitored=()), settings)
    )


def with_needed_limits(
    model: Model, settings: Settings, change: Callable[[Model], None] = lambda model: None
) -> tuple[Model, SolvedModel]:
    """The last model, and its answer. `change` is applied to each model before it is solved."""

    def violated() -> list[Any]:
        find = None if origin.monitored is None else origin.traits.violated
        return list(find(origin, read_point(model, arrays_of(origin.grid)))) if find else []

    while True:
        origin = origin_of(model)
        change(model)
        try:
            solved = solve_and_load(model, settings)
        except InfeasibleError as error:  # its relaxation must be enough for the limits not yet written, too
            if error.nearest is None:
                raise
            with values_of(error.nearest):
                if not (more := violated()):
                    raise
        else:
            if not (more := violated()):
                return model, solved
        model = None  # so that there is only one in memory
        model = rebuild(replace(origin, monitored=(*(origin.monitored or ()), *more)))
