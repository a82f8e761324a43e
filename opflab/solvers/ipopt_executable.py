"""An `ipopt` executable, such as the one that `idaes get-extensions` installs."""

import os
import shutil
import subprocess
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn.plugins.nl_writer import NLWriter

from opflab.errors import SolveError
from opflab.solvers import ipopt
from opflab.solvers.failures import TimeLimitError
from opflab.solvers.problem import Answer, Functions, Problem, Settings
from opflab.solvers.trial import fault_of

MISSING_LIBRARY = (
    "a library that it needs is missing. On Debian, Ubuntu or Colab: apt-get install liblapack3 libblas3 libgfortran5"
)


class Trial(NamedTuple):
    path: str
    fault: str  # empty when it works


def candidates() -> list[str]:
    """Every ipopt on PATH or where IDAES keeps its binaries, which it does not add to PATH."""
    homes = [os.environ.get("IDAES_DATA"), os.path.expanduser("~/.idaes")]  # noqa: PTH111 (Path.home can raise)
    if local := os.environ.get("LOCALAPPDATA"):
        homes.append(str(Path(local, "idaes")))
    found = [shutil.which("ipopt"), *(shutil.which("ipopt", path=Path(home, "bin")) for home in homes if home)]
    return list(dict.fromkeys(str(Path(path).absolute()) for path in found if path))


def trials() -> list[Trial]:
    return [_trial(path, Path(path).stat().st_mtime_ns) for path in candidates()]


@cache
def _trial(path: str, modified: int) -> Trial:
    """A file that is replaced is tried again."""
    return Trial(path, fault_of(partial(solve, path=path)))


def solve(problem: Problem, settings: Settings, path: str) -> Answer:
    model = _as_pyomo(ipopt.with_implied_bounds(problem))
    with tempfile.TemporaryDirectory(prefix="opflab-") as folder:
        problem_file = Path(folder, "model.nl")
        with problem_file.open("w", newline="") as stream:
            written = NLWriter().write(model, stream, linear_presolve=False, skip_trivial_constraints=False)
        _run(path, problem_file, settings)
        row_values, column_values = _read_solution(problem_file.with_suffix(".sol"))
    if (len(row_values), len(column_values)) != (len(written.constraints), len(written.variables)):
        raise SolveError("The ipopt executable returned too few values.")
    x, duals = np.clip(problem.start, problem.lower, problem.upper), np.zeros(len(problem.row_lower))
    x[[variable.index() for variable in written.variables]] = column_values
    duals[[constraint.index() for constraint in written.constraints]] = row_values
    return Answer(x, duals, "Ipopt (executable)")


def _as_pyomo(problem: Problem) -> pyo.ConcreteModel:
    """The scaled problem as a model of its own, for Pyomo to write out."""
    m = pyo.ConcreteModel()
    lower, upper, start = problem.lower.tolist(), problem.upper.tolist(), problem.start.tolist()
    m.x = pyo.Var(range(len(start)), bounds=lambda m, j: (lower[j], upper[j]))
    x = list(m.x.values())
    for variable, value in zip(x, start, strict=True):
        variable.set_value(value, skip_validation=True)
    bodies, row_lower, row_upper = _expressions(problem.rows, x), problem.row_lower, problem.row_upper
    m.rows = pyo.Constraint(range(len(bodies)), rule=lambda m, i: (float(row_lower[i]), bodies[i], float(row_upper[i])))
    m.goal = pyo.Objective(expr=_expressions(problem.objective, x)[0])
    return m


def _expressions(functions: Functions, x: list[pyo.Var]) -> list[pyo.Expression]:
    units = functions.terms.units.tolist()
    stand_ins = {key: units[j] * x[j] for key, j in functions.terms.positions.items() if functions.general.nnz}
    products = [x[i] * x[j] for i, j in zip(functions.left.tolist(), functions.right.tolist(), strict=True)]
    terms = [replace_expressions(term, stand_ins) for term in functions.terms.expressions]
    sums: list[list[pyo.Expression]] = [[] for _ in range(functions.linear.shape[0])]
    for matrix, pieces in ((functions.linear, x), (functions.quadratic, products), (functions.general, terms)):
        entries = matrix.tocoo()
        for row, column, factor in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
            sums[row].append(factor * pieces[column])
    return [pyo.quicksum(parts) for parts in sums]


def _run(path: str, problem_file: Path, settings: Settings) -> None:
    seconds = settings.seconds_left()
    options = ipopt.OPTIONS | {"print_level": 5 if settings.log else 0} | settings.options
    command = [path, str(problem_file), "-AMPL", *(f"{name}={value}" for name, value in options.items())]
    try:
        process = subprocess.run(
            command,
            cwd=problem_file.parent,  # away from any ipopt.opt that happens to be in the user's folder
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=seconds if seconds < 1e6 else None,
        )
    except subprocess.TimeoutExpired:
        raise TimeLimitError from None
    except OSError as error:
        raise SolveError(f"The ipopt executable cannot be started: {error.strerror}.") from None
    if settings.log:
        print(process.stdout)
    if not problem_file.with_suffix(".sol").exists():
        said = process.stdout.strip().rpartition("\n")[2]
        cause = f"{MISSING_LIBRARY} ({said})" if process.returncode == 127 else said
        raise SolveError(f"The ipopt executable stopped with exit code {process.returncode}: {cause}")


def _read_solution(path: Path) -> tuple[list[float], list[float]]:
    """The duals and the values in an AMPL solution file: a message, some options, four counts, then the numbers."""
    message, _, rest = path.read_text(errors="replace").partition("\nOptions\n")
    try:
        words = rest.split()
        counts_at = 1 + int(words[0])
        dual_count, value_count = int(words[counts_at + 1]), int(words[counts_at + 3])
        numbers = [float(word) for word in words[counts_at + 4 : counts_at + 4 + dual_count + value_count]]
        code = int(words[words.index("objno") + 2])
    except (ValueError, IndexError):
        raise SolveError("The ipopt executable wrote a solution file that cannot be read.") from None
    if 300 <= code < 400:
        raise ipopt.diverged()
    if code >= 100:
        raise ipopt.gave_up(message.strip().partition("\n")[0].rpartition(": ")[2])
    return numbers[:dual_count], numbers[dual_count:]
