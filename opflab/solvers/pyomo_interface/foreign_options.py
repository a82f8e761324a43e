"""Translates options that were written for another solver, such as GLPK, CBC, Gurobi, CPLEX or Ipopt."""

from opflab.solvers.errors import OptionError
from opflab.solvers.settings import SolverOptions

# What each means here, and its names elsewhere: in lower case, and with letters only.
MEANINGS = {
    "time_limit": "timelimit tmlim sec seconds maxtime maxcputime maxwalltime limitstime",
    "mip_rel_gap": "mipgap miprelgap relgap ratio ratiogap miptolerancesmipgap limitsgap miprelstop",
    "mip_abs_gap": "mipgapabs mipabsgap absgap allow allowablegap miptolerancesabsmipgap limitsabsgap",
    "mip_max_nodes": "nodelimit maxnodes mipmaxnodes miplimitsnodes limitsnodes",
    "threads": "threads",
}
NEEDLESS = ("halt_on_ampl_error", "wantsol")  # these are about the files of an executable
NAMES = {name: meaning for meaning, names in MEANINGS.items() for name in names.split()}


def translated(options: SolverOptions) -> SolverOptions:
    """Gives limits and gaps the names that HiGHS has for them. The rest keep their own."""
    found = {}
    for name, value in options.items():
        meaning = NAMES.get("".join(filter(str.isalpha, name)).lower())
        if name in NEEDLESS or (name, value) == ("nlp_scaling_method", "user-scaling"):  # the suffix is always used
            continue
        value = _number_if_it_is(value) if isinstance(value, str) else value
        try:
            found[meaning or name.removeprefix("OF_")] = float(value) if meaning else value
        except (TypeError, ValueError):
            raise OptionError.of("The solver", name, value) from None
    return found


def parsed(text: str) -> SolverOptions:
    """Reads options from one string, as in "tol=1e-6 max_iter=50"."""
    pairs = (word.partition("=") for word in text.split())
    return {name: _number_if_it_is(value.strip("'\"")) for name, _, value in pairs}


def _number_if_it_is(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
