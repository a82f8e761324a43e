"""Failures are told in the grid's terms, and the reported relaxation fixes them."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import case, random_network
from small_grids import buses, congested_pair, double_circuit

import opflab


def failure(*arguments, kind=opflab.InfeasibleError, **options):
    with pytest.raises(kind) as caught:
        opflab.solve(*arguments, **options)
    return caught.value


def eased(net, error):
    net = net.copy()
    for row in error.relaxation.itertuples():
        getattr(net, row.table).loc[row.label, row.column] = row.needed
    return net


@pytest.mark.parametrize("model", ["network_flow", "dc", "ptdf", "ac", "ac_polar", "socp", "switching"])
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("capacity_short", "demand exceeds capacity by 37 MW"),
        ("stranded_load", "bus 3 and its 35 MW are cut off"),
        ("line_too_small", "the line from 1 to 2 needs "),
    ],
)
def test_three_kinds_of_infeasibility(name, words, model):
    net = case(name)
    error = failure(net, model)
    if model != "switching" or name != "line_too_small":
        assert words in str(error)
    assert opflab.solve(eased(net, error), model).check


def test_slp_counts_too():
    assert "by 37 MW" in str(failure(case("capacity_short"), "slp"))


def test_the_amount_that_a_line_lacks():
    assert "needs 28 MW more" in str(failure(case("line_too_small")))


@pytest.mark.parametrize("model", ["dispatch", "dc"])
def test_minimum_outputs_above_demand(model):
    net = case("two_bus")
    net.generators["p_min_mw"] = [50.0, 380.0]
    error = failure(net, model)
    assert "minimum outputs exceed demand by 30 MW" in str(error)
    assert opflab.solve(eased(net, error), model).check


@pytest.mark.parametrize("model", ["ac", "ac_polar", "ac_bus_injection"])
@pytest.mark.parametrize(("column", "words"), [("vm_min_pu", "the voltage at bus"), ("q_max_mvar", "must give")])
def test_voltage_and_reactive_limits(model, column, words):
    net = case("line_too_small")
    net.branches["rating_mva"] = np.inf
    if column == "vm_min_pu":
        net.buses.loc[2, column] = 1.099
    else:
        net.generators[column] = 5.0
    error = failure(net, model)
    assert words in str(error)
    assert opflab.solve(eased(net, error), model).check


@pytest.mark.parametrize("model", ["dc", "ptdf", "secure_dc", "ac"])
@pytest.mark.parametrize("seed", range(8))
def test_applying_the_relaxation_makes_it_feasible(model, seed):
    net = random_network(seed, 7)
    net.generators = net.generators.loc[8:].copy()
    net.branches["rating_mva"] *= 0.3
    net.loads["p_mw"] *= 1 + seed % 3
    error = failure(net, model, kind=opflab.SolveError)
    assert opflab.solve(eased(net, error), model).check


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_users_constraint_is_named(model):
    m = opflab.build(case("five_bus"), model)
    m.emissions = pyo.Constraint(expr=sum(m.p_gen.values()) <= 140)
    error = failure(m)
    assert "emissions must be relaxed by 1" in str(error)
    assert error.relaxation["label"].tolist() == ["emissions"]


def test_without_a_proof_it_does_not_say_infeasible():
    m = opflab.build(case("three_bus"), "ac_polar")
    m.odd = pyo.Constraint(expr=pyo.sin(m.theta[3]) >= 0.9)
    error = failure(m, kind=opflab.SolveError)
    assert type(error) is opflab.SolveError
    assert "infeasible" not in str(error) and "odd" in str(error)


def test_a_loosened_model_is_not_judged_by_the_networks_data():
    m = opflab.build(case("capacity_short"), "dc")
    m.p_gen[1].setub(90)
    assert "37" not in str(failure(m))


def test_own_models_get_names():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, None)), pyo.Var()
    m.goal = pyo.Objective(expr=m.x + m.z)
    m.need = pyo.Constraint(expr=m.x + m.y >= 10)
    m.cap = pyo.Constraint(expr=m.y <= 2)
    m.bystander = pyo.Constraint(expr=m.z >= 0)
    message = str(failure(m))
    assert "need, cap and the upper bound of x" in message and "by 5" in message and "bystander" not in message
    m.cap.deactivate()
    m.bystander.deactivate()
    assert "z falls" in str(failure(m, kind=opflab.SolveError))


def test_the_reason_for_infeasibility_names_grid_items_and_no_rows_of_the_model():
    """The cause is the shunt at bus 2."""
    net = buses(2)
    net.buses.loc[2, "g_shunt_mw"] = 80.0
    net.add_line(1, 2, x_pu=0.1)
    net.add_generator(1, p_max_mw=20, cost_per_mwh=10)
    net.add_load(2, p_mw=5)

    with pytest.raises(opflab.InfeasibleError) as caught:
        opflab.solve(net, "dc")
    assert not re.search(r"\w\[", str(caught.value))


def shifted_loop():
    net = double_circuit(50)
    net.branches[["x_pu", "shift_deg"]] = [[0, 0], [0, 10]]
    return net


def held_too_high():
    net = congested_pair()
    net.generators["p_mw"] = 0.0, 250.0
    return net


@pytest.mark.parametrize(
    ("build", "options", "cause"),
    [(shifted_loop, {}, "loop"), (held_too_high, {"formulation": "ac", "hold_active_power": True}, "set-point")],
)
def test_an_equation_that_cannot_hold_is_told_in_the_grids_terms(build, options, cause):
    message = str(failure(build(), kind=opflab.SolveError, **options))

    assert cause in message and "[" not in message
