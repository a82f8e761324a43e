"""The tables `periods` and `storage`, as people save them."""

import json
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest
from pytest import approx
from small_grids import town, with_battery

import opflab


def with_periods(tmp_path, *rows, header="period"):
    opflab.save(town([50], "base"), folder := tmp_path / "case")
    (folder / "periods.csv").write_text(
        "\n".join([header, *(f'"{row}"' if header == "period" else row for row in rows)])
    )
    return folder


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%b %d, %Y %H:%M",
        "%Y%m%dT%H%M",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%d.%m.%Y %H:%M - later",
    ],
)
def test_quarter_hours_over_midnight_in_each_spelling(tmp_path, spelling):
    stamps = pd.date_range("2025-01-12 23:30", periods=4, freq="15min")
    plan = opflab.schedule(opflab.load_case(with_periods(tmp_path, *stamps.strftime(spelling))))
    assert plan.periods.index.tz_localize(None).tolist() == stamps.tolist()
    assert plan.cost == approx(500) and plan["2025-01-13 00:15"].cost == approx(500)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("target", ["case", "case.xlsx"])
def test_a_day_on_which_the_clocks_change(tmp_path, day, hours, target):
    net = town([50], "base")
    stamps = pd.date_range(day, f"{day} 23:00", freq="h", tz="Europe/Brussels")
    net.periods = pd.DataFrame({"loads.town.p_mw": 50.0}, stamps)
    assert opflab.schedule(net).cost == approx(500 * hours)
    opflab.save(net, tmp_path / target)
    plan = opflab.schedule(opflab.load_case(tmp_path / target), horizon=12)
    assert plan.cost == approx(500 * hours) and list(plan) == stamps.tolist()
    opflab.save(plan, tmp_path / "plan.xlsx")
    assert len(pd.read_excel(tmp_path / "plan.xlsx", "periods")) == hours


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            ["2025-01-01 00:00", "2025-01-01 01:00", "2025-01-01 04:00", "2025-01-01 05:00"],
            "4.*Is 2025-01-01 02:00 missing",
        ),
        (["2025-10-26 01:00", "2025-10-26 02:00", "2025-10-26 02:00"], "2025-10-26 02:00 comes twice.*clocks go back"),
        (["2025-01-01 01:00", "2025-01-01 00:00"], "Put them in order"),
        (["01/01/2025", "01/02/2025"], "01/02/2025 is ambiguous: it could be 1 February 2025 or 2 January 2025"),
        (["2025-02-28 00:00", "2025-02-30 00:00"], "2025-02-30 00:00 is not a date"),
        (["2025-01-01 00:00Z", "2025-01-01 01:00"], "every timestamp an offset"),
        (["13/01/2025", "01/14/2025"], "another order"),
        (["08:00", "09:00", "11:00", "12:00"], "11:00 comes 2 h after 09:00"),
        (["18:00", "17:00", "16:00"], "Put them in order"),
        (["2025-06-21 00:00 - 00:15", "2025-06-21 01:00 - 01:15"], "does not begin where"),
        (["peak", "night", "peak"], "peak comes twice"),
    ],
)
def test_a_fault_is_named(tmp_path, rows, message):
    with pytest.raises(opflab.CaseError, match=f"periods.csv.*{message}"):
        opflab.load_case(with_periods(tmp_path, *rows))


@pytest.mark.parametrize(
    ("cells", "first", "hours"),
    [
        (
            [datetime(2025, 1, 1, 0, 0), datetime(2025, 1, 1, 0, 14, 59, 999000), datetime(2025, 1, 1, 0, 30)],
            "2025-01-01 00:00",
            0.75,
        ),
        ([time(23, 30), time(0, 0)], "23:30", 1),
        # A spreadsheet that expects the month first makes 1 December of 12/1, and leaves 13/1 as text.
        ([datetime(2025, 12, 1, 23), "13/1/2025 0:00"], "2025-01-12 23:00", 2),
    ],
)
def test_a_workbooks_own_dates_and_times(tmp_path, cells, first, hours):
    opflab.save(town([50], "base"), path := tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(path)
    for row, cell in enumerate(cells, 2):
        book["periods"].cell(row, 1, cell)
    book.save(path)
    plan = opflab.schedule(opflab.load_case(path))
    assert str(plan.periods.index[0]).startswith(first) and plan.cost == approx(500 * hours)


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
@pytest.mark.parametrize("name", ["microgrid_day", "four_units"])
def test_the_new_tables_are_saved_whole(tmp_path, name, target):
    net = opflab.load_case(name)
    net.periods["generators.diesel.in_service"] = [True] * 23 + [False]
    net.periods["comment"] = "=1+1"
    net.generators["cold_start_costs"] = [((14.0, 9000.0), (30.0, 12000.0))] * len(net.generators)
    opflab.save(net, tmp_path / target)
    again = opflab.load_case(tmp_path / target)
    for table in ("generators", "storage", "periods"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(net, table), check_dtype=False, check_like=True)


def test_saving_again_leaves_no_table_that_was_removed(tmp_path):
    opflab.save(net := with_battery(town([50, 60], "base")), tmp_path / "case")
    net.storage, net.periods = net.storage.iloc[:0], net.periods.iloc[:0, :0]
    opflab.save(net, tmp_path / "case")
    again = opflab.load_case(tmp_path / "case")
    assert (len(again.storage), len(again.periods)) == (0, 0)


def test_a_matpower_file_cannot_hold_them(tmp_path):
    with pytest.warns(opflab.CaseWarning, match="the storage is left out; the periods are left out"):
        opflab.save(with_battery(town([50, 60], "base")), tmp_path / "case.m")


@pytest.mark.parametrize("target", ["plan", "plan.xlsx", "plan.json", "plan.html"])
def test_a_schedule_is_saved(tmp_path, target):
    opflab.save(opflab.schedule(with_battery(town([50, 150], "base", "peak"))), path := tmp_path / target)
    if target == "plan.html":
        assert "Total cost: 2,800" in path.read_text()
    elif target == "plan.json":
        assert json.loads(path.read_text())["cost"] == approx(2800)
    else:
        storage = pd.read_excel(path, "storage") if path.suffix else pd.read_csv(path / "storage.csv")
        assert storage[["period", "storage", "p_mw"]].to_numpy().tolist() == [[1, "battery", -30], [2, "battery", 30]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not a JSON file"),
        ("[]", "no thermal_generators"),
        ('{"thermal_generators": {"A": {}}, "demand": [1], "time_periods": 1}', "A has no 'power_output_minimum'"),
        ('{"thermal_generators": {}, "demand": [1], "time_periods": 2}', "it has 1 values, and time_periods is 2"),
    ],
)
def test_a_bad_file_of_pglib_uc(tmp_path, text, message):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(opflab.CaseError, match=message):
        opflab.load_case(tmp_path / "case.json")


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (["30.03.2025 00:00 - 30.03.2025 01:00", "30.03.2025 01:00 - 30.03.2025 04:00"], [1, 3]),
        (["2025-06-21 00:00 - 00:15"], [0.25]),
        (["23:00-23:29", "23:30-23:59"], [0.5, 0.5]),
        (
            ["2025-03-30 01:00+01:00 - 2025-03-30 03:00+02:00", "2025-03-30 03:00+02:00 - 2025-03-30 04:00+02:00"],
            [1, 1],
        ),
        (["2025-06-21T01:00:00-05:00", "2025-06-21T01:30:00-05:00"], [0.5, 0.5]),
        (["2025-06-21 01:00-05:00", "2025-06-21 01:30-05:00"], [0.5, 0.5]),
        (["2025-03-09 01:00 EST", "2025-03-09 03:00 EDT"], [1, 1]),
        ([45669.98958, 45670], [0.25, 0.25]),
        ([202506211100, 202506211115], [0.25, 0.25]),
        (pd.period_range("2025-01-01", periods=2, freq="15min"), [0.25, 0.25]),
        (pd.timedelta_range("23h", periods=3, freq="30min"), [0.5] * 3),
        (pd.timedelta_range("0h", periods=3, freq="36h"), [36] * 3),
        (pd.timedelta_range("0h", periods=3, freq="90s"), [0.025] * 3),
        (pd.period_range("2025-01", periods=2, freq="M"), [31 * 24, 28 * 24]),
        (pd.IntervalIndex.from_breaks(pd.to_datetime(["2025-01-01", "2025-01-02", "2025-01-04"])), [24, 48]),
    ],
)
def test_the_lengths_that_labels_give(labels, hours):
    net = town([50] * len(labels), "base")
    net.periods.index = labels
    assert opflab.schedule(net).periods["hours"].tolist() == hours


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Monday", "Tuesday"], "not read as times"),
        (["21.06.", "22.06."], "not read as times"),
        (["0.25", "0.5"], "not read as times"),
        (["45669", "45670"], "not read as times"),
        (["2030", "2040"], "not read as times"),
        (["01.01.2025", "01.02.2025", "01.03.2025"], "3 January"),
    ],
)
def test_labels_that_may_be_misread(tmp_path, labels, message):
    with pytest.warns(opflab.CaseWarning, match=message):
        opflab.load_case(with_periods(tmp_path, *labels))


def test_remarks_and_a_table_with_no_rows(tmp_path):
    folder = with_periods(tmp_path, "1,20,cold", header="period,loads.p_mw,Remarks")
    assert opflab.schedule(opflab.load_case(folder)).cost == approx(200)
    (folder / "periods.csv").write_text("period,loads.p_mw")
    assert opflab.solve(opflab.load_case(folder)).cost == approx(500)


def test_a_meters_columns_for_the_date_and_the_time_are_one_label(tmp_path):
    """Half an hour each of 40 and 60 MW, at 10."""
    rows = "2025-01-12,23:30,40", "2025-01-13,00:00,60"
    plan = opflab.schedule(opflab.load_case(with_periods(tmp_path, *rows, header="Date,Time,loads.town.p_mw")))
    assert list(plan) == [datetime(2025, 1, 12, 23, 30), datetime(2025, 1, 13)] and plan.cost == approx(500)


def test_two_columns_with_one_meaning_are_refused(tmp_path):
    with pytest.raises(opflab.CaseError, match="two columns mean hours"):
        opflab.load_case(with_periods(tmp_path, "1,1,2", header="period,hours,Hours"))


def hours_of(tmp_path, labels):
    """From a file whose periods each have a load of their own."""
    rows = (f'"{label}",{20 + n}' for n, label in enumerate(labels))
    net = opflab.load_case(with_periods(tmp_path, *rows, header="period,loads.town.p_mw"))
    return opflab.schedule(net).periods["hours"].tolist()


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (["21.06.2025 08:00-09:00", "21.06.2025 09:00-10:00", "21.06.2025 10:00-11:00"], [1, 1, 1]),
        (["2025-06-21 08:00-09:00", "2025-06-21 09:00-11:00"], [1, 2]),
        (["21.06.2025 08:00\u201308:30", "21.06.2025 08:30\u201309:00"], [0.5, 0.5]),
        (["21.06.2025 23:00-23:30", "21.06.2025 23:30-00:00", "22.06.2025 00:00-02:00"], [0.5, 0.5, 2]),
        (["21.06.2025 0-6", "21.06.2025 6-24"], [6, 18]),
        (["21.06.2025 00:00 - 21.06.2025 06:00", "21.06.2025 06:00 - 23.06.2025 00:00"], [6, 42]),
        (["21.06.2025 00:00-21.06.2025 06:00", "21.06.2025 06:00-22.06.2025 06:00"], [6, 24]),
        (["2025-06-21T00:00Z/2025-06-21T00:30Z", "2025-06-21T00:30Z/2025-06-21T02:30Z"], [0.5, 2]),
        (["2025-06-21 00:00:00 - 00:14:59", "2025-06-21 00:15:00 - 00:59:59"], [0.25, 0.75]),
        (["2025-01-01 - 2025-01-31", "2025-02-01 - 2025-02-28"], [31 * 24, 28 * 24]),
        (["2025-11-02 01:00-04:00", "2025-11-02 01:00-05:00"], [1, 1]),  # these are offsets: the clocks go back
        (["21.06.2025 08:00-05:00", "21.06.2025 08:30-05:00"], [0.5, 0.5]),
        (["2025-06-21T11:00:00.000+02:00", "2025-06-21T11:15:00.000+02:00"], [0.25, 0.25]),
        (["21.06.2025 08:00 Uhr", "21.06.2025 08:15 Uhr"], [0.25, 0.25]),
        (["Sat Jun 21 23:30:00 2025", "Sun Jun 22 00:00:00 2025"], [0.5, 0.5]),
        (["June 21st, 2025 at 8 pm", "June 21st, 2025 at 10 pm"], [2, 2]),
        (["23:00 11.06.2025", "01:00 12.06.2025", "03:00 12.06.2025"], [2, 2, 2]),
        (["00h00", "00h15", "00h30"], [0.25] * 3),
        (["23:45 Uhr", "00:00 Uhr"], [0.25, 0.25]),
        (["10 a.m.", "12 p.m.", "2 p.m."], [2, 2, 2]),
        (["22h", "23h", "0h"], [1, 1, 1]),
        (["0930", "0945", "1000"], [0.25] * 3),
        (["06:00-22:00", "22:00-06:00"], [16, 8]),
        (["0-6", "6-18", "18-24"], [6, 12, 6]),
        (["21.06. 11:00", "21.06. 11:15"], [0.25, 0.25]),
        (["winter 08:00", "winter 10:00", "summer 08:00", "summer 10:00"], [2] * 4),
        (["0 days 00:00:00", "1 days 12:00:00", "3 days 00:00:00"], [36] * 3),
        (["0 min", "15 min", "30 min"], [0.25] * 3),
        (["2025-01", "2025-02"], [31 * 24, 28 * 24]),
        ([1750500000, 1750500900, 1750501800], [0.25] * 3),
        ([1750500000000, 1750501800000], [0.5, 0.5]),
        ([20250630, 20250701], [24, 24]),
        ([2025063022, 2025070100], [2, 2]),
        (["0001", "0002", "0003"], [1, 1, 1]),
        (["1-1", "1-2", "2-1"], [1, 1, 1]),
        (["late evening", "early morning"], [1, 1]),
    ],
)
def test_the_lengths_that_a_files_labels_give(tmp_path, labels, hours):
    assert hours_of(tmp_path, labels) == hours


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["peak 18:00", "night 03:00"], "'peak 18:00' looks like a time"),
        (["2025-W01", "2025-W02"], "'2025-W01' looks like a time"),
        (["00:00", "night", "00:30"], "'night' is not a time"),
        (["1h", "2h", "4h"], "4h comes 2 h after 2h"),
        (["Mon 08:00", "Mon 09:00", "Mon 12:00"], "comes 3 h after"),
    ],
)
def test_a_time_that_gives_no_length_stops_a_schedule_and_not_the_loading(tmp_path, labels, message):
    with pytest.warns(opflab.CaseWarning, match=f"periods.csv, line .*{message}.*stops only a schedule"):
        net = opflab.load_case(with_periods(tmp_path, *labels))
    with pytest.raises(opflab.CaseError, match=f"{message}.*column hours"):
        opflab.schedule(net)
    net.periods["hours"] = 2
    assert opflab.schedule(net).cost == approx(1000 * len(labels))


@pytest.mark.parametrize("labels", [["00:00", "00:30"], ["2025-06-21 00:00", "2025-06-21 00:30"], [1, 2]])
@pytest.mark.parametrize("last_row", ["Average,0.5,50", "Max,0.5,60", "Mittelwert,0.5,50", "Source: the meter"])
def test_a_summary_or_a_note_is_not_a_period(tmp_path, labels, last_row):
    """Half an hour each of 40 and 60 MW, at 10."""
    rows = f"{labels[0]},0.5,40", f"{labels[1]},0.5,60", last_row
    with pytest.warns(opflab.CaseWarning, match=r"line 4: .* is taken for a (summary|note)"):
        net = opflab.load_case(with_periods(tmp_path, *rows, header="period,hours,loads.town.p_mw"))
    assert opflab.schedule(net).cost == approx(500)


def test_a_total_is_left_out_and_a_period_called_average_is_kept(tmp_path):
    rows = "low,20", "high,60", "average,40", "Total,120"
    net = opflab.load_case(with_periods(tmp_path, *rows, header="period,loads.town.p_mw"))
    assert opflab.schedule(net).cost == approx(1200)


def test_a_last_row_in_unknown_words_is_questioned(tmp_path):
    with pytest.warns(opflab.CaseWarning, match="'Keskiarvo' is read as a period"):
        opflab.load_case(with_periods(tmp_path, "1,40", "2,60", "Keskiarvo,50", header="period,loads.town.p_mw"))


@pytest.mark.parametrize("header", ["PERIOD,LOADS.P_MW.SCALE", "Period,Loads.town.P (MW).Scale"])
def test_a_header_may_be_in_capitals(tmp_path, header):
    """Half and all of the 50 MW, at 10."""
    assert opflab.schedule(opflab.load_case(with_periods(tmp_path, "1,0.5", "2,1", header=header))).cost == approx(750)


def test_a_row_with_many_dots_is_not_taken_for_the_header(tmp_path):
    """Half an hour each of 25 and 50 MW, at 10."""
    rows = "21.06.2025 08:00,0.5,approx. half", "21.06.2025 08:30,1.0,"
    net = opflab.load_case(with_periods(tmp_path, *rows, header="period,loads.p_mw.scale,comment"))
    assert opflab.schedule(net).cost == approx(375)
