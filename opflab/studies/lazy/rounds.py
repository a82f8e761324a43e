"""The loop: build with the monitored rows, solve, and monitor the rows that the answer turns out to need."""

from collections.abc import Callable
from dataclasses import replace

from opflab.errors import InfeasibleError
from opflab.models.machinery.base import Model
from opflab.models.machinery.declaring import Formulation, rebuild
from opflab.models.machinery.origin import LazyRows, Options, origin_of
from opflab.network.tables import Network
from opflab.solvers import Index, Settings, SolvedModel, UnboundedError, values_of
from opflab.studies.lazy import contingencies, flows
from opflab.studies.model_solving import solve_and_load

MAX_BUSES_WITH_ALL_FLOWS = 100  # up to here, one solve with every row is quicker than several with few


def first_model(formulation: Formulation, network: Network, options: Options) -> Model:
    """The model to start with: without its lazy rows, if it has any that are worth leaving out."""
    kind = formulation.traits.lazy_rows
    if not (kind and formulation.takes_block and isinstance(network, Network)):
        return formulation(network, **options)
    is_small = kind is LazyRows.FLOWS and len(network.buses) <= MAX_BUSES_WITH_ALL_FLOWS
    return formulation.build_model(network, options, monitored=None if is_small else ())


def solve_adding_rows(
    model: Model, settings: Settings, change: Callable[[Model], None] = lambda model: None
) -> tuple[Model, SolvedModel]:
    """The last model, and its answer. `change` is applied to each model before it is solved."""
    while True:
        origin = origin_of(model)
        change(model)
        if origin.monitored is None:
            return model, solve_and_load(model, settings)
        try:
            solved = solve_and_load(model, settings)
        except InfeasibleError as error:  # its smallest relaxation must be enough for the rows not yet written, too
            if error.nearest is None:
                raise
            with values_of(error.nearest):
                monitored = _to_monitor(model, error.nearest)
            if monitored == origin.monitored:
                raise
        except UnboundedError:
            monitored = None
        else:
            monitored = _to_monitor(model, solved)
            if monitored == origin.monitored:
                return model, flows.store_dc_flows(model, solved) if _has_lazy_flows(model) else solved
            del solved
        del model  # so that there is only one in memory
        model = rebuild(replace(origin, monitored=monitored))


def _to_monitor(model: Model, solved: SolvedModel) -> tuple[Index, ...] | None:
    """The lazy rows of the next model, or None for all. The model must hold the values of this answer."""
    monitored = origin_of(model).monitored or ()
    more = flows.needed_flows(model, solved) if _has_lazy_flows(model) else contingencies.needed_limits(model)
    return None if more is None else (*monitored, *more)


def _has_lazy_flows(model: Model) -> bool:
    return origin_of(model).traits.lazy_rows is LazyRows.FLOWS
