"""The part of MATLAB that case files use. The values are what MATLAB's rules give."""

import math

import pytest
from helpers import CASES
from pytest import approx

import opflab

PLAIN = (CASES / "triangle_prices.m").read_text()


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "edited.m").write_bytes(text.encode(encoding))
        return opflab.load_case(tmp_path / "edited.m")

    return load


@pytest.mark.parametrize(
    ("statements", "p_mw"),
    [
        ("mpc.bus(3, 3) = 50/3 - -2^2;", 50 / 3 + 4),
        ("define_constants; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3", 0.15),
        ("[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, P] = idx_bus; mpc.bus(end, P) = sqrt(16) * cos(pi);", -4),
        ("mpc.bus(2:3, 3) = [0 -50/5]';", -10),
        ("mpc.bus(3, 3) = [7 - 2];", 5),
        ("flag = 0;\nif flag\n  plot(mpc);\n mpc.bus(3, 3) = 1;\nend", 150),
        ("%{\nmpc.bus(3, 3) = 1;\n%}", 150),
        ("pf = 0.8; mpc.bus(3, 3) = ... a comment\n 10 * sin(acos(pf));", 6),
    ],
)
def test_statements_after_the_tables(load, statements, p_mw):
    assert load(f"{PLAIN}{statements}\n").loads.loc[3, "p_mw"] == approx(p_mw)


def test_a_line_is_switched_off(load):
    net = load(PLAIN + "define_constants;\nmpc.branch(2, BR_STATUS) = 0;")
    assert net.branches["in_service"].tolist() == [True, False, True]
    assert net.branches["rating_mva"].tolist() == [math.inf, 80, math.inf]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_names(load, encoding):
    text = PLAIN + "mpc.bus_name = {'Liège'; 'it''s'; '100%'};\n"
    assert load(text.replace("\n", "\r\n"), encoding).buses["name"].tolist() == ["Liège", "it's", "100%"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen =", "mpc = runopf(mpc);\nmpc.gen =", "line 10: runopf is not"),
        ("mpc.gen =", "system('ls');\nmpc.gen =", "line 10: opflab does not understand"),
        ("\t2\t3\t0.01", "\t2\t9\t0.01", r"line 17 \(branch row 3\).* no such bus"),
        ("1\t200\t0\t", "1\t200\t300\t", r"line 11 \(gen row 1\).* is above p_max_mw"),
        ("150\t30\t", "150\t", "line 8: this row has 12 numbers"),
        ("150\t30\t", "NaN\t30\t", "line 8 .*PD.* is NaN"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(load, old, new, message):
    with pytest.raises(opflab.CaseError, match=rf"edited\.m.*{message}"):
        load(PLAIN.replace(old, new, 1))


def test_a_table_that_is_not_modelled_is_named(load):
    with pytest.warns(opflab.CaseWarning, match="storage"):
        load(PLAIN + "mpc.storage = [1 2 3];")


def test_without_costs_only_losses_can_be_minimised(load):
    net = load(PLAIN[: PLAIN.index("mpc.gencost")])
    with pytest.raises(opflab.CaseError, match="gencost"):
        opflab.solve(net, "ac")
    assert math.isnan(opflab.solve(net, "ac", objective="losses").cost)
