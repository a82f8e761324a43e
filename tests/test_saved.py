"""What each format version saved still opens. The files in tests/saved are never written again."""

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
