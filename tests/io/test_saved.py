"""What each format version saved still opens. The files in tests/saved are never written again."""

import shutil

import pandas as pd
import pytest
from helpers import ROOT
from pytest import approx

import opflab


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_version_1(name):
    net = opflab.load_case(ROOT / "tests" / "saved" / "version_1" / name)
    assert (net.name, net.generators.index[-1], net.branches.loc[1, "cable"]) == (
        "microgrid",
        "=diesel",
        "150 m of 150 mm2 aluminium",
    )
    assert opflab.solve(net, "network_flow").cost == approx(200 * (0.117 - 0.085))


def test_a_sweep_of_version_1_is_taken_up_and_not_solved_again(tmp_path, monkeypatch):
    """By hand: 80 MW at 5; then 100 MW at 5 and 300 MW at 6; and 800 MW is more than the network can serve."""
    folder = shutil.copytree(ROOT / "tests" / "saved" / "version_1" / "sweep", tmp_path / "sweep")
    monkeypatch.setattr("highspy.Highs", None)

    study = opflab.sweep(opflab.load_case("two_bus"), {"loads.p_mw.scale": [0.2, 1, 2]}, output=folder)

    assert study.summary["cost"].tolist() == approx([400, 2300, float("nan")], nan_ok=True)
    assert study.buses.loc[1, "price"].tolist() == approx([5, 6])


def test_columns_of_the_users_own_whose_names_opflab_has_taken_since():
    with pytest.warns(opflab.CaseWarning, match="your column is called own_start_cost"):
        net = opflab.load_case(ROOT / "tests" / "saved" / "version_1" / "own_columns")
    assert net.generators["own_start_cost"].tolist() == ["high", "low"]
    assert net.generators["co2_t_per_mwh"].tolist() == [0.9, 0.4]
    assert net.generators["energy"].tolist() == ["coal", "gas"]
    assert net.generators["ramp_up_mw_per_min"].tolist() == [2, 3]
    assert opflab.solve(net).cost == approx(2300)


@pytest.mark.parametrize("name", ["tables", "tables.xlsx"])
def test_version_2(name):
    """The battery buys 30 MWh at 10, and gives back 27 in place of energy at 50. Coal starts once, for 100."""
    plan = opflab.schedule(opflab.load_case(ROOT / "tests" / "saved" / "version_2" / name))
    assert plan.cost == approx(100 + 800 + 1000 + 50 * 23)
    assert str(plan.periods.index[1]) == "2025-03-30 03:00:00+02:00"


@pytest.mark.parametrize("name", ["dc_line", "dc_line.xlsx"])
def test_version_2_with_a_dc_line(name):
    assert opflab.solve(opflab.load_case(ROOT / "tests" / "saved" / "version_2" / name)).cost == approx(2930)


def test_version_3():
    """The lake sells 10 MWh at 10, 10 at 50 and 2 at 30. The car buys 25 + 5 - 10 MWh: 10 at 10, and 10 at 30."""
    plan = opflab.schedule(opflab.load_case(ROOT / "tests" / "saved" / "version_3" / "tables"))
    assert plan.cost == approx(-660 + 400)


def test_own_columns_whose_names_came_with_version_3(tmp_path):
    """They do not change the answer: the battery buys 10 MWh at 10, and sells them at 50."""
    with pytest.warns(opflab.CaseWarning, match="your column is called own_") as warnings:
        net = opflab.load_case(ROOT / "tests" / "saved" / "version_2" / "own_columns")
    assert len(warnings) == 2
    assert net.storage[["own_inflow_mw", "own_energy_min_mwh", "outflow_kw"]].to_numpy().tolist() == [[3, 4, 5000]]
    with pytest.warns(opflab.CaseWarning, match="'outflow_kw' of storage is not used"):
        assert opflab.schedule(net).cost == approx(-400)
    opflab.save(net, tmp_path / "again")
    pd.testing.assert_frame_equal(opflab.load_case(tmp_path / "again").storage, net.storage)


def test_a_sweep_of_version_2_is_taken_up_and_not_solved_again(tmp_path, monkeypatch):
    """By hand: 80 MW at 5, and 400 MW at 7."""
    folder = shutil.copytree(ROOT / "tests" / "saved" / "version_2" / "sweep", tmp_path / "sweep")
    monkeypatch.setattr("highspy.Highs", None)
    scenarios = {"loads.p_mw.scale": [0.2, 1], "generators.cost_per_mwh": [5, 7]}
    assert opflab.sweep(opflab.load_case("two_bus"), scenarios, output=folder).summary["cost"].tolist() == approx(
        [400, 2800]
    )


def test_a_sweep_of_version_2_with_an_option_that_it_knew_only_in_part(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests" / "saved" / "version_2" / "sweep_with_a_series", tmp_path / "sweep")
    monkeypatch.setattr("highspy.Highs", None)
    net = opflab.load_case("two_bus")
    net.buses["zone"] = ["west", "east"]
    with pytest.warns(opflab.CaseWarning, match="kept too little of gsk"):
        study = opflab.sweep(
            net, {"loads.p_mw.scale": [0.2, 1]}, "flow_based", gsk=pd.Series({1: 1.0, 2: 1.0}), output=folder
        )
    assert study.summary["cost"].tolist() == approx([400, 2300])
