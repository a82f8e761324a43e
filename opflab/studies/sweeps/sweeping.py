"""`sweep`: solves one network over many scenarios, and returns tidy tables."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import pandas as pd
from tqdm import tqdm

from opflab.errors import CaseError, SolveError, listing, warn
from opflab.models.machinery.declaring import find, is_algorithm, left_out_of_one_period, reusable
from opflab.network.edits import FromTable
from opflab.network.elements import ELEMENTS
from opflab.network.grid import in_service
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.results.display import Paragraph, Table
from opflab.results.element_tables import ElementTables
from opflab.studies.slp.search import slp_options
from opflab.studies.sweeps.batch import Batch, Outcome, solve_batch
from opflab.studies.sweeps.identity import identity_of, model_options
from opflab.studies.sweeps.scenarios import FromFunction
from opflab.studies.sweeps.store import Store
from opflab.studies.sweeps.workers import in_parallel

FLOW_COLUMNS = ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]


class Sweep(ElementTables):
    """`summary` has a row for each scenario: its `status`, `cost`, `losses_mw` and `message`.

    The other tables have a result's numbers, indexed by scenario and label. `.unstack()` makes a column wide.
    """

    def __init__(self, names: pd.Index, batches: list[Batch]) -> None:
        self._names, self._batches = names.to_flat_index().rename("scenario"), batches
        outcomes = {outcome.position: outcome for batch in batches for outcome in batch.outcomes}
        rows = [outcomes.get(n, Outcome(n, "not_run"))[1:] for n in range(len(names))]
        self.summary = pd.DataFrame(rows, self._names, Outcome._fields[1:])

    def _table(self, table: str) -> pd.DataFrame:
        parts = [batch.tables[table] for batch in self._batches if table in batch.tables]
        if not any(batch.tables for batch in self._batches):
            raise SolveError(f"No scenario was solved, so there is no table of {table}. The summary says why.")
        if not parts:  # the network has no such elements
            numbers = FLOW_COLUMNS if table == "dc_lines" else ["p_mw", "q_mvar"]
            parts = [pd.DataFrame(columns=["position", "label", *numbers], dtype=float)]
        frame = pd.concat(parts, ignore_index=True).sort_values("position", kind="stable")
        codes, labels = pd.factorize(frame.pop("label"))
        levels, names = [self._names, pd.Index(labels.tolist())], ["scenario", ELEMENTS[table].noun]
        return frame.set_index(pd.MultiIndex(levels, [frame.pop("position"), codes], names=names))

    def paragraphs(self) -> Iterator[Paragraph]:
        counts = self.summary["status"].value_counts()
        yield f"{len(self.summary):,} scenarios: {listing(f'{n:,} {status}' for status, n in counts.items())}."
        yield Table("", self.summary.drop(columns="message"))


def sweep(
    network: Network,
    scenarios: pd.DataFrame | dict[Any, Any] | Callable[[Network, Any], Any],
    formulation: str = "dc",
    *,
    over: Iterable[Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int = 1,
    client: Any = None,
    progress: bool = True,
    **options: Any,
) -> Sweep:
    """Solve a network in many scenarios. One that fails is a row that says so, and an interrupt keeps what is finished.

    Args:
        network: The network.
        scenarios: A table with a row for each, and columns such as "loads.p_mw.scale" or "generators.PV.p_max_mw". Or a
            function `change(net, value)` that edits a copy of the network.
        formulation: Its name.
        over: The values to pass to that function.
        output: A folder for the results. The same call later continues where this one stopped.
        workers: The number of processes.
        client: A Dask client, to use a cluster.
        progress: Show a progress bar.
        **options: Those of `opflab.solve`.

    Returns:
        A sweep, with a `summary` and the tables of a result, indexed by scenario.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> study = opflab.sweep(net, {"loads.p_mw.scale": [0.2, 1]}, progress=False)
        >>> study.summary["cost"].round().tolist()
        [400.0, 2300.0]
    """
    method: Any = formulation if is_algorithm(formulation) else find(formulation)
    options = reusable(options)
    (slp_options if is_algorithm(formulation) else method.named)(model_options(options))
    if not (isinstance(workers, int) and workers >= 1) or (client is not None and workers > 1):
        raise CaseError("Give workers as a whole number of 1 or more, or a client, and not both.")
    if client is not None and not hasattr(client, "get_executor"):
        raise CaseError(f"client is {client!r:.60}, and must be a Client from Dask's package distributed")
    network = (grid := in_service(network, with_candidates=True)).network
    if remark := left_out_of_one_period(grid):
        warn(f"{network.name}: {remark}")
    source = _source(network, scenarios, over)
    store = None if output is None else Store(output, identity_of(network, source, formulation, options))
    batches = list(store.batches()) if store else []
    finished = {outcome.position for batch in batches for outcome in batch.outcomes}
    waiting = [n for n in range(len(source.names)) if n not in finished]

    lanes = workers if client is None else max(1, len(client.nthreads()))
    is_reused = not is_algorithm(formulation) and method.traits.swept_as
    is_quick = is_reused and method.traits.physics <= Physics.DC
    most = (30_000 if is_quick else 2_000) // len(network.buses)
    size = max(1, min(most, 250, -(-len(waiting) // (4 * lanes if lanes > 1 else 1))))
    jobs = ({n: source[n] for n in waiting[start : start + size]} for start in range(0, len(waiting), size))
    work = partial(solve_batch, network, method, options)
    coming = (work(job) for job in jobs) if client is None and workers == 1 else in_parallel(work, jobs, lanes, client)
    bar = tqdm(total=len(source.names), initial=len(finished), unit="scenario", delay=1, disable=not progress)
    try:
        with bar, closing(coming):
            for batch in coming:
                batches.append(batch)
                if store and batch.outcomes and batch.outcomes[0].status != "lost":
                    store.add(batch)
                bar.update(len(batch.outcomes))
                if batch.was_interrupted:
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        warn("The sweep was interrupted. What was finished is returned, and the rest has the status not_run.")
    return Sweep(source.names, batches)


def _source(network: Network, scenarios: Any, over: Any) -> FromTable | FromFunction:
    if not (callable(scenarios) if over is not None else isinstance(scenarios, pd.DataFrame | dict)):
        raise CaseError("Give the scenarios as a table, or as a function change(net, value) with over=values.")
    if callable(scenarios):
        if not isinstance(over, Iterable):
            raise CaseError(f"over is {over!r}, and must be a list of values")
        source: FromTable | FromFunction = FromFunction(network, scenarios, over)
    else:
        try:
            table = pd.DataFrame(scenarios)
        except ValueError:
            raise CaseError("Each column of the scenarios must be a list, and all of one length.") from None
        source = FromTable(network, table)
        for doubt in source.idle_columns():
            warn(f"{network.name}: in the scenarios, {doubt}")
    if not source.names.is_unique:
        raise CaseError(f"Two scenarios are called {source.names[source.names.duplicated()][0]}.")
    return source
