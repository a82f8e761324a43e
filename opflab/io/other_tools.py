"""`to_pandapower` and `to_pypsa`: a network or an answer, as another tool's own network."""

import numpy as np

from opflab.errors import CaseError
from opflab.io.formats.export import Export
from opflab.io.formats.pandapower.writing import PandapowerNet, write_pandapower
from opflab.io.formats.pypsa.files import PypsaNetwork
from opflab.io.formats.pypsa.writing import write_pypsa
from opflab.network.tables import Network
from opflab.results.schedules.schedule import Schedule
from opflab.results.state_tables import StateTables

# The columns of an answer that are no set-points, and that PyPSA has a place for.
RESULT_COLUMNS = {
    "buses": ("price", "vm_pu", "va_deg"),
    "branches": ("p_from_mw", "p_to_mw"),
    "storage": ("energy_mwh",),
}


def to_pandapower(source: Network | StateTables | Schedule) -> PandapowerNet:
    """Make a pandapower network. One warning names what pandapower cannot hold.

    Args:
        source: A network, a result, a power flow or a schedule. An answer gives the set-points, so that `runpp` finds
            its voltages again. Periods become controllers, for `run_timeseries`.

    Returns:
        The pandapower network. A bus's index is its label less 1, or its position if the labels are not all numbers.

    Raises:
        CaseError: If pandapower is not installed.

    Example:
        >>> result = opflab.solve(opflab.load_case("microgrid"), "ac")
        >>> pandapower.runpp(opflab.to_pandapower(result))  # doctest: +SKIP
    """
    return write_pandapower(_export_of(source))


def to_pypsa(source: Network | StateTables | Schedule) -> PypsaNetwork:
    """Make a PyPSA network. One warning names what PyPSA cannot hold.

    Args:
        source: A network, which PyPSA can then optimise. Or a result, a power flow or a schedule, whose dispatch
            becomes `p_set`, for PyPSA's power flow. Periods become snapshots.

    Returns:
        The PyPSA network. That of an answer also has its dispatch, flows and prices as results.

    Raises:
        CaseError: If PyPSA is not installed.

    Example:
        >>> net = opflab.load_case("microgrid_day")
        >>> opflab.to_pypsa(net).optimize()  # doctest: +SKIP
    """
    return write_pypsa(_export_of(source))


def _export_of(source: Network | StateTables | Schedule) -> Export:
    if isinstance(source, Network):
        return Export(source, None)
    if not isinstance(source, StateTables | Schedule):
        hint = f" Try opflab.load_case({source!r})." if isinstance(source, str) else ""
        raise CaseError(f"Expected a network, a result or a schedule, and got a {type(source).__name__}.{hint}")
    network, count = source.to_network(), len(source) if isinstance(source, Schedule) else 1
    if isinstance(source, StateTables):
        network.periods = Network().periods  # the answer is for none of them
    answer: dict[tuple[str, str], np.ndarray] = {}
    for table, columns in RESULT_COLUMNS.items():
        found = getattr(source, table) if len(getattr(network, table)) else {}
        answer |= {(table, name): found[name].to_numpy().reshape(count, -1) for name in columns if name in found}
    return Export(network, answer)
