"""Each use of a private name of Pyomo. One that fails here has changed in a new Pyomo."""

import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults, SolverStatus

from opflab.solvers.pyomo_interface import compat


def test_the_indices_of_entries():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([("a", 1), ("b", 2)])
    m.y = pyo.Var()
    assert compat.indices_of([m.x["b", 2], m.y, m.x["a", 1]]) == [("b", 2), None, ("a", 1)]


def test_the_entries_come_in_the_order_in_which_they_were_made():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], dense=False)
    names = [m.x[3].name, m.x[1].name]
    assert [entry.name for entry in compat.entries_of(m.x)] == names


def test_a_model_without_its_rules_can_be_pickled():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1], initialize=lambda m, i: 2, bounds=lambda m, i: (0, 5))
    m.limit = pyo.Constraint([1], rule=lambda m, i: m.x[i] <= 3)
    with pytest.raises((AttributeError, pickle.PicklingError)):
        pickle.dumps(m)
    compat.forget_rules([m.x, m.limit])
    copy = pickle.loads(pickle.dumps(m))
    assert (copy.x[1].value, copy.x[1].ub, copy.limit[1].ub) == (2, 5, 3)


def test_results_with_a_symbol_map_can_be_loaded():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    symbols, solution, results = SymbolMap(), Solution(), SolverResults()
    symbols.addSymbol(m.x, "v0")
    solution.variable["v0"] = {"Value": 7}
    results.solver.status = SolverStatus.ok
    compat.attach_symbol_map(results, solution, symbols)
    results.solution.insert(solution)
    m.solutions.load_from(results)
    assert m.x.value == 7


def test_a_solve_does_not_import_scipy_stats():
    script = "import sys, opflab; opflab.solve(opflab.load_case('two_bus')); print('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
