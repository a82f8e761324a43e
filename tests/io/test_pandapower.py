"""pandapower's files, read without pandapower. The values are worked by hand, or are those of the function named."""

import json
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from pytest import approx

import opflab

pytestmark = [pytest.mark.usefixtures("in_an_empty_folder"), pytest.mark.filterwarnings("ignore::opflab.CaseWarning")]

BUS = {"vn_kv": 20.0, "min_vm_pu": 0.9, "max_vm_pu": 1.1}
LINE = {"from_bus": 0, "to_bus": 1, "length_km": 1.0, "r_ohm_per_km": 0.0, "x_ohm_per_km": 4.0, "c_nf_per_km": 0.0}
LINE |= {"max_i_ka": 10 / (20 * 3**0.5), "df": 1.0, "parallel": 1, "max_loading_percent": 100.0}  # 10 MVA at 20 kV
TRAFO = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 10.0, "vn_hv_kv": 20.0, "vn_lv_kv": 20.0, "vk_percent": 10.0}
TRAFO |= {"vkr_percent": 0.0, "pfe_kw": 0.0, "i0_percent": 0.0, "max_loading_percent": 100.0}
TAPS = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -2, "tap_max": 4, "tap_pos": 1, "tap_step_percent": 2.5}
GRID = {"bus": 0, "vm_pu": 1.0, "va_degree": 0.0, "min_p_mw": -100.0, "max_p_mw": 100.0}
LOAD = {"bus": 1, "p_mw": 8.0, "q_mvar": 0.0, "scaling": 1.0}
GEN = {"bus": 1, "p_mw": 1.0, "vm_pu": 1.0, "min_p_mw": 0.0, "max_p_mw": 50.0}


def costs(**prices):
    return [{"element": 0, "et": table, "cp1_eur_per_mw": price} for table, price in prices.items()]


def load(is_old=False, labels=None, **changes):
    """A grid at 10 per MWh feeds 8 MW through a lossless line, in a file as `to_json` writes it."""
    tables = {"bus": [BUS, BUS], "ext_grid": [GRID], "line": [LINE], "load": [LOAD], "poly_cost": costs(ext_grid=10)}
    inner = {"version": "2.0.1" if is_old else "3.1.2", "f_hz": 50.0, "sn_mva": 1.0}
    for name, rows in (tables | changes).items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        data = [[row.get(column) for column in columns] for row in rows]
        parts = json.dumps({"columns": columns, "index": list(range(len(rows))), "data": data})
        inner[name] = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split", "_object": parts}
    whole = {"_object": json.dumps(inner) if is_old else inner, "_class": "pandapowerNet"}
    Path("grid.json").write_text(json.dumps(whole), encoding="utf-8")
    return opflab.load_case("grid.json", labels=labels)


def with_an_expensive_unit(**changes):
    return load(gen=[GEN], poly_cost=costs(ext_grid=10, gen=50), **changes)


def said(net):
    return "\n".join(net.warnings)


def first_flow(net):
    return opflab.power_flow(net).branches["p_from_mw"].iloc[0]


def without(row, column):
    return {name: cell for name, cell in row.items() if name != column}


def test_a_saved_network_has_the_answers_of_runpp_and_rundcopp():
    net = opflab.load_case(ROOT / "tests" / "formats" / "pandapower.json")
    flow = opflab.power_flow(net)
    assert flow.generators["p_mw"][net.generators["source"] == "ext_grid"].sum() == approx(93.0963857, abs=1e-4)
    assert flow.buses["vm_pu"][5] == approx(0.9586279, abs=1e-6)
    assert opflab.solve(net, "dc").cost == approx(2927.38587, abs=1e-3)


@pytest.mark.parametrize("is_old", [False, True])
def test_a_plain_network_loads_without_a_warning_and_without_other_packages(is_old, monkeypatch):
    """pandapower 2.0 wrote the network as JSON text inside the JSON."""
    for package in ("powerio", "pandapower"):
        monkeypatch.setitem(sys.modules, package, None)
    net = load(is_old)
    assert net.warnings == [] and opflab.solve(net, "dc").cost == approx(80)


def test_the_labels_are_those_of_the_releases():
    """Buses by index plus 1, gens before external grids and sgens, lines before transformers, and loads by bus."""
    units = {"sgen": [{"name": "roof", "bus": 1, "p_mw": 1.0}], "gen": [GEN | {"name": "diesel"}]}
    net = load(trafo=[TRAFO], load=[LOAD | {"name": "works"}, LOAD | {"name": "town"}], **units)
    assert net.generators["source"].to_dict() == {1: "gen", 2: "ext_grid", 3: "sgen"}
    assert net.branches["source"].to_dict() == {1: "line", 2: "trafo"}
    assert net.loads["name"].to_dict() == {2: "works", 3: "town"}


def test_names_become_labels_where_they_are_unique():
    buses = [BUS | {"name": "north"}, BUS | {"name": "south"}]
    net = load(
        labels="names", bus=buses, load=[LOAD | {"name": name, "p_mw": 2.0} for name in ("farm", "farm", "mill")]
    )
    assert net.loads["bus"].to_dict() == {2: "south", 3: "south", "mill": "south"}
    assert "load 2 and 3 keeps its label" in said(net)
    assert opflab.solve(net).buses["price"].to_dict() == {"north": 10, "south": 10}
    with pytest.raises(opflab.CaseError, match="names"):
        load(labels="name")


def test_a_name_does_not_take_the_number_of_a_row_that_has_none():
    assert load(labels="names", bus=[BUS | {"name": 2}, BUS]).buses.index.tolist() == [1, 2]


def test_coordinates_come_from_geo_or_from_the_older_table():
    geo = json.dumps({"coordinates": [7.5, 48.25], "type": "Point"})
    assert load(bus=[BUS | {"geo": geo}, BUS]).buses.loc[1, ["x", "y"]].tolist() == [7.5, 48.25]
    assert load(bus_geodata=[{"x": 1, "y": 2}, {"x": 3, "y": 4}]).buses["y"].tolist() == [2, 4]


def test_a_derated_line_has_its_lower_rating():
    assert opflab.solve(with_an_expensive_unit(line=[LINE | {"df": 0.5}]), "dc").cost == approx(5 * 10 + 3 * 50)


def test_a_line_without_max_loading_percent_keeps_its_rating_and_says_so():
    net = load(line=[without(LINE, "max_loading_percent")])
    assert net.branches["rating_mva"].tolist() == approx([10]) and "max_loading_percent" in said(net)


def test_two_external_grids_keep_their_angles():
    """3 degrees across 2 x 4 ohm at 20 kV carry 400 / 8 x sin(3°) = 2.617 MW."""
    lines, grids = [LINE, LINE | {"from_bus": 1, "to_bus": 2}], [GRID, GRID | {"bus": 2, "va_degree": -3.0}]
    net = load(bus=[BUS] * 3, line=lines, ext_grid=grids, load=[LOAD | {"bus": 2}])
    assert first_flow(net) == approx(2.6168, abs=1e-3) and "is_reference" in said(net)


@pytest.mark.parametrize(("controllable", "limits"), [(False, [1.02, 1.02]), (None, [1.02, 1.02]), (True, [0.9, 1.1])])
def test_an_external_grid_holds_its_voltage_in_an_opf_unless_it_is_controllable(controllable, limits):
    net = load(ext_grid=[GRID | {"vm_pu": 1.02, "controllable": controllable}])
    assert net.buses.loc[1, ["vm_min_pu", "vm_max_pu"]].tolist() == limits


def test_a_gen_without_limits_is_not_capped_at_its_set_point():
    unit, grid = without(GEN, "max_p_mw"), GRID | {"min_p_mw": 0.0}
    assert opflab.solve(load(gen=[unit], ext_grid=[grid], poly_cost=costs(ext_grid=50, gen=10))).cost == approx(80)


def test_a_piecewise_cost_starts_at_its_first_slope_times_its_first_point():
    pieces = [{"power_type": "p", "element": 0, "et": "ext_grid", "points": [[-100, 5, 50], [5, 100, 60]]}]
    assert opflab.solve(load(poly_cost=[], pwl_cost=pieces)).cost == approx(5 * 50 + 3 * 60)


@pytest.mark.parametrize(("worth", "taken"), [(30, 9), (5, 2)])
def test_a_controllable_load_follows_its_cost_and_keeps_its_set_point_for_a_power_flow(worth, taken):
    flexible = LOAD | {"controllable": True, "min_p_mw": 2.0, "max_p_mw": 9.0}
    net = load(load=[flexible], poly_cost=costs(ext_grid=10, load=-worth))
    assert opflab.solve(net).cost == approx(taken * (10 - worth)) and first_flow(net) == approx(8)


def test_a_battery_is_in_the_power_flow_and_keeps_its_sizes():
    battery = {"bus": 1, "p_mw": 1.5, "max_e_mwh": 6.0, "min_e_mwh": 1.0, "soc_percent": 50.0}
    net = load(storage=[battery | {"min_p_mw": -2.0, "max_p_mw": 3.0}])
    assert first_flow(net) == approx(9.5)
    columns = ["p_max_mw", "charge_max_mw", "energy_min_mwh", "energy_max_mwh", "initial_mwh"]
    assert net.storage.loc[1, columns].tolist() == [2, 3, 1, 6, 3]


def test_an_asymmetric_load_is_the_sum_of_its_phases():
    assert first_flow(load(asymmetric_load=[{"bus": 1, "p_a_mw": 0.2, "p_b_mw": 0.5, "p_c_mw": 0.8}])) == approx(9.5)


@pytest.mark.parametrize(("in_service", "flow"), [(False, 8), (True, 11)])
def test_a_closed_switch_joins_two_buses_only_if_both_are_in_service(in_service, flow):
    buses, loads = [BUS, BUS, BUS | {"in_service": in_service}], [LOAD, LOAD | {"bus": 2, "p_mw": 3.0}]
    net = load(bus=buses, load=loads, switch=[{"bus": 1, "element": 2, "et": "b", "closed": True}])
    voltages = opflab.power_flow(net).buses["vm_pu"]
    assert first_flow(net) == approx(flow) and (voltages[3] == approx(voltages[2], abs=1e-12)) == in_service


def test_a_cable_that_is_open_at_one_end_still_supplies_its_charging():
    """1 µF at 20 kV and 50 Hz gives 400 x 2π x 50e-6 MVAr."""
    cable = LINE | {"x_ohm_per_km": 1e-6, "c_nf_per_km": 1000.0}
    net = load(line=[LINE, cable], switch=[{"bus": 1, "element": 1, "et": "l", "closed": False}])
    assert net.branches["in_service"].tolist() == [True, False]
    assert net.buses["b_shunt_mvar"].tolist() == approx([0.1256637, 0])


def test_a_part_with_no_slack_is_out_of_service():
    net = load(bus=[BUS] * 3, load=[LOAD, LOAD | {"bus": 2}])
    assert opflab.solve(net).cost == approx(80) and "bus 2: no ext_grid" in said(net)


def test_a_transformer_is_magnetised_in_its_middle():
    """With no load, 4% of current through half of 10% drops the voltage to 1 / (1 + 0.04 x 0.05)."""
    net = load(line=[], trafo=[TRAFO | {"i0_percent": 4.0}], load=[LOAD | {"p_mw": 0.0}])
    assert opflab.power_flow(net).buses["vm_pu"][2] == approx(1 / 1.002, abs=1e-9)


def test_iron_losses_are_shunts_and_the_warning_says_so():
    net = load(line=[], trafo=[TRAFO | {"pfe_kw": 20.0, "i0_percent": 0.2}])
    result = opflab.solve(net, "dc")
    assert result.cost == approx(80.2) and result.losses_mw == 0 and "no-load losses" in said(net)


@pytest.mark.parametrize(
    ("changes", "taps"),
    [
        ({"tap_changer_type": "Ratio"}, [0.95, 1.025, 1.1]),
        ({"tap_changer_type": "Ratio", "tap_side": "lv"}, [1 / 1.1, 1 / 1.025, 1 / 0.95]),
        ({"tap_phase_shifter": False}, [0.95, 1.025, 1.1]),
    ],
)
def test_a_tap_keeps_its_position_and_its_range(changes, taps):
    net = load(line=[], trafo=[TRAFO | TAPS | changes])
    assert net.branches.loc[1, ["tap_min", "tap", "tap_max"]].tolist() == approx(taps)


def test_a_phase_shifter_keeps_its_range():
    shifter = TRAFO | without(TAPS, "tap_step_percent") | {"tap_changer_type": "Ideal", "tap_step_degree": 2.0}
    net = load(trafo=[shifter])
    assert net.branches.loc[2, ["shift_min_deg", "shift_deg", "shift_max_deg"]].tolist() == approx([-4, 2, 8])


def test_three_windings_meet_at_a_star_point():
    """10% between each pair, on 10 MVA, is 5% in each leg, or 0.005 pu on 1 MVA."""
    sides = ("hv", "mv", "lv")
    plate = {f"{side}_bus": n for n, side in enumerate(sides)} | {f"vk_{side}_percent": 10 for side in sides}
    plate |= {f"sn_{side}_mva": 10 for side in sides} | {f"vn_{side}_kv": 20 for side in sides}
    net = load(bus=[BUS] * 3, line=[], trafo3w=[plate])
    assert net.branches[["from_bus", "to_bus"]].values.tolist() == [[1, 4], [4, 2], [4, 3]]
    assert net.branches["x_pu"].tolist() == approx([0.005] * 3) and first_flow(net) == approx(8)


def test_a_dc_line_needs_no_limit_for_a_power_flow():
    link = {"from_bus": 0, "to_bus": 1, "p_mw": 2.0, "loss_percent": 5.0, "vm_from_pu": 1.0, "vm_to_pu": 1.0}
    assert first_flow(load(dcline=[link | {"max_p_mw": None}])) == approx(8 - 1.9)


def test_every_column_and_table_that_is_not_used_is_named():
    extras = {"line": [LINE | {"alpha": 0.004, "tdpf": False, "note": None}], "sprinkler": [{"bus": 1}]}
    text = said(load(res_bus=[{"vm_pu": 1.0}], load=[LOAD | {"my_factor": 0}], **extras))
    assert "line: alpha is not used" in text and "load: my_factor" in text and "sprinkler" in text
    assert "res_bus" not in text and "MATPOWER" not in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": [LOAD | {"bus": 7}]}, "load 0: bus is 7, and bus has no such row"),
        ({"load": [{"bus": 1, "p_kw": 8000}]}, "load 0: p_mw is blank or missing"),
        ({"line": [LINE | {"length_km": "far"}]}, "line 0: length_km is 'far'"),
        ({"trafo": [TRAFO | {"vkr_percent": 12.0}]}, "trafo 0: vkr_percent"),
        ({"gen": [GEN | {"min_p_mw": 60.0}]}, r"gen 0.*p_min_mw \(60\) is above"),
        ({"vsc": [{"bus": 1, "in_service": True}]}, "vsc 0 is in service"),
        ({"tcsc": [{"from_bus": 0, "to_bus": 1, "controllable": True}]}, "tcsc 0.*controllable"),
    ],
)
def test_a_fault_is_named_in_the_users_own_tables(changes, message):
    with pytest.raises(opflab.CaseError, match=message):
        load(**changes)


def test_a_damaged_file_is_refused():
    Path("grid.json").write_text('{"_class": "pandapowerNet", "_object": {"bus": {"_class": "DataFrame"}}}')
    with pytest.raises(opflab.CaseError, match="damaged"):
        opflab.load_case("grid.json")


def test_the_network_is_saved_and_loaded_with_all_that_it_got():
    net = load(bus=[BUS | {"name": "=north"}, BUS], trafo=[TRAFO | TAPS], storage=[{"bus": 1, "p_mw": 1.0}])
    opflab.save(net, "saved")
    again = opflab.load_case("./saved")
    assert again.warnings == [] and again.buses["name"][1] == "=north"
    assert opflab.power_flow(again).buses.equals(opflab.power_flow(net).buses)


def test_without_its_package_the_message_says_what_to_install(monkeypatch):
    for package in ("simbench", "pandapower"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(opflab.CaseError, match="pip install simbench"):
        opflab.load_case("simbench/1-LV-rural1--0-sw")
    with pytest.raises(opflab.CaseError, match="pip install pandapower"):
        opflab.to_pandapower(opflab.load_case("two_bus"))


def test_the_pieces_of_a_loads_cost_are_for_what_it_takes():
    """The first 3 MW are worth 70 and the rest 5, at a price of 10."""
    flexible = LOAD | {"controllable": True, "min_p_mw": 0.0, "max_p_mw": 9.0}
    pieces = [{"power_type": "p", "element": 0, "et": "load", "points": [[0, 3, -70], [3, 9, -5]]}]
    net = load(load=[flexible], pwl_cost=pieces)
    assert opflab.solve(net).cost == approx(3 * (10 - 70)) and "what the load takes" in said(net)


def test_closed_switches_on_lines_give_no_warning():
    assert load(switch=[{"bus": 1, "element": 0, "et": "l", "closed": True, "z_ohm": 0.0}]).warnings == []
