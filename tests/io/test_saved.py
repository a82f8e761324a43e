"""What each format version saved still opens. The files in tests/saved are never written again."""

import shutil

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
