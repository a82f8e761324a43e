"""The figures of many generators are by fuel."""

import pandas as pd
import pytest
from matplotlib.colors import to_hex
from pytest import approx
from small_grids import town, with_battery

import opflab
from opflab import plot
from opflab.plot.fuels import family_of


def fleet(fuels, loads, **periods):
    """A unit of 10 MW for each fuel. Unit n costs n for each MWh."""
    net = town(loads, *((f"g{n}", {"p_max_mw": 10, "cost_per_mwh": n}) for n in range(len(fuels))), **periods)
    net.generators["fuel"] = fuels
    return net


def legend_of(ax):
    """From the bottom up."""
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()][::-1]


def tops(ax):
    """The highest point of each band above the axis."""
    return [area.get_paths()[0].vertices[:, 1].max() for area in ax.collections[::2]]


def test_the_bands_are_fuels_in_their_usual_order():
    ax = plot.dispatch(opflab.schedule(fleet(["wind", "gas", "coal"] * 3, [75])))
    assert legend_of(ax) == ["coal", "gas", "wind", "Load"]
    assert tops(ax) == approx([20, 45, 75])


def test_curtailment_lies_above_the_load():
    """Of 30 MW of wind, 12 are used. The gas that is not used is not curtailed."""
    ax = plot.dispatch(opflab.schedule(fleet(["onwind"] * 3 + ["gas"] * 6, [12])))
    assert (legend_of(ax), tops(ax)) == (["onwind", "Curtailed", "Load"], approx([12, 30]))


def test_free_power_that_varies_is_curtailed_under_any_name():
    net = fleet(["tide"] + ["gas"] * 8, [4, 4], **{"generators.g0.p_max_mw": [9, 5]})
    assert tops(plot.dispatch(opflab.schedule(net))) == approx([4, 9])


def test_a_reservoir_counts_with_its_fuel():
    net = with_battery(fleet(["gas"] * 9, [30]), initial_mwh=20, charge_max_mw=0)
    net.storage["fuel"] = "hydro"
    ax = plot.dispatch(opflab.schedule(net))
    assert (legend_of(ax), tops(ax)) == (["gas", "hydro", "Load"], approx([10, 30]))


def test_a_small_schedule_keeps_a_band_for_each_generator():
    assert legend_of(plot.dispatch(opflab.schedule(fleet(["gas", "gas"], [15])))) == ["g0", "g1", "Load"]


def test_any_text_is_a_fuel_and_stays_text():
    fuels = [r"$\oops$", "_hidden", 7, None, "", "CCGT", "OCGT", "gas", "x" * 60]
    ax = plot.dispatch(opflab.schedule(fleet(fuels, [90])))
    shown = ["CCGT", "OCGT", "gas", r"$\oops$", "7", " _hidden", "x" * 22 + "...", "No fuel given", "Load"]
    assert legend_of(ax) == shown
    assert len({to_hex(area.get_facecolor()[0]) for area in ax.collections}) == 8


def test_the_smallest_of_many_fuels_are_drawn_as_one():
    ax = plot.dispatch(opflab.schedule(fleet([f"fuel {n}" for n in range(30)], [300])))
    assert (len(legend_of(ax)), legend_of(ax)[-2], tops(ax)[-1]) == (13, "Other fuels", approx(300))


@pytest.mark.parametrize(
    ("fuel", "family"),
    [
        ("offwind-ac", "wind"),
        ("Fossil Brown coal/Lignite", "lignite"),
        ("Hard_Coal", "coal"),
        ("ror", "hydro"),
        ("solar rooftop", "solar"),
        ("biogas", "biomass"),
        ("hydrogen", "unknown"),
        ("boiler", "unknown"),
    ],
)
def test_families(fuel, family):
    assert family_of(fuel) == family


def test_the_commitment_is_grouped_and_leaves_out_what_is_never_on():
    net = fleet(["gas", "coal"] * 5, [25])
    net.generators = net.generators.assign(is_committable=True, cost_per_h=1)
    ax = plot.commitment(opflab.schedule(net))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["g1", "g0", "g2"]
    assert "7 more, never on" in ax.get_ylabel()


def test_one_period_has_a_bar_for_each_fuel():
    ax = plot.dispatch(opflab.schedule(fleet(["coal"] * 3 + ["gas"] * 18, [70]))[1])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["gas", "coal"]
    assert [bar.get_width() for bar in ax.patches] == approx([40, 30, 180, 30])


@pytest.mark.parametrize(
    ("start", "count", "step", "ticks"),
    [
        ("2020-03-29 12:00", 10, "12h", {12: "Mon 30 Mar", 36: "Tue 31", 60: "Wed 1 Apr", 84: "Thu 2", 108: "Fri 3"}),
        ("2020-06-01", 21, "D", {0: "Mon 1 Jun", 168: "Mon 8", 336: "Mon 15"}),
        ("2020-11-01", 80, "D", {0: "Nov 2020", 720: "Dec", 1464: "Jan 2021"}),
    ],
)
def test_a_long_schedule_has_its_ticks_at_midnight(start, count, step, ticks):
    net = town([50] * count, "base")
    net.periods.index = pd.date_range(start, periods=count, freq=step)
    labels = plot.dispatch(opflab.schedule(net)).get_xticklabels()
    assert {label.get_position()[0]: label.get_text().replace("\n", " ") for label in labels} == ticks
