import pyomo.environ as pyo
import pytest
from helpers import case
from pytest import approx

import opflab
from opflab import markets, plot


def test_tables_and_sentences_show_the_currency():
    net = case("two_bus")
    net.currency = "DKK"
    result = opflab.solve(net)
    assert "2,300 DKK per hour" in str(result) and "DKK/MWh" in str(result)
    assert "congestion rent is 100 DKK" in str(markets.settle(result))
    assert "costs 6 DKK/MWh" in str(markets.one_more_mw(result, 2))
    assert "DKK/MWh" in str(opflab.compare(result, result))
    assert "DKK" not in str(opflab.compare(result, opflab.solve(case("three_bus"))))


@pytest.mark.parametrize("currency", ["CHF", r"$\oops{$"])
def test_figures_show_it_as_text(currency):
    net = case("two_bus")
    net.currency = currency
    result = opflab.solve(net)
    figures = plot.merit_order(net), plot.price_components(result), plot.price_against_load(net, scales=[0.2, 1])
    for ax in (*figures, plot.network(result).child_axes[0]):
        assert f"({currency}/MWh)" in ax.get_ylabel()
        ax.figure.canvas.draw()


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize("currency", ["€", "", "=1+1"])
def test_it_is_saved(tmp_path, name, currency):
    net = case("two_bus")
    net.currency = currency
    opflab.save(net, tmp_path / name)
    assert opflab.load_case(tmp_path / name).copy().currency == currency


def test_a_solution_has_a_cost_too():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 5))
    m.goal = pyo.Objective(expr=3 * m.x)
    assert opflab.solve(m).cost == approx(6)
    m.goal.sense = pyo.maximize
    with pytest.raises(AttributeError, match="maximises"):
        _ = opflab.solve(m).cost
    m.cost = pyo.Expression(expr=2 * m.x)
    assert opflab.solve(m).cost == approx(10)


def test_a_printed_result_says_how_loading_is_stored():
    result = opflab.solve(case("two_bus"))
    assert result.branches["loading"].item() == 1 and "100.0%" in str(result) and "as a fraction" in str(result)
