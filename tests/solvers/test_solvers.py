"""A student's own Pyomo models, on each solver. The answers are worked by hand."""

import math
import subprocess
import sys
from importlib import metadata

import pyomo.environ as pyo
import pytest
from packaging.requirements import Requirement
from pytest import approx

import opflab

SOLVERS = ["highs", "clarabel", "ipopt-casadi", "ipopt-executable"]


def workshop(sense=pyo.maximize):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.y = pyo.Var(bounds=(0, None))
    m.wood = pyo.Constraint(expr=m.x + m.y <= 4)
    m.time = pyo.Constraint(expr=-m.x - 3 * m.y >= -6)
    m.spare = pyo.Constraint(expr=m.x <= 10)
    m.profit = pyo.Objective(expr=-int(sense) * (2 * m.x + 3 * m.y + 1), sense=sense)
    return m


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("solver", SOLVERS, indirect=True)
def test_a_dual_is_the_rise_in_the_objective_for_a_higher_right_hand_side(solver, sense):
    m, sign = workshop(sense), -int(sense)
    solution = opflab.solve(m, solver=solver)
    assert (m.x.value, m.y.value, solution.objective) == approx((3, 1, sign * 10))
    assert [m.dual[c] for c in (m.wood, m.time, m.spare)] == approx([sign * 1.5, sign * -0.5, 0], abs=1e-6)
    assert solution.constraints.loc["wood", ["value", "upper"]].tolist() == approx([4, 4])
    assert "wood" in str(solution)


@pytest.mark.parametrize("solver", SOLVERS[2:], indirect=True)
def test_sines_and_logarithms(solver):
    m = pyo.ConcreteModel()
    m.angle = pyo.Var(bounds=(0, 1.5), initialize=0.1)
    m.z = pyo.Var(bounds=(0.1, 9), initialize=1)
    m.transfer = pyo.Constraint(expr=2 * pyo.sin(m.angle) == 1)
    m.goal = pyo.Objective(expr=m.angle + m.z - 2 * pyo.log(m.z))
    opflab.solve(m, solver=solver)
    assert (m.angle.value, m.z.value, m.dual[m.transfer]) == approx((math.pi / 6, 2, 1 / math.sqrt(3)))


def test_integers_are_fixed_to_get_duals():
    m = pyo.ConcreteModel()
    m.on = pyo.Var(domain=pyo.Binary)
    m.cheap = pyo.Var(bounds=(0, None))
    m.expensive = pyo.Var(bounds=(0, None))
    m.link = pyo.Constraint(expr=m.cheap <= 100 * m.on)
    m.balance = pyo.Constraint(expr=m.cheap + m.expensive == 60)
    m.cost = pyo.Objective(expr=500 * m.on + 10 * m.cheap + 30 * m.expensive)
    assert (opflab.solve(m).objective, m.on.value, m.dual[m.balance]) == approx((1100, 1, 10))
    m.cost.expr += m.cheap**2
    assert (opflab.solve(m).objective, m.on.value) == approx((1800, 0))  # on, the best is 2200, at cheap = 10


def test_a_failure_leaves_no_duals():
    m = workshop()
    opflab.solve(m)
    m.order = pyo.Constraint(expr=m.x >= 5)
    with pytest.raises(opflab.InfeasibleError):
        opflab.solve(m)
    assert not m.dual


@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_unbounded(solver):
    m = workshop()
    m.wood.deactivate()
    m.time.deactivate()
    with pytest.raises(opflab.SolveError, match="unbounded") as caught:
        opflab.solve(m, solver=solver)
    assert not isinstance(caught.value, opflab.InfeasibleError)


def test_time_limit():
    with pytest.raises(opflab.SolveError, match="time limit"):
        opflab.solve(opflab.load_case("three_bus"), "ac", time_limit=1e-9)


@pytest.mark.parametrize("solver", SOLVERS, indirect=True)
def test_quiet_unless_asked(solver, capfd):
    opflab.solve(workshop(), solver=solver)
    assert capfd.readouterr() == ("", "")
    opflab.solve(workshop(), solver=solver, log=True)
    assert capfd.readouterr().out.count("\n") > 5


def test_an_executable_comes_first(ipopt_executable):
    assert opflab.solve(opflab.load_case("microgrid"), "ac").solver == "Ipopt (executable)"


@pytest.mark.skipif(sys.platform == "win32", reason="the broken executable is a shell script")
def test_a_broken_executable_is_explained_and_passed_over(tmp_path):
    path = tmp_path / "HOME" / ".idaes" / "bin" / "ipopt"
    path.parent.mkdir(parents=True)
    path.write_text("#!/bin/sh\necho 'liblapack.so.3: cannot open shared object file' >&2\nexit 127\n")
    path.chmod(0o755)
    with pytest.warns(opflab.CaseWarning, match="apt-get install liblapack3"):
        assert opflab.solve(opflab.load_case("microgrid"), "ac").solver == "Ipopt (in casadi)"


class TestSolverFactory:
    def test_values_and_duals(self):
        m = workshop()
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        pyo.assert_optimal_termination(pyo.SolverFactory("opflab").solve(m))
        assert (m.x.value, m.dual[m.wood]) == approx((3, 1.5))

    def test_loading_later(self):
        m = workshop()
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        results = pyo.SolverFactory("opflab").solve(m, load_solutions=False)
        assert m.x.value is None
        m.solutions.load_from(results)
        assert (m.x.value, m.dual[m.wood]) == approx((3, 1.5))

    def test_infeasible_leaves_no_numbers(self):
        m, factory = workshop(), pyo.SolverFactory("opflab")
        factory.solve(m)
        m.order = pyo.Constraint(expr=m.x >= 5)
        with pytest.warns(opflab.CaseWarning):
            results = factory.solve(m)
        assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
        assert m.x.value is None

    @pytest.mark.parametrize("imports", ["opflab, pyomo.environ as pyo", "pyomo.environ as pyo, opflab"])
    def test_either_order_of_imports(self, imports):
        program = f"import {imports}; print(pyo.SolverFactory('opflab').available())"
        assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "True"


def test_the_highspy_that_prints_a_banner_is_not_allowed():
    """1.16.0 prints from `Highs()`, before any option can be set, so `opflab solve --json` would not be JSON."""
    (highspy,) = (needed for needed in map(Requirement, metadata.requires("opflab")) if needed.name == "highspy")

    assert "1.16.0" not in highspy.specifier
