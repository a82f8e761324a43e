"""An `ipopt` executable, such as the one that `idaes get-extensions` installs."""

import os
import queue
import re
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn.plugins.nl_writer import NLWriter

from opflab.errors import SolveError
from opflab.solvers.backends import ipopt
from opflab.solvers.backends.nl_file import nl_text
from opflab.solvers.backends.self_test import fault_of
from opflab.solvers.errors import OptionError, TimeLimitError
from opflab.solvers.functions import Functions
from opflab.solvers.interrupts import interruptible
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.progress import report
from opflab.solvers.settings import Settings, SolverOptions, as_integer_if_whole

MISSING_LIBRARY = (
    "a library that it needs is missing. On Debian, Ubuntu or Colab: apt-get install liblapack3 libblas3 libgfortran5"
)
ROUGHLY = {"mu_target": 0.1, "tol": 10.0, "compl_inf_tol": 1.0, "constr_viol_tol": 0.1, "dual_inf_tol": 10.0}
OPTION_FAULT = re.compile(r"(Read Option|Tried to set Option|Setting: |OPTION_INVALID|DYNAMIC_LIBRARY).*(\n.*){0,2}")


class Executable(NamedTuple):
    path: str
    fault: str  # empty when it works


def candidates() -> list[str]:
    """Every ipopt on PATH or where IDAES keeps its binaries, which it does not add to PATH."""
    homes = [os.environ.get("IDAES_DATA"), os.path.expanduser("~/.idaes")]  # noqa: PTH111 (Path.home can raise)
    if local := os.environ.get("LOCALAPPDATA"):
        homes.append(str(Path(local, "idaes")))
    found = [shutil.which("ipopt"), *(shutil.which("ipopt", path=Path(home, "bin")) for home in homes if home)]
    return list(dict.fromkeys(str(Path(path).absolute()) for path in found if path))


def find_executables() -> list[Executable]:
    """Each candidate, after a test of whether it works."""
    return [_tested(path, Path(path).stat().st_mtime_ns) for path in candidates()]


@cache
def _tested(path: str, modified: int) -> Executable:
    """Tests an executable once. `modified` is there so that a file that is replaced is tested again."""
    return Executable(path, fault_of(partial(solve, path=path)))


def solve(problem: Problem, settings: Settings, path: str, duals: np.ndarray | None = None) -> Answer:
    """Writes the problem to a file, runs the executable on it, and reads its answer. `duals` are for a warm start."""
    try:
        with tempfile.TemporaryDirectory(prefix="opflab-", ignore_cleanup_errors=True) as folder:
            rows, columns = _write(ipopt.with_implied_bounds(problem), duals, problem_file := Path(folder, "model.nl"))
            output = _run(path, problem_file, settings)
            has_diverged, row_values, column_values = _read_solution(problem_file.with_suffix(".sol"), output)
    except BrokenPipeError:  # from showing the log
        raise
    except OSError as error:
        raise SolveError(f"The files for the ipopt executable cannot be written: {error.strerror}.") from None
    if (len(row_values), len(column_values)) != (len(rows), len(columns)):
        raise SolveError("The ipopt executable returned too few values.")
    x = np.clip(problem.start, problem.lower, problem.upper)
    x[columns] = column_values
    duals = np.zeros(problem.row_count)
    duals[rows] = row_values
    if has_diverged:
        raise ipopt.divergence_error(problem, x)
    return Answer(x, duals, "Ipopt (executable)")


def solve_round(problem: Problem, settings: Settings, this_round: ipopt.Round, path: str) -> ipopt.RoundOutcome:
    """Solves roughly, and goes on to the optimum unless the round should stop. A process cannot be asked meanwhile."""

    def run(start: Problem, options: SolverOptions, duals: np.ndarray | None) -> Answer:
        return solve(start, replace(settings, options=options | settings.options), path, duals)

    if this_round.should_stop is None or not _is_quadratic(problem):
        return ipopt.RoundOutcome(run(problem, {}, None))
    rough = run(
        problem,
        ROUGHLY | ipopt.warm_start_options(this_round.barrier),
        this_round.duals if this_round.barrier else None,
    )
    if this_round.should_stop(rough.x):
        return ipopt.RoundOutcome(rough, ROUGHLY["mu_target"])
    warm_start = ipopt.warm_start_options(ROUGHLY["mu_target"])
    return ipopt.RoundOutcome(run(replace(problem, start=rough.x), warm_start, rough.duals))


def solve_with_care(problem: Problem, settings: Settings, path: str) -> Answer:
    """Solves without Ipopt's own scaling. With it, 3.13 stops with inaccurate duals on a feeder's short cables."""
    careful = {"nlp_scaling_method": "none", "dual_inf_tol": 1e-5}
    return solve(problem, replace(settings, options=careful | settings.options), path)


def _is_quadratic(problem: Problem) -> bool:
    return max(problem.rows.degree, problem.objective.degree) <= 2


def _write(problem: Problem, duals: np.ndarray | None, file: Path) -> tuple[list[int], list[int]]:
    """Writes the NL file. Returns the rows and the columns in the order of that file."""
    with file.open("w", newline="") as stream:
        if _is_quadratic(problem):
            stream.write(nl_text(problem, duals))
            return list(range(problem.row_count)), list(range(problem.column_count))
        model = _as_pyomo(problem)
        written = NLWriter().write(model, stream, linear_presolve=False, skip_trivial_constraints=False)
        return [row.index() for row in written.constraints], [variable.index() for variable in written.variables]


def _as_pyomo(problem: Problem) -> pyo.ConcreteModel:
    """The scaled problem as a model of its own, for Pyomo to write out."""
    m = pyo.ConcreteModel()
    lower, upper, start = problem.lower.tolist(), problem.upper.tolist(), problem.start.tolist()
    m.x = pyo.Var(range(len(start)), bounds=lambda m, j: (lower[j], upper[j]))
    x = list(m.x.values())
    for variable, value in zip(x, start, strict=True):
        variable.set_value(value, skip_validation=True)
    rows = list(zip(problem.row_lower.tolist(), _expressions(problem.rows, x), problem.row_upper.tolist(), strict=True))
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i])
    m.goal = pyo.Objective(expr=_expressions(problem.objective, x)[0])
    return m


def _expressions(functions: Functions, x: list[pyo.Var]) -> list[pyo.Expression]:
    units = functions.terms.units.tolist()
    scaled_variables = {key: units[j] * x[j] for key, j in functions.terms.positions.items() if functions.general.nnz}
    terms = [replace_expressions(term, scaled_variables) for term in functions.terms.expressions]
    return [pyo.quicksum(parts) for parts in functions.summands(x, terms)]


def _run(path: str, problem_file: Path, settings: Settings) -> str:
    """Runs Ipopt, and returns what it printed. It always writes its log, which has the cause of some failures."""
    folder = problem_file.parent
    options = ipopt.OPTIONS | {"print_level": 5} | settings.options
    seconds = float(options.pop("max_wall_time", np.inf))  # Ipopt 3.13 lacks this option
    is_shown = options["print_level"] and (settings.log or "print_level" in settings.options)
    options["print_level"] = max(int(options["print_level"]), 3)
    # In a file, because the command line of 3.13 takes few options. The folder is new, so no other ipopt.opt is read.
    (folder / "ipopt.opt").write_text("".join(_option_line(*option) for option in options.items()), encoding="utf-8")
    deadline = time.monotonic() + min(settings.seconds_left(), seconds)
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    try:
        process = subprocess.Popen([path, problem_file.name, "-AMPL"], cwd=folder, text=True, errors="replace", **pipes)
    except OSError as error:
        raise SolveError(f"The ipopt executable cannot be started: {error.strerror}.") from None
    output = _follow(process, deadline, is_shown=bool(is_shown))

    if settings.options and (complaint := OPTION_FAULT.search(output)):
        raise ipopt.option_error(settings.options, complaint[0])
    if not problem_file.with_suffix(".sol").exists():
        if reason := _exit_message(output):
            raise ipopt.error_for_status(reason)
        last_line = output.strip().rpartition("\n")[2]
        cause = f"{MISSING_LIBRARY} ({last_line})" if process.returncode == 127 else last_line
        raise SolveError(f"The ipopt executable stopped with exit code {process.returncode}: {cause}")
    return output


def _option_line(name: str, value: object) -> str:
    text = ("yes" if value else "no") if isinstance(value, bool) else str(as_integer_if_whole(value))
    if not re.fullmatch(r"[\w.]+", name) or re.search(r'["\n]', text):
        raise OptionError.of("This Ipopt", name, value)
    return f'{name.removeprefix("OF_")} "{text}"\n'  # Pyomo's templates mark options for the file with OF_


def _follow(process: subprocess.Popen[str], deadline: float, *, is_shown: bool) -> str:
    """Reads the log as it is written. The process does not outlive the time limit or an interrupt."""
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    output = []

    def read() -> None:
        assert process.stdout, "it is a pipe"
        with process.stdout:
            for line in process.stdout:
                lines.put(line)
        lines.put("")

    threading.Thread(target=read, daemon=True).start()
    try:
        with interruptible() as must_stop:
            while not must_stop():
                if time.monotonic() > deadline:
                    raise TimeLimitError
                with suppress(queue.Empty):
                    if not (line := lines.get(timeout=0.05)):
                        process.wait()
                        break
                    output.append(line)
                    if iteration := re.match(r" *(\d+)r? +-?\d\.\d+e", line):
                        report(f"Ipopt, iteration {iteration[1]}")
                    if is_shown:
                        print(line, end="")
    finally:
        process.kill()
        process.wait()
    return "".join(output)


def _exit_message(output: str) -> str:
    if "Invalid number" in output or "Error evaluating" in output or "can't evaluate" in output:
        return "invalid number detected"
    if "TOO_FEW_DOF" in output:
        return "too few degrees of freedom"
    return next(iter(re.findall(r"^EXIT: (.*)", output, re.MULTILINE)), "")


def _read_solution(path: Path, output: str) -> tuple[bool, list[float], list[float]]:
    """Whether it diverged, the duals and the values. The file has a message, options, four counts and the numbers."""
    message, _, rest = path.read_text(errors="replace").partition("\nOptions\n")
    try:
        words = rest.split()
        counts_at = 1 + int(words[0])
        dual_count, value_count = int(words[counts_at + 1]), int(words[counts_at + 3])
        numbers = [float(word) for word in words[counts_at + 4 : counts_at + 4 + dual_count + value_count]]
        code = int(words[words.index("objno") + 2])
    except (ValueError, IndexError):
        raise SolveError("The ipopt executable wrote a solution file that cannot be read.") from None
    has_diverged = 300 <= code < 400
    if "CPU time exceeded" in output:
        raise TimeLimitError
    if code >= 100 and not has_diverged:
        raise ipopt.error_for_status(_exit_message(output) or message.strip().partition("\n")[0].rpartition(": ")[2])
    return has_diverged, numbers[:dual_count], numbers[dual_count:]
