"""Values, duals and verdicts are right in whatever units a model is written."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_models import KINDS, two_units, with_known_optimum
from pytest import approx

import opflab


@pytest.mark.parametrize("solver", [None, "ipopt"])
def test_a_binding_cap_in_kg_of_co2_a_year_keeps_its_dual(solver):
    """By hand: a tonne an hour more swaps 1 / 0.6 MW of gas for coal, and each MW saves the difference of their
    marginal costs."""
    kg_a_year = 1000 * 8760  # in one tonne an hour
    for coal in (6000, 7000, 8000, 9000):
        gas = 15_000 - coal
        m = pyo.ConcreteModel()
        m.coal = pyo.Var(bounds=(0, 10_000))
        m.gas = pyo.Var(bounds=(0, 10_000))
        m.demand = pyo.Constraint(expr=m.coal + m.gas == 15_000)
        m.cost = pyo.Objective(expr=10 * m.coal + 30 * m.gas + 0.0005 * (m.coal**2 + m.gas**2))
        m.cap = pyo.Constraint(expr=kg_a_year * (m.coal + 0.4 * m.gas) <= kg_a_year * (coal + 0.4 * gas))

        opflab.solve(m, solver=solver)

        assert m.coal.value == approx(coal, abs=0.01)
        assert m.dual[m.cap] * kg_a_year == approx(((10 + 0.001 * coal) - (30 + 0.001 * gas)) / 0.6, rel=1e-4)


def test_a_binding_rating_in_kva_keeps_its_dual():
    """By hand: the most of 3 p + 4 q within p^2 + q^2 <= b is 5 sqrt(b), whose slope is 2.5 / sqrt(b)."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(domain=pyo.NonNegativeReals)
    m.q = pyo.Var(domain=pyo.NonNegativeReals)
    m.rating = pyo.Constraint(expr=m.p**2 + m.q**2 <= 100_000**2)
    m.income = pyo.Objective(expr=3 * m.p + 4 * m.q, sense=pyo.maximize)

    assert opflab.solve(m).objective == approx(500_000)
    assert m.dual[m.rating] == approx(2.5 / 100_000, rel=1e-3)


@pytest.mark.parametrize("solver", [None, "ipopt"])
def test_a_cap_in_gigatonnes_is_obeyed(solver):
    """By hand: 108 tonnes allow 80 MW of coal and 70 of gas, and one tonne more saves 20 / 0.6."""
    m = two_units()
    m.cap = pyo.Constraint(expr=1e-9 * m.coal + 0.4e-9 * m.gas <= 108e-9)

    opflab.solve(m, solver=solver)

    assert m.coal.value == approx(80, abs=1e-2)
    assert m.dual[m.cap] * 1e-9 == approx(-20 / 0.6, rel=1e-3)


def test_a_dispatch_in_watts_is_not_called_infeasible():
    """By hand: the marginal costs 10 + 0.4 a and 30 + 0.1 b meet at 70 and 80 MW, which cost 4,400."""
    m = pyo.ConcreteModel()
    m.watts = pyo.Var(["a", "b"], domain=pyo.NonNegativeReals)
    a, b = m.watts["a"] / 1e6, m.watts["b"] / 1e6
    m.demand = pyo.Constraint(expr=m.watts["a"] + m.watts["b"] >= 150e6)
    m.cost = pyo.Objective(expr=10 * a + 0.2 * a**2 + 30 * b + 0.05 * b**2)

    assert opflab.solve(m).objective == approx(4400, rel=1e-5)


def test_a_concave_profit_in_kwh_a_year_is_not_called_unbounded():
    """By hand: the margin falls from 0.04 a kWh to 0 at 400 TWh, so the profit peaks at 200 TWh, and is 4e9."""
    m = pyo.ConcreteModel()
    m.kwh = pyo.Var(domain=pyo.NonNegativeReals)
    m.profit = pyo.Objective(expr=0.04 * m.kwh * (1 - m.kwh / 400e9), sense=pyo.maximize)

    assert opflab.solve(m).objective == approx(4e9, rel=1e-5)


def test_an_unbounded_model_with_a_cone_is_not_called_solved():
    """By hand: the fuel has no limit and no price, so any output is possible."""
    m = pyo.ConcreteModel()
    m.output = pyo.Var()
    m.fuel = pyo.Var()
    m.burn = pyo.Constraint(expr=m.output**2 + 6 <= m.fuel)
    m.most = pyo.Objective(expr=m.output, sense=pyo.maximize)

    with pytest.raises(opflab.SolveError) as caught:
        opflab.solve(m)
    assert not isinstance(caught.value, opflab.InfeasibleError)


def test_an_answer_satisfies_a_quadratic_constraint_in_kw():
    """By hand: the least that is paid is the square of the least output."""
    for least_kw in (20_000, 50_000, 100_000):
        m = pyo.ConcreteModel()
        m.kw = pyo.Var(bounds=(least_kw, None))
        m.paid = pyo.Var(domain=pyo.NonNegativeReals)
        m.curve = pyo.Constraint(expr=m.kw**2 <= m.paid)
        m.cost = pyo.Objective(expr=m.paid)

        assert opflab.solve(m).objective == approx(least_kw**2, rel=1e-4)


def test_a_saddle_point_is_not_called_an_optimum():
    """By hand: the most of v i within v^2 + i^2 <= 2 is 1. A warning or an error that asks for a starting value is as
    good."""
    m = pyo.ConcreteModel()
    m.v = pyo.Var()
    m.i = pyo.Var()
    m.limit = pyo.Constraint(expr=m.v**2 + m.i**2 <= 2)
    m.power = pyo.Objective(expr=m.v * m.i, sense=pyo.maximize)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            objective = opflab.solve(m).objective
        except opflab.SolveError as error:
            assert "start" in str(error)
            return
    assert objective == approx(1, abs=1e-5) or any("start" in str(warning.message) for warning in caught)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.sampled_from([3, 6, 9]), st.sampled_from([None, "ipopt"]))
def test_values_and_duals_are_right_in_any_units(seed, kind, spread, solver):
    m, values, duals = with_known_optimum(seed, kind, spread)

    opflab.solve(m, solver=solver)

    found = [*(variable.value for variable in m.x.values()), *(m.dual[row] for row in m.rows.values())]
    expected, units = np.array(values + duals).T
    assert (found / units).tolist() == approx(expected.tolist(), abs=2e-3)


@pytest.mark.parametrize("start", [None, 0, 1])
def test_a_symmetric_start_does_not_end_at_the_maximum(start):
    """By hand: with x + y = 2, the product is largest at the middle and least, at 0, at either end."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 2), initialize=start)
    m.total = pyo.Constraint(expr=m.x[1] + m.x[2] == 2)
    m.product = pyo.Objective(expr=m.x[1] * m.x[2])

    assert opflab.solve(m).objective == approx(0, abs=1e-6)


@pytest.mark.parametrize("weight", [1e6, 1e9, 1e11])
def test_a_large_penalty_does_not_hide_the_cost(weight):
    """By hand: with a + b = 3, the slopes 2 a and 4 b are equal at 2 and 1."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=m.a**2 + 2 * m.b**2 + weight * (m.a + m.b - 3) ** 2)

    opflab.solve(m)

    assert (m.a.value, m.b.value) == approx((2, 1), abs=1e-3)


@pytest.mark.parametrize("solver", ["ipopt-casadi", "ipopt-executable"], indirect=True)
@pytest.mark.parametrize("floor", [20, 500, 5000])
def test_an_exponential_without_a_start_is_not_called_unbounded(solver, floor):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.floor = pyo.Constraint(expr=pyo.exp(m.x) >= floor)
    m.least = pyo.Objective(expr=m.x)

    assert opflab.solve(m, solver=solver).objective == approx(np.log(floor))


def test_a_product_without_a_start_is_solved():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(), pyo.Var()
    m.area = pyo.Constraint(expr=m.a * m.b == 1)
    m.diagonal = pyo.Objective(expr=m.a**2 + m.b**2)

    assert opflab.solve(m).objective == approx(2)
