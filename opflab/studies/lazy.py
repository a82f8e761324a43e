"""Solves a model that has a great many limits by writing only those that an answer turns out to violate."""

from dataclasses import replace
from typing import Any

from opflab.errors import InfeasibleError
from opflab.models.declaring import Formulation, rebuild
from opflab.models.operating_point import read_point
from opflab.models.origin import origin_of
from opflab.network.tables import Network
from opflab.physics.arrays import arrays_of
from opflab.results.result import Result
from opflab.solvers.loading import values_of
from opflab.solvers.problem import Settings
from opflab.studies.answering import checked_result, solve_and_load


def solve_lazily(network: Network, formulation: Formulation, settings: Settings, options: dict[str, Any]) -> Result:
    model = formulation.written(network, formulation.named(options), monitored=())

    def violated() -> list[Any]:
        assert formulation.traits.violated, "or it would not be solved lazily"
        return list(formulation.traits.violated(origin, read_point(model, arrays_of(origin.grid))))

    while True:
        origin = origin_of(model)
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
                return checked_result(model, solved)
        model = None  # so that there is only one in memory
        model = rebuild(replace(origin, monitored=(*(origin.monitored or ()), *more)))
