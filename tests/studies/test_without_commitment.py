"""`without_commitment`, against costs that are worked by hand."""

import pytest
from pytest import approx
from small_grids import town

import opflab


def cost_of(loads, **coal):
    return opflab.schedule(opflab.without_commitment(town(loads, ("coal", coal)))).cost


def test_a_fixed_cost_is_spread_over_the_full_output():
    """10 + 500 / 100 for each MWh, also below the minimum of 20 MW. The start is free."""
    assert cost_of([5, 0, 100], cost_per_h=500, start_cost=900, min_down_h=5) == approx(15 * 105)


@pytest.mark.parametrize(("load", "cost"), [(10, 200), (60, 1200), (80, 1800), (100, 2400)])
def test_a_piecewise_cost_becomes_its_convex_hull_with_the_origin(load, cost):
    """With the fixed cost, the points cost 800, 1,200 and 2,400. The average is least at 60 MW, where it is 20."""
    points = [(20, 700), (60, 1100), (100, 2300)]
    assert cost_of([load], cost_per_mwh=None, cost_points=points, cost_per_h=100) == approx(cost)


def test_points_beyond_the_limits_do_not_count():
    """The line costs 300 + 10 p, so the full 100 MW cost 13 for each MWh."""
    assert cost_of([50], cost_per_mwh=None, cost_points=[(0, 300), (500, 5300)]) == approx(650)


def test_a_unit_that_must_run_keeps_its_minimum_and_its_fixed_cost():
    net = town([30], "base", ("coal", {"must_run": True, "cost_per_mwh": 70, "cost_per_h": 5, "start_cost": 900}))
    assert opflab.schedule(opflab.without_commitment(net)).cost == approx(20 * 70 + 5 + 10 * 10)


def test_ramp_limits_stay():
    net = town([0, 50], "peak", ("coal", {"ramp_up_mw_per_h": 30}))
    assert opflab.schedule(opflab.without_commitment(net)).cost == approx(30 * 10 + 20 * 50)


def test_the_original_and_the_units_that_are_always_on_are_not_changed():
    net = town([30], "coal", ("base", {"p_min_mw": 5}))
    copy = opflab.without_commitment(net)
    assert (net.generators["p_min_mw"].tolist(), copy.generators["p_min_mw"].tolist()) == ([20, 5], [0, 5])
    assert (net.generators["is_committable"].any(), copy.generators["is_committable"].any()) == (True, False)


@pytest.mark.parametrize("column", ["generators.coal.p_min_mw", "generators.p_min_mw", "generators.coal.must_run"])
def test_a_column_of_the_periods_that_would_undo_it_is_refused(column):
    with pytest.raises(opflab.CaseError, match=f"{column}', which cannot be kept"):
        opflab.without_commitment(town([30], "coal", **{column: [1]}))


@pytest.mark.parametrize(
    ("coal", "message"), [({"p_min_mw": -20}, "below 0"), ({"p_max_mw": float("inf")}, "must be finite")]
)
def test_a_unit_that_it_cannot_describe_is_refused(coal, message):
    with pytest.raises(opflab.CaseError, match=message):
        opflab.without_commitment(town([30], ("coal", coal)))
