"""Integers, big Ms, ordered sets and absolute values."""

import re
import subprocess
import sys
from math import sqrt

import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_models import commitment, solved, three_units
from pyomo.mpec import Complementarity, complements
from pytest import approx

import opflab


def test_a_lazy_big_m_does_not_make_a_model_infeasible():
    """By hand: 1,000. An error that claims no proof, and points to the big M or its constraint, is as good."""
    try:
        solution = opflab.solve(three_units(big_m=1e9))
    except (opflab.SolveError, opflab.CaseError) as error:
        assert not isinstance(error, opflab.InfeasibleError)
        assert re.search(r"big.M|only_if_on", str(error), re.IGNORECASE)
    else:
        assert solution.objective == approx(1000)


def test_whole_numbers_nearest_to_a_target_are_found():
    """By hand: round each."""
    m = pyo.ConcreteModel()
    m.panels = pyo.Var([1, 2], domain=pyo.Integers, bounds=(0, 10_000))
    m.miss = pyo.Objective(expr=(m.panels[1] - 3000.4) ** 2 + (m.panels[2] - 5000.3) ** 2)

    opflab.solve(m)

    assert [m.panels[1].value, m.panels[2].value] == approx([3000, 5000], abs=1e-4)


def test_a_piecewise_cost_in_the_default_representation_is_solved():
    """By hand: 20 a MWh up to 50 MW and 4 beyond, so 60 MW cost 1,040, which beats 60 MW bought at 18. Without the SOS2
    the cost would be 720."""
    m = pyo.ConcreteModel()
    m.made = pyo.Var(bounds=(0, 100))
    m.bought = pyo.Var(domain=pyo.NonNegativeReals)
    m.fuel = pyo.Var()
    m.curve = pyo.Piecewise(m.fuel, m.made, pw_pts=[0, 50, 100], f_rule=[0, 1000, 1200], pw_constr_type="EQ")
    m.demand = pyo.Constraint(expr=m.made + m.bought == 60)
    m.cost = pyo.Objective(expr=m.fuel + 18 * m.bought)

    assert opflab.solve(m).objective == approx(1040)


def test_an_sos1_constraint_stops_a_battery_from_charging_and_discharging_at_once():
    """By hand: it is paid 20 a MWh to take power, and has room for 4 MWh at 80%, so it takes 5 and earns 100. Doing
    both at once it would earn 120."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(["in", "out"], bounds=(0, 10))
    m.one_way = pyo.SOSConstraint(var=m.p, sos=1)
    m.room = pyo.Constraint(expr=0.8 * m.p["in"] - m.p["out"] <= 4)
    m.income = pyo.Objective(expr=20 * (m.p["in"] - m.p["out"]), sense=pyo.maximize)

    solved(m)

    assert pyo.value(m.income) == approx(100)


def test_absolute_values_are_solved_or_named_as_the_cause():
    """By hand: the 2 MW of redispatch fall on the unit that costs 1 to move, for 2."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var([1, 2], bounds=(-10, 10))
    m.demand = pyo.Constraint(expr=m.p[1] + m.p[2] == 6)
    m.moved = pyo.Objective(expr=abs(m.p[1] - 3) + 2 * abs(m.p[2] - 1))

    try:
        solution = opflab.solve(m)
    except (opflab.SolveError, opflab.CaseError) as error:
        assert re.search(r"\babs", str(error))
    else:
        assert solution.objective == approx(2, abs=1e-4)


CABLES = """
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.cables = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
m.p = pyo.Var(bounds=(0, 45))
m.rating = pyo.Constraint(expr=m.p**2 + 30**2 <= (20 * m.cables) ** 2)
m.profit = pyo.Objective(expr=10 * m.p - 200 * m.cables, sense=pyo.maximize)
"""


CABLES_PROFIT = 10 * sqrt(40**2 - 30**2) - 2 * 200  # -135.4. One cable is too few for 30 MVAr, and three give -150


def test_integers_with_a_quadratic_constraint_are_solved_when_scip_is_installed():
    """By hand: two cables leave room for 26.46 MW."""
    pytest.importorskip("pyscipopt")
    exec(CABLES, names := {})

    assert opflab.solve(names["m"]).objective == approx(CABLES_PROFIT, rel=1e-4)


def test_without_scip_the_error_names_the_extra():
    program = f"import sys\nsys.modules['pyscipopt'] = None\nimport opflab\n{CABLES}\nprint(opflab.solve(m).objective)"

    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)

    if run.returncode:
        assert re.search(r"(CaseError|SolveError): .*\bscip\b", run.stderr, re.DOTALL), run.stderr.splitlines()[-1]
    else:
        assert float(run.stdout.split()[-1]) == approx(CABLES_PROFIT, rel=1e-4)


@given(st.integers(0, 10**6), st.sampled_from([1e3, 1e7, 1e9, 1e12]))
def test_any_big_m_gives_the_cost_found_by_trying_every_commitment(seed, big_m):
    m, least = commitment(seed, big_m)

    assert opflab.solve(m).objective == approx(least)


def test_a_large_fixed_cost_does_not_widen_the_gap():
    m = three_units()
    m.cost.expr += 1e12

    assert opflab.solve(m).objective - 1e12 == approx(1000, abs=0.01)


def test_the_dual_of_a_piecewise_cost_is_the_slope_of_its_segment():
    m = pyo.ConcreteModel()
    m.output, m.fuel = pyo.Var(bounds=(0, 100)), pyo.Var()
    m.curve = pyo.Piecewise(m.fuel, m.output, pw_pts=[0, 50, 100], f_rule=[0, 1000, 1200], pw_constr_type="EQ")
    m.demand = pyo.Constraint(expr=m.output == 60)
    m.cost = pyo.Objective(expr=m.fuel)

    solution = opflab.solve(m)

    assert (solution.objective, m.dual[m.demand]) == approx((1040, 4))
    assert opflab.markets.kkt(solution)["residual"].abs().max() < 1e-9


def test_an_ordered_set_without_bounds_goes_to_scip():
    """By hand: one of the two is 0. With a = 0, b is 3 and the cost is 4. With b = 0 it is 9."""
    pytest.importorskip("pyscipopt")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], domain=pyo.NonNegativeReals)
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    m.cost = pyo.Objective(expr=(m.x["a"] - 2) ** 2 + (m.x["b"] - 3) ** 2)

    assert opflab.solve(m).objective == approx(4, abs=1e-5)
    with pytest.raises(opflab.CaseError, match="bound to each variable of one"):
        opflab.solve(m, solver="highs")


def test_absolute_values_in_a_limit_are_solved_exactly():
    """By hand: of 5 MW of movement, all goes to the unit that earns 3 for each, and one more would earn 3."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var([1, 2])
    m.moved = pyo.Constraint(expr=(abs(m.p[1] - 10) + abs(m.p[2] - 20)) / 2 <= 2.5)
    m.income = pyo.Objective(expr=3 * m.p[1] - 2 * m.p[2], sense=pyo.maximize)

    solution = opflab.solve(m)

    assert (m.p[1].value, m.p[2].value, m.dual[m.moved] / 2) == approx((15, 20, 3))
    assert "HiGHS" in solution.solver


def test_integers_with_a_logarithm_get_duals():
    """By hand: 6 log(1 + x) - x - 2 n, with x <= 2 n, is 2.59 at n = 1 and 1.66 at n = 2. The slope at x = 2 is 1."""
    pytest.importorskip("pyscipopt")
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 10)), pyo.Var(domain=pyo.NonNegativeIntegers)
    m.room = pyo.Constraint(expr=m.x - 2 * m.n <= 0)
    m.benefit = pyo.Objective(expr=6 * pyo.log(1 + m.x) - m.x - 2 * m.n, sense=pyo.maximize)

    opflab.solve(m)

    assert (m.n.value, m.x.value, m.dual[m.room]) == approx((1, 2, 1), abs=1e-5)


def test_an_absolute_value_in_an_equation():
    pytest.importorskip("pyscipopt")
    m = pyo.ConcreteModel()
    m.a, m.miss = pyo.Var(), pyo.Var()
    m.distance = pyo.Constraint(expr=m.miss == abs(m.a - 3))
    m.cost = pyo.Objective(expr=m.miss)

    opflab.solve(m)

    assert m.a.value == approx(3, abs=1e-5)


def test_integers_beside_very_large_values():
    """By hand: 100 / n + n is least at 10."""
    pytest.importorskip("pyscipopt")
    m = pyo.ConcreteModel()
    m.watts, m.n = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.Integers, bounds=(1, 20))
    m.total = pyo.Constraint(expr=m.watts * m.n == 1e11)
    m.cost = pyo.Objective(expr=m.watts / 1e9 + m.n)

    assert opflab.solve(m).objective == approx(20)


@pytest.mark.parametrize("solver", [None, "scip"])
@pytest.mark.parametrize(
    ("target", "objective", "least_miss"),
    [
        (20_011, lambda kw, miss: (kw - 20_011) ** 2, 0),
        (20_011.3, lambda kw, miss: (kw - 20_011.3) ** 2 + 3, 0.3),
        (20_011.3, lambda kw, miss: miss**2, 0.3),
        (20_011.3, lambda kw, miss: abs(miss), 0.3),
    ],
)
def test_whole_blocks_track_a_large_target(solver, target, objective, least_miss):
    """7 a + 11 b takes every whole value from 60 up, so the best is the whole number that is nearest to the target."""
    m = pyo.ConcreteModel()
    m.a = pyo.Var(domain=pyo.Integers, bounds=(0, 3000))
    m.b = pyo.Var(domain=pyo.Integers, bounds=(0, 2000))
    m.kw, m.miss = pyo.Var(), pyo.Var()
    m.blocks = pyo.Constraint(expr=m.kw == 7 * m.a + 11 * m.b)
    m.against_target = pyo.Constraint(expr=m.miss == m.kw - target)
    m.goal = pyo.Objective(expr=objective(m.kw, m.miss))

    opflab.solve(m, solver=solver)

    assert abs(7 * m.a.value + 11 * m.b.value - target) == approx(least_miss, abs=1e-6)


def test_the_advice_for_complementarity_finds_the_best_bid():
    """A producer with 100 MW at 10 faces 60 MW at 20 and 100 MW at 50, for a demand of 120 MW.

    Bidding 50 sells 60 MW and earns 2,400. Bidding low sells 100 MW at 20 and earns 1,000, which is a local optimum.
    """
    units, size, rival = [1, 2, 3], {1: 100, 2: 60, 3: 100}, {2: 20, 3: 50}
    m = pyo.ConcreteModel()
    m.bid, m.price = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 200))
    m.p, m.mu, m.nu = (pyo.Var(units, bounds=(0, 200)) for _ in range(3))
    m.balance = pyo.Constraint(expr=sum(m.p.values()) == 120)
    m.stationary = pyo.Constraint(units, rule=lambda m, g: rival.get(g, m.bid) - m.price + m.mu[g] - m.nu[g] == 0)
    m.upper = Complementarity(units, rule=lambda m, g: complements(m.mu[g] >= 0, size[g] - m.p[g] >= 0))
    m.lower = Complementarity(units, rule=lambda m, g: complements(m.nu[g] >= 0, m.p[g] >= 0))
    profit = 120 * m.price - sum(rival[g] * m.p[g] + size[g] * m.mu[g] for g in rival) - 10 * m.p[1]
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)

    with pytest.raises(opflab.CaseError) as refusal:
        opflab.solve(m)
    for name in re.findall(r'Factory\("([\w.]+)"', str(refusal.value)):
        pyo.TransformationFactory(name).apply_to(m)

    assert opflab.solve(m).objective == approx(2400, rel=1e-4)


@pytest.mark.parametrize("solver", [None, "scip"])
def test_a_tariff_written_with_expr_if_is_solved_or_named_as_the_cause(solver):
    """By hand: 20 MWh at 10 from the grid, whose next cost 30, and 40 from the unit at 20, for 1,000."""
    m = pyo.ConcreteModel()
    m.grid = pyo.Var(bounds=(0, 100))
    m.unit = pyo.Var(bounds=(0, 100))
    m.demand = pyo.Constraint(expr=m.grid + m.unit == 60)
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.grid <= 20, 10 * m.grid, 30 * m.grid - 400) + 20 * m.unit)
    try:
        solution = opflab.solve(m, solver=solver)
    except (opflab.SolveError, opflab.CaseError) as error:
        assert "Expr_if" in str(error)
    else:
        assert solution.objective == approx(1000, rel=1e-5)
