"""Everyday MATLAB, and the limits on its work. The values are what Octave 10 gives, with MATPOWER 8.1."""

import numpy as np
import pytest
from helpers import CASES
from pytest import approx

import opflab
from opflab.io.cases import standard_path
from opflab.io.matlab.files import CaseFiles

PLAIN = (CASES / "triangle_prices.m").read_text()
SNIPPETS = [
    ("x = a(a > 2);", "4;5;3;6"),
    ("x = a(:)';", "1 4 2 5 3 6"),
    ("x = a(end);", "6"),
    ("x = a(end, end - 1);", "5"),
    ("x = v(end:-1:1);", "2 1 3"),
    ("x = a([1 2; 3 4]);", "1 4;2 5"),
    ("x = v([1; 3]);", "3 2"),
    ("x = v(logical([1 0 1]));", "3 2"),
    ("a(a > 4) = 0; x = a;", "1 2 3;4 0 0"),
    ("a(end + 1, :) = 7; x = a;", "1 2 3;4 5 6;7 7 7"),
    ("a(:, 2) = []; x = a;", "1 3;4 6"),
    ("a(a(:, 1) == 4, :) = []; x = a;", "1 2 3"),
    ("a(a(:, 1) == 9, :) = []; x = a;", "1 2 3;4 5 6"),
    ("a(a(:, 1) == 9, 2) = 5; x = a;", "1 2 3;4 5 6"),
    ("v(2) = []; v(end + 1) = 9; x = v;", "3 2 9"),
    ("x = []; for k = 1:3, x(end + 1) = k ^ 2; end", "1 4 9"),
    ("x = []; for k = 1:2, x = [x; k, -k]; end", "1 -1;2 -2"),
    ("for k = 1:2, x(k, :) = [k 1]; end", "1 1;2 1"),
    ("x = 0; for c = a, x = x + c(2); end", "15"),
    ("x = 0; for k = 1:5, if k == 2, continue; elseif k > 3, break; end, x = x + k; end", "4"),
    ("x = 0; for i = 1:3, for j = 1:3, if j > i, break; end, x = x + 1; end, end", "6"),
    ("x = 1; while x < 20, x = 3 * x; end", "27"),
    ("x = 5; for k = [], x = 0; end", "5"),
    ("b = a; b(1, 1) = 9; x = a(1, 1);", "1"),
    ("s.m = a; t = s; t.m(1) = 9; x = [s.m(1) t.m(1)];", "1 9"),
    ("x = [1 -2 ~0 3 - 1];", "1 -2 1 2"),
    ("x = [1 < 2 == 1, ~1 == 0, -1 ^ 2, 1 | 0 & 0, 1:2 == 1];", "1 1 -1 1 1 0"),
    ("k = []; x = ~isempty(k) && k(1) > 0 || v(1) == 3;", "1"),
    ("x = 1 || nothing(3);", "1"),
    ("x = 0; if [1 1 0], x = 1; end", "0"),
    ("x = ones(2, 1) * v;", "3 1 2;3 1 2"),
    ("x = [sum(a), sum(v), sum(a, 2)', sum([]), mean(v), prod(v)];", "5 7 9 6 6 15 0 2 6"),
    ("x = [max(a), min(v), max(v, 2), max(a, [], 2)'];", "4 5 6 1 3 2 2 3 6"),
    ("[m, k] = min(v); x = [m k];", "1 2"),
    ("[s, k] = sort(v, 'descend'); x = [s k];", "3 2 1 1 3 2"),
    ("x = find(a > 2);", "2;4;5;6"),
    ("x = find(v < 3, 1);", "2"),
    ("[is, at] = ismember([2 7], v); x = [is at];", "1 0 3 0"),
    ("x = [unique([2 1 2]), setdiff(1:4, v), intersect(v, 2:9), union(1, 5)];", "1 2 4 2 3 1 5"),
    (
        "x = [any(a > 5), all(v), nnz(a > 1), numel(a), length(a), size(a), size(a, 2), isempty([])];",
        "0 0 1 1 5 6 3 2 3 3 1",
    ),
    ("x = [round([2.5 -2.5]), fix(-1.5), mod(-1, 3), rem(-1, 3), mod(4, 0), cosd(60)];", "3 -3 -1 2 -1 4 0.5"),
    ("x = [zeros(2), ones(2, 1), repmat(v(1:2), 2, 1), Inf(2, 1) > 0];", "0 0 1 3 1 1;0 0 1 3 1 1"),
    ("x = [linspace(0, 1, 3), cumsum(v), reshape(a, 1, [])];", "0 0.5 1 3 4 6 1 4 2 5 3 6"),
    ("c = {'coal'; 'wind'}; c{end + 1} = ['wi' 'nd']; c(1) = []; c = [c; {'gas'}]; x = strcmp(c, 'wind');", "1;1;0"),
    ("x = true + true;", "2"),
    ("clc; close all; x = 2; disp(x); fprintf('%d;\\n', x);", "2"),
    ("m = scale_load(1.5, case30); x = sum(m.bus(:, 3:4));", "283.8 160.8"),
    ("m = scale_load([1 2 3], loadcase('case30')); x = sum(m.bus(:, 3:4));", "342.4 183"),
    (
        "m = case9; m.gen(3, [2 4 5 9 10]) = [-9 0 -4 0 -20]; "
        "m = scale_load(2, m); x = [m.gen(3, [2:5 10]) m.gencost(3, 5:7)];",
        "-18 -21.9 0 -8 -40 0.06125 1 670",
    ),
]


@pytest.mark.parametrize(("statements", "expected"), SNIPPETS)
def test_against_octave(tmp_path, statements, expected):
    (path := tmp_path / "snippet.m").write_text(f"a = [1 2 3; 4 5 6]; v = [3 1 2];\n{statements}\nmpc.x = x;")
    rows = np.array([row.split() for row in expected.split(";")], dtype=float)
    assert CaseFiles(standard_path).read(path).fields["x"] == approx(rows)


@pytest.mark.parametrize(
    "statements",
    [
        "while true\nend",
        "while 1, while 1, for k = 1:9, end, end, end",
        "for i = 1:1e5\n if 0, break; end\n a = mpc;\nend",
        "for i = 1:1e5\n a = sort(ones(1, 2e5));\nend",
        "for i = 1:1e5\n %" + "x" * 100_000 + "\nend",
        "s = 'ab';\n" + "s = [s s];\n" * 40,
        "c = {'a'};\n" + "c = [c; c];\n" * 40,
        "a = ones(700); a = a * a;\n" * 50,
        "a = [" + "1:1e6, " * 50 + "];",
        "a = (1:1e5)' + (1:1e5);",
        "a = 1; a(1e8) = 1;",
        "a = 1; b = a(ones(1, 1e5), ones(1, 1e5));",
        "for i = 1:1e5, a = case9; end",
        "".join(f"a = case{n};" for n in (5, 9, 14, 18, 22, 30, 39, 57, 69, 85, 118)),
    ],
    ids=lambda statements: statements[:30],
)
def test_a_greedy_file_is_refused(tmp_path, statements):
    (path := tmp_path / "greedy.m").write_text(PLAIN + statements)
    with pytest.raises(opflab.CaseError, match=r"greedy\.m, line .*limit"):
        opflab.load_case(path)


def test_a_large_case_may_loop_over_its_rows(tmp_path):
    loop = "for k = 1:size(mpc.branch, 1)\n if mpc.branch(k, 6) > 0, mpc.branch(k, 6) = 2 * mpc.branch(k, 6); end\nend"
    (path := tmp_path / "doubled.m").write_text(f"mpc = case2869pegase;\n{loop}")
    before = opflab.load_case("case2869pegase").branches["rating_mva"]
    assert opflab.load_case(path).branches["rating_mva"].equals(2 * before)


def test_two_files_that_start_from_each_other(tmp_path):
    (tmp_path / "one.m").write_text("mpc = other;")
    (tmp_path / "other.m").write_text("mpc = one;")
    with pytest.raises(opflab.CaseError, match=r"other\.m, line 1: one is not"):
        opflab.load_case(tmp_path / "one.m")


def test_a_misspelt_structure_is_named_and_a_used_one_is_not(tmp_path):
    (path := tmp_path / "slip.m").write_text("base = case9; base.baseMVA = 50; mpc = base; mcp.baseMVA = 10;")
    with pytest.warns(opflab.CaseWarning, match="in mcp has no effect"):
        assert opflab.load_case(path).base_mva == 50
