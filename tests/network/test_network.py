"""Tables are validated when they are used, and each fault is named with its place."""

import numpy as np
import pytest

import opflab


@pytest.mark.parametrize(
    ("table", "label", "column", "value", "message"),
    [
        ("branches", 2, "to_bus", 7, "branch 2: to_bus is 7, and there is no such bus"),
        ("generators", 3, "p_min_mw", 500, r"generator 3: p_min_mw \(500\) is above p_max_mw \(400\)"),
        ("loads", 1, "p_mw", np.nan, "load 1: p_mw is blank"),
        ("branches", 1, "x_pu", np.nan, "branch 1: x_pu is blank"),
        ("branches", 1, "rating_mva", -5, "must not be negative"),
        ("generators", 1, "cost_per_mwh", np.nan, "generator 1: the cost is blank"),
        ("branches", 1, "tap_min", 0.9, "give both tap_min and tap_max, or neither"),
        ("loads", 2, "p_mw", np.inf, "must be finite"),
    ],
)
def test_an_edit_in_pandas_is_checked(table, label, column, value, message):
    net = opflab.load_case("three_bus")
    getattr(net, table).loc[label, column] = value
    with pytest.raises(opflab.CaseError, match=f"three_bus: .*{message}"):
        opflab.solve(net)


def test_a_misspelt_column_is_not_passed_over():
    net = opflab.load_case("three_bus")
    with pytest.raises(opflab.CaseError, match="Did you mean 'rating_mva'"):
        net.add_line(1, 2, x_pu=0.1, rating_mw=5)
    net.branches["rating"] = 5.0
    with pytest.warns(opflab.CaseWarning, match="Did you mean 'rating_mva'"):
        opflab.solve(net)


def test_a_refused_row_changes_nothing():
    net = opflab.load_case("three_bus")
    with pytest.raises(opflab.CaseError, match="already a bus 1"):
        net.add_bus(1)
    with pytest.raises(opflab.CaseError, match="are the two swapped"):
        net.add_grid_connection(1, buy_per_mwh=10, sell_per_mwh=20)
    assert (len(net.buses), len(net.grid_connections)) == (3, 0)


def test_a_copy_is_independent():
    net = opflab.load_case("three_bus")
    twin = net.copy()
    twin.loads.loc[1, "p_mw"] = 7
    assert net.loads["p_mw"].tolist() == [100, 100, 500]


def test_a_cost_that_is_not_convex_is_refused():
    net = opflab.load_case("two_bus")
    net.add_generator(1, p_max_mw=9, cost_points=[(0, 0), (1, 30), (2, 40)], label="odd")
    with pytest.raises(opflab.CaseError, match=r"generator 'odd'.* from 30 to 10"):
        opflab.solve(net)


@pytest.mark.parametrize(
    ("name", "message"),
    [("three_buses", "nearest: 'three_bus'"), ("case118_iee", "'case118_ieee'"), ("folder/none.m", "no such file")],
)
def test_an_unknown_case(name, message):
    with pytest.raises(opflab.CaseError, match=message):
        opflab.load_case(name)
