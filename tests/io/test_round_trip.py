"""Whatever `save` writes, `load_case` reads back equal: every table, with labels and text that could be misread."""

import re
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opflab
from opflab.network.elements import TABLES
from opflab.network.periods import read_periods
from opflab.network.tables import elements_of

TRICKY = [
    *("Total", "sum of all", "Average", "max", "Note: north", "Source", "(spare)", "*", "# 1", "#1", "a b c d e"),
    *("late evening", "MW", "kV", "-", "pu", "A", "unit", "50 MW", "007", "1", "1.0", "1.5", "1,5", "1e3", "inf", "NA"),
    *("TRUE", "no", "=1+1", "'quoted", '"', "a,b", "a;b", "a\tb", " padded ", "two\nlines", "Zoë", "e\u0301", "a.b"),
    *("scale", "bus", "period", "hours", "p_mw", "Monday 18:00", "18:00", "00h15", "base 10 MVA", "€ 5", "$"),
]
TEXTS = st.sampled_from(TRICKY) | st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=5)
WORDS = TEXTS.filter(str.strip)
LABELS = WORDS | st.integers(-2, 30) | st.just(10**12)
SIZES = st.sampled_from([0.001, 1.5, 1.234, 1500.0, 1 / 3, 1e9]) | st.floats(1e-6, 1e4)
OPTIONAL_COLUMNS = {
    "buses": {"vn_kv": SIZES, "in_service": st.booleans(), "name": WORDS, "x": SIZES.map(lambda x: -x)},
    "generators": {
        "cost_per_mwh": SIZES,
        "ramp_up_mw_per_h": SIZES,
        "is_committable": st.booleans(),
        "cold_start_costs": st.tuples(st.tuples(SIZES, SIZES)),
        "name": WORDS,
    },
    "loads": {"q_mvar": SIZES, "shed_cost_per_mwh": SIZES, "name": WORDS},
    "branches": {"x_pu": SIZES, "rating_mva": SIZES, "line_limit": st.just("current"), "name": WORDS},
    "grid_connections": {"p_max_mw": SIZES, "q_min_mvar": SIZES.map(lambda q: -q)},
    "storage": {"charge_efficiency": st.floats(0.1, 1), "charge_max_mw": SIZES},
    "dc_lines": {"loss_mw": st.floats(0, 1e-7), "p_min_mw": st.just(0.0)},
}


def distinct(labels, least=0, most=3):
    return st.lists(labels, min_size=least, max_size=most, unique_by=str)


@st.composite
def period_labels(draw):
    count, step = draw(st.integers(1, 4)), draw(st.sampled_from(["15min", "90s", "1h", "36h"]))
    start = draw(st.sampled_from(["2025-01-02", "2025-03-30 01:00", "2025-10-26 01:30"]))
    stamps = pd.date_range(start, periods=count, freq=step, tz=draw(st.sampled_from([None, "UTC", "Europe/Paris"])))
    ends = pd.date_range(start, periods=6, freq="h")[[0, 1, 3, 4][: count + 1]]
    return draw(
        st.sampled_from(
            [
                stamps,
                pd.timedelta_range("0h", periods=count, freq=step),
                pd.period_range("2025-01", periods=count, freq="M"),
                [f"{a:%Y-%m-%d %H:%M} - {b:%H:%M}" for a, b in pairwise(ends)],
                [stamp.isoformat(timespec="milliseconds") for stamp in stamps],
                [int(stamp.timestamp()) for stamp in stamps],
            ]
        )
    )


@st.composite
def networks(draw):
    net = opflab.Network(draw(WORDS), base_mva=draw(SIZES), currency=draw(st.sampled_from(["", "€", "CHF"])))

    def more(table):
        return draw(st.fixed_dictionaries({}, optional=OPTIONAL_COLUMNS[table]))

    buses = [net.add_bus(label, **more("buses")) for label in draw(distinct(LABELS, 2))]
    at_bus = st.sampled_from(buses)
    for label in draw(distinct(LABELS)):
        net.add_generator(draw(at_bus), label=label, p_max_mw=draw(SIZES | st.just(np.inf)), **more("generators"))
    for label in draw(distinct(LABELS, 1)):
        net.add_load(draw(at_bus), label=label, p_mw=draw(SIZES), **more("loads"))
    for label in draw(distinct(LABELS)):
        net.add_line(*draw(st.permutations(buses))[:2], label=label, **more("branches"))
    for label in draw(distinct(LABELS, most=2)):
        prices = {"buy_per_mwh": draw(SIZES), "sell_per_mwh": 0}
        net.add_grid_connection(draw(at_bus), label=label, **prices, **more("grid_connections"))
    for label in draw(distinct(LABELS, most=2)):
        net.add_storage(draw(at_bus), label=label, p_max_mw=draw(SIZES), energy_max_mwh=draw(SIZES), **more("storage"))
    for label in draw(distinct(LABELS, most=2)):
        net.add_dc_line(*draw(st.permutations(buses))[:2], label=label, p_max_mw=draw(SIZES), **more("dc_lines"))

    has_free_labels = draw(st.booleans())
    labels = draw(distinct(LABELS | st.just(0.25), 1, 4) if has_free_labels else period_labels())
    load, sometimes = draw(st.sampled_from(net.loads.index.tolist())), SIZES | st.just(np.nan)
    cells = {"loads.p_mw.scale": sometimes, f"loads.{load}.p_mw": sometimes, "reserve_mw": sometimes}
    cells |= {f"loads.{load}.in_service": st.booleans(), "comment": WORDS, "hours": SIZES}
    columns = {name: st.lists(cell, min_size=len(labels), max_size=len(labels)) for name, cell in cells.items()}
    needed = {"hours": columns.pop("hours")} if has_free_labels and draw(st.booleans()) else {}
    net.periods = pd.DataFrame(draw(st.fixed_dictionaries(needed, optional=columns)), pd.Index(labels))
    return net


def contents(net):
    """All that a calculation sees of it, and the user's own text."""
    periods = read_periods(net, needs_lengths=False)
    tables = {table: getattr(net, table) for table in (*TABLES, "periods")}
    texts = {
        table: frame.reindex(columns=["name", "comment"]).stack().dropna().tolist() for table, frame in tables.items()
    }
    changes = {place: periods.changes.whole(*place).tolist() for place in periods.changes.originals}
    labels = [label.timestamp() if isinstance(label, pd.Timestamp) else label for label in periods.labels]
    over_time = {"labels": labels, "hours": periods.hours.tolist(), "reserve": periods.reserve_mw.tolist()}
    found = {"settings": (net.name, net.base_mva, net.currency), "texts": texts, "changes": changes}
    return {name: repr(part) for name, part in (found | over_time | elements_of(net)).items()}


@pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
@pytest.mark.parametrize("target", ["case", "case.xlsx"])
@settings(max_examples=3 * settings().max_examples)
@given(networks())
def test_a_saved_network_loads_again_equal(target, net):
    with tempfile.TemporaryDirectory() as folder:
        try:
            before = contents(net)
        except opflab.CaseError:  # such as times that are out of order. Then nothing may be written
            with pytest.raises(opflab.CaseError):
                opflab.save(net, Path(folder, target))
            return
        opflab.save(net, Path(folder, target))
        again = opflab.load_case(Path(folder, target))
    assert contents(again) == before
    assert [warning for warning in again.warnings if re.search("taken for|not used|read as a period", warning)] == []


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
@pytest.mark.parametrize("others", [[1, 2], ["north", "south"]])
@pytest.mark.parametrize("label", ["Total", "Average", "Note: spare", "late evening", "kept for the winter peak"])
def test_a_last_row_that_looks_like_a_remark(tmp_path, target, others, label):
    """In each table, its numbers are the sum of those above it. Its period changes nothing."""
    net = opflab.Network()
    for size, name in enumerate([*others, label], 1):
        net.add_bus(name, in_service=size < 3)
        net.add_load(name, label=name, p_mw=size)
        net.add_generator(name, label=name, p_max_mw=size)
    net.periods = pd.DataFrame({"loads.p_mw.scale": [1, 2, np.nan]}, [*others, label])
    opflab.save(net, tmp_path / target)
    assert contents(opflab.load_case(tmp_path / target)) == contents(net)


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
@pytest.mark.parametrize("name", ["1,5", "Net 0,4 kV"])
def test_a_comma_in_the_name_is_no_decimal_mark(tmp_path, target, name):
    net = opflab.Network(name, base_mva=1.234)
    net.add_generator(net.add_bus(1), p_max_mw=1.234, cost_points=[(0, 0), (1.234, 2.345)])
    opflab.save(net, tmp_path / target)
    again = opflab.load_case(tmp_path / target)
    assert (again.base_mva, *again.generators.loc[1, ["p_max_mw", "cost_points"]]) == (
        1.234,
        1.234,
        ((0, 0), (1.234, 2.345)),
    )


@pytest.mark.parametrize("label", ["Note: spare", "kept for the winter peak", "Monday 18:00"])
def test_a_bus_that_is_out_of_service_and_has_nothing_on_it(tmp_path, label):
    net = opflab.Network()
    for name in (1, 2, label):
        net.add_bus(name, in_service=name != label)
    opflab.save(net, tmp_path)
    assert opflab.load_case(tmp_path).buses.index.tolist() == [1, 2, label]
