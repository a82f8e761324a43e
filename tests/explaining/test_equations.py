import re

import pyomo.environ as pyo
import pytest
from helpers import case, network_for
from small_grids import words

import opflab
from opflab.models.machinery.declaring import FORMULATIONS


def test_it_shows_the_model_as_it_stands():
    m = opflab.build(case("three_bus"))
    m.cap = pyo.Constraint(expr=m.p_gen[1] + 2 * m.p_gen[2] <= 250)
    m.floor = pyo.Constraint(expr=m.p_gen[3] >= 5)
    m.line_limit.deactivate()
    m.ohms_law[2].set_value(m.flow[2] == 7)
    text = str(opflab.equations(m))
    for line in ("p_gen[1] + 2 * p_gen[2] <= 250", "p_gen[3] >= 5", "flow[2] = 7", "f_k = b_k (θ_i - θ_j - φ_k)"):
        assert line in text
    assert "line_limit" not in text


def test_every_row_with_its_numbers():
    assert "flow[1] = 2220 * (theta[1] - theta[2])" in str(opflab.equations(opflab.build(case("three_bus")), rows=True))


@pytest.mark.parametrize("model", [name for name in FORMULATIONS if name != "planning"])
@pytest.mark.parametrize("rows", [False, True])
def test_every_model_can_be_written(model, rows):
    written = opflab.equations(opflab.build(network_for(model, 0), model), rows=rows)
    latex = written._repr_latex_()
    assert latex.count("{") == latex.count("}") and "\\" not in str(written)


def test_users_text_stays_text():
    net = opflab.Network()
    net.add_bus("<b>")
    net.add_generator("<b>", p_max_mw=1, cost_per_mwh=2, label=r"$x}\alpha")
    latex = opflab.equations(opflab.build(net, "dispatch"))._repr_latex_()
    assert r"\$\text{x}\}\backslash \text{alpha}" in latex and "<" not in latex


def test_the_equations_of_the_bus_injection_model_define_the_flows():
    """Without P and Q in terms of v_i v_j + w_i w_j, nothing ties the power to the voltages."""
    text = words(opflab.equations(opflab.build(opflab.load_case("three_bus"), "ac_bus_injection")))

    assert len(re.findall(r"v_i\W{1,3}v_j|v\[\d\]\W{1,3}v\[\d\]", text)) >= 2


@pytest.mark.parametrize("name", FORMULATIONS)
def test_every_constraint_and_expression_is_shown_with_its_formula(name):
    m = opflab.build(network_for(name, 1), name)
    text = str(opflab.equations(m))
    parts = [
        part
        for part in m.component_objects((pyo.Constraint, pyo.Expression))
        if len(part) and part.name != "injection_cost"
    ]
    assert [part.name for part in parts if part.name not in text or not part.doc] == []


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_symbol_keeps_its_index_in_plain_text(name):
    assert " _" not in str(opflab.equations(opflab.build(network_for(name, 1), name)))


def test_an_injection_is_shown_with_its_reactive_power():
    m = opflab.build(case("three_bus"), "ac")
    m.q = pyo.Var(bounds=(-5, 5))
    opflab.add_injection(m, "statcom", 3, 0, q_mvar=2 * m.q)
    assert "2 * q  (MVAr into bus 3" in str(opflab.equations(m))


def test_the_legend_has_the_symbols_that_the_model_uses():
    net = opflab.load_case("three_bus")
    legends = {name: str(opflab.equations(opflab.build(net, name))).split("Where")[1] for name in ("dc", "ptdf")}
    assert "susceptance" in legends["dc"] and "phase shift" in legends["dc"] and "PTDF" not in legends["dc"]
    assert "PTDF" in legends["ptdf"] and "MVAr" not in legends["ptdf"]


@pytest.mark.parametrize("name", ["four_units", "microgrid_day"])
def test_a_schedule_shows_each_formula_once(name):
    m = opflab.build_schedule(case(name), "dc")
    shown = opflab.equations(m)
    for part in m.component_objects(pyo.Constraint):
        assert not len(part) or shown._repr_latex_().count(part.doc + r" \quad") == 1, part.name
    assert "(the same in 23 more)" in str(shown) and "more rows" not in str(shown)


def test_a_change_to_one_period_or_to_a_link_is_shown():
    m = opflab.build_schedule(case("microgrid_day"), "dc")
    m.period["05:00"].line_limit[2].deactivate()
    m.energy_balance["battery", "03:00"].set_value(m.energy["battery", "03:00"] == 0.05)
    lines = str(opflab.equations(m)).splitlines()
    assert any("'05:00'].line_limit" in line and "(4 rows, without 2)" in line for line in lines)
    assert any("'00:00'].line_limit" in line and "(the same in 22 more)" in line for line in lines)
    assert any("energy_balance" in line and line.endswith("= 0.05") for line in lines)


def test_a_model_of_ones_own_shows_the_formulas_of_its_blocks():
    plan = pyo.ConcreteModel()
    plan.scenario = pyo.Block(["sunny", "cloudy"])
    for block in plan.scenario.values():
        opflab.build(case("two_bus"), block=block)
    opflab.add_injection(plan.scenario["sunny"], "solar", 2, 30)
    text = str(opflab.equations(plan))
    assert text.count("f_k = b_k (θ_i - θ_j - φ_k)") == 1 and "30  (MW into bus 2" in text and "p_gen[" not in text


def test_a_special_ordered_set_is_shown():
    m = opflab.build(case("two_bus"), "dispatch")
    m.one_only = pyo.SOSConstraint(var=m.p_gen, sos=1)
    assert "of p_gen[1] and p_gen[2], at most 1 may differ from 0" in str(opflab.equations(m))


def test_an_indexed_set_is_shown():
    m = pyo.ConcreteModel()
    m.units_at = pyo.Set(range(1, 7), initialize={1: ["coal", "gas"], **{i: [] for i in range(2, 7)}})
    text = " ".join(str(opflab.equations(m)).split())
    assert text.startswith("Sets units_at[1] coal and gas units_at[2] empty") and text.endswith("has 6 sets in all")
