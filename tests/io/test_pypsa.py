"""PyPSA's folders, read without PyPSA. The values are worked by hand, or are those of the function named."""

import sys
from pathlib import Path

import pytest
from helpers import ROOT
from pytest import approx

import opflab
from opflab.cli import main

pytestmark = [pytest.mark.usefixtures("in_an_empty_folder"), pytest.mark.filterwarnings("ignore::opflab.CaseWarning")]
UNITS = "name,bus,p_nom,marginal_cost,{}\ncheap,a,200,10,{}\nexpensive,b,200,50,{}"
TWO_SNAPSHOTS = (
    ",snapshot,objective,stores,generators\n0,2030-01-01 00:00:00,{0},{1},{0}\n1,2030-01-01 03:00:00,{0},{1},{0}"
)
THREE_HOURS_EACH = TWO_SNAPSHOTS.format(3, 3)


@pytest.fixture(autouse=True)
def without_other_packages(monkeypatch):
    for package in ("powerio", "pypsa"):
        monkeypatch.setitem(sys.modules, package, None)


def load(labels=None, **changes):
    """A unit at 10 per MWh at a, one at 50 and a load of 100 MW at b, and a line of 40 MW. That costs 3,400 an hour."""
    files = {
        "network": "name,pypsa_version\nmade up,1.0.0",
        "buses": "name,v_nom\na,110\nb,110",
        "generators": "name,bus,p_nom,marginal_cost\ncheap,a,200,10\nexpensive,b,200,50",
        "loads": "name,bus,p_set\ntown,b,100",
        "lines": "name,bus0,bus1,x,s_nom\nab,a,b,10,40",
    }
    Path("grid").mkdir()
    for name, text in (files | changes).items():
        if text:
            Path("grid", name.replace("__", "-") + ".csv").write_text(text + "\n", encoding="utf-8", newline="")
    return opflab.load_case("./grid", labels=labels)


def said(net):
    return "\n".join(net.warnings)


def test_a_saved_network_has_pypsas_power_flow_and_without_its_p_set_pypsas_cost():
    net = opflab.load_case(ROOT / "tests" / "formats" / "pypsa")
    assert opflab.power_flow(net).buses["vm_pu"].iloc[2] == approx(0.9853431, abs=1e-6)
    assert opflab.solve(net, "dc").cost == approx(3005)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_plain_folder_has_no_warning_and_the_labels_of_the_releases(line_end):
    net = load(buses=line_end.join(["name,v_nom", "b,110", "a,110"]))
    assert net.warnings == [] and net.periods.empty and opflab.solve(net).cost == approx(3400)
    assert (net.buses["name"].to_dict(), net.loads["name"].to_dict()) == ({1: "b", 2: "a"}, {1: "town"})


def test_the_results_of_a_solved_network_are_no_input():
    units = UNITS.format("control,p_nom_opt", "Slack,200", "PQ,200")
    net = load(
        generators=units, generators__p=",cheap\n0,40", buses__marginal_price=",a\n0,10", sub_networks="name,obj\n0,"
    )
    assert net.warnings == [] and opflab.solve(net).cost == approx(3400)


def test_a_line_with_no_capacity_carries_nothing_until_it_is_built():
    """Each MVA saves 40 and costs 15, so planning builds all 100."""
    net = load(lines="name,bus0,bus1,x,s_nom,s_nom_extendable,capital_cost\nab,a,b,10,0,True,15")
    assert opflab.solve(net, "dc").cost == approx(5000)
    assert opflab.schedule(net, "planning", decisions="continuous").cost == approx(1000 + 1500)


def test_an_extendable_generator_is_paid_for_once_over_all_snapshots():
    """Each of the 60 MW saves 6 x 50 and costs 200. Before, the other models do not have it."""
    units = UNITS.format("p_nom_extendable,capital_cost", "False,0", "False,0") + "\nwind,b,0,0,True,200"
    net = load(snapshots=THREE_HOURS_EACH, generators=units, labels="names")
    plan = opflab.schedule(net, "planning", decisions="continuous")
    assert plan.cost == approx(6 * 400 + 60 * 200) and plan.to_network().generators["p_max_mw"]["wind"] == approx(60)
    assert opflab.schedule(net).cost == approx(6 * 3400)


@pytest.mark.parametrize(("version", "cost"), [("1.0.0", 20 * 10 + 80 * 50), ("0.35.1", 3400)])
def test_a_schedule_holds_a_generator_at_its_p_set_as_that_version_of_pypsa_does(version, cost):
    net = load(network=f"name,pypsa_version\nold,{version}", generators=UNITS.format("p_set", 20, ""))
    assert opflab.schedule(net).cost == approx(cost) and ("p_set" in said(net)) == (cost != 3400)
    assert net.generators.loc[1, ["p_mw", "p_max_mw"]].tolist() == [20, 200]


def test_a_market_model_needs_no_voltages_and_a_generator_no_cost():
    net = load(buses="name,carrier\nb,electricity", generators="name,bus,p_nom\nwind,b,200", lines="")
    assert opflab.solve(net, "dc").cost == approx(0)


def test_the_tables_have_the_first_snapshot_and_the_periods_have_all():
    net = load(snapshots=THREE_HOURS_EACH, generators__marginal_cost=",cheap\n0,30\n1,35", labels="names")
    assert net.periods["generators.cheap.cost_per_mwh"].tolist() == [30, 35]
    assert opflab.solve(net, "dc").cost == approx(40 * 30 + 3000)
    assert opflab.schedule(net).cost == approx(3 * (40 * 30 + 40 * 35 + 6000))


def test_a_generator_with_a_negative_sign_consumes():
    """It pays up to 70 for 20 MW, which cost 50."""
    net = load(generators=UNITS.format("sign", 1, 1) + "\npump,b,20,-70,-1")
    assert opflab.solve(net).cost == approx(3400 - 20 * 20)


def test_a_tap_can_be_on_the_second_side():
    """The voltage is that of `pf`."""
    net = load(lines="", transformers="name,bus0,bus1,x,s_nom,tap_ratio,tap_side\nt,a,b,0.1,200,1.1,1")
    assert opflab.power_flow(net).buses["vm_pu"][2] == approx(1.09862, abs=1e-5)


def test_a_ramp_limit_is_for_a_snapshot_however_long():
    """The cheap unit rises from 10 by a tenth of 200 MW, so the expensive one has 70 left."""
    units = UNITS.format("ramp_limit_up", 0.1, "")
    net = load(snapshots=THREE_HOURS_EACH, generators=units, loads__p_set=",town\n0,10\n1,100")
    assert opflab.schedule(net).cost == approx(3 * (100 + 300 + 3500))


def test_commitment_counts_in_snapshots():
    units = UNITS.format(
        "committable,min_up_time,up_time_before,down_time_before,start_up_cost", "True,2,0,4,99", ",,,,"
    )
    unit = load(snapshots=THREE_HOURS_EACH, generators=units).generators.loc[1]
    assert unit[["is_committable", "min_up_h", "initial_h", "start_cost"]].tolist() == [True, 6, -12, 99]


def test_emissions_are_for_the_fuel_and_the_cap_is_in_the_warning():
    """At 0.3 t for each MWh of fuel and 40% efficiency, 15 t allow 20 MWh."""
    units, cap = UNITS.format("carrier,efficiency", "coal,0.4", ",1"), "name,sense,constant\nlimit,<=,15"
    net = load(generators=units, carriers="name,co2_emissions\ncoal,0.3", global_constraints=cap)
    assert "co2_cap_t=15 " in said(net) and net.generators["fuel"][1] == "coal"
    assert opflab.schedule(net, co2_cap_t=15).cost == approx(20 * 10 + 80 * 50)


@pytest.mark.parametrize(
    "storage",
    [
        {"storage_units": "name,bus,p_nom,max_hours,state_of_charge_initial,standing_loss\ns,b,30,2,60,0.5"},
        {"stores": "name,bus,e_nom,e_initial,standing_loss\ns,b,60,60,0.5"},
    ],
)
def test_the_initial_energy_has_no_standing_loss_in_the_first_snapshot(storage):
    assert opflab.schedule(load(snapshots=THREE_HOURS_EACH, **storage)).cost == approx(6 * 3400 - 60 * 50)


def test_storage_follows_its_own_weights():
    """Each snapshot counts 10 times in the cost, and lasts 1 h for the store. So its 20 MWh save 10 x 50 each."""
    net = load(snapshots=TWO_SNAPSHOTS.format(10, 1), stores="name,bus,e_nom,e_initial\ns,b,20,20")
    assert opflab.schedule(net).cost == approx(20 * 3400 - 10 * 20 * 50) and "weights" in said(net)


def test_a_link_has_its_losses_and_its_cost():
    net = load(links="name,bus0,bus1,p_nom,efficiency,marginal_cost\nk,a,b,50,0.9,2")
    assert opflab.solve(net).cost == approx(3400 + 50 * 12 - 45 * 50)


def test_every_column_and_table_that_is_not_used_is_named():
    extras = {
        "generators__my_series": ",cheap\n0,1",
        "generators__marginal_cost__pw": "name,cheap",
        "mine": "name,a\nb,1",
    }
    text = said(load(generators=UNITS.format("e_sum_max", 0, ""), **extras))
    assert [name for name in ("e_sum_max", "my_series", "marginal_cost-pw", "mine") if name not in text] == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"buses": "name,v_nom,carrier\na,110,AC\nb,110,AC\ntank,1,H2"}, "not 'H2' at bus 'tank'"),
        ({"buses": "name,carrier\na,heat\nb,heat"}, "not 'heat' at bus 'a' and 'b'"),
        ({"links": "name,bus0,bus1,bus2\nchp,a,b,b"}, "links 'chp': it has a bus2"),
        ({"links": "name,bus0,bus1,efficiency\npump,a,b,3"}, "links 'pump': its efficiency"),
        ({"generators": "name,bus,p_nom\ncheap,a,n/a"}, "generators 'cheap': p_nom is 'n/a'"),
        ({"generators": "name,bus\ncheap,c"}, "generators 'cheap': bus is 'c', and buses has no such row"),
        ({"generators": "name,bus\ntwin,a\ntwin,b"}, "two rows of generators are called 'twin'"),
        ({"generators": "name;bus\ncheap;a"}, "generators.csv: its columns are not separated by commas"),
        ({"loads__p_set": "town,\n100,0"}, "loads-p_set.csv: a column has no header"),
        ({"loads__p_set": "\ttown\n0\t100"}, "loads-p_set.csv: its columns are not separated by commas"),
        ({"loads__p_set": "town\n100"}, "loads-p_set.csv: it needs a first column for the snapshots"),
        ({"snapshots": ",snapshot,objective\n0,now,"}, "snapshots 'now': objective is blank"),
        ({"loads__p_set": ",town\n0,ten"}, "loads-p_set.csv: town in row 0 is 'ten'"),
        ({"loads__p_set": ",town\n0,NaN"}, "loads 'town': its time series of p_set has a gap"),
        ({"loads__p_set": ",town\n0,1\n1,2"}, "it has 2 rows, and snapshots.csv has 1"),
        ({"loads__p_set": ",city\n0,1"}, "column 'city', and loads.csv has no such row"),
        ({"lines": "name,bus0,bus1,type,length\nab,a,b,Al/St 240/40 2-bundle 220.0,10"}, "calculate_dependent_values"),
    ],
)
def test_a_fault_is_named_in_the_users_own_tables(changes, message):
    with pytest.raises(opflab.CaseError, match=message):
        load(**changes)


def test_a_line_may_have_a_type_of_the_users_own():
    types = "name,r_per_length,x_per_length\nmine,0,0.484"
    net = load(lines="name,bus0,bus1,type,length,num_parallel\nab,a,b,mine,50,2", line_types=types)
    assert net.branches["x_pu"].tolist() == approx([12.1 / 110**2])


def test_without_pypsa_the_message_says_what_to_install():
    Path("grid.nc").touch()
    for job in (lambda: opflab.load_case("grid.nc"), lambda: opflab.to_pypsa(opflab.load_case("two_bus"))):
        with pytest.raises(opflab.CaseError, match="pip install pypsa"):
            job()


def test_the_command_converts_a_folder_to_a_workbook_with_its_names():
    load(snapshots=THREE_HOURS_EACH, loads__p_set=",town\n0,10\n1,100")
    assert main(["convert", "grid", "grid.xlsx", "--labels", "names"]) == 0
    net = opflab.load_case("grid.xlsx")
    assert net.periods["loads.town.p_mw"].tolist() == [10, 100] and net.warnings == []
    assert opflab.schedule(net).cost == approx(3 * (100 + 3400))


@pytest.mark.parametrize(("names", "labels"), [("52", [5, 2]), ("01", [1, 2]), ("5a", [1, 2])])
def test_buses_whose_names_are_all_numbers_above_zero_keep_them_as_in_the_releases(names, labels):
    first, second = names
    units, loads = f"name,bus,p_nom\nwind,{first},5", f"name,bus\ntown,{second}"
    net = load(buses=f"name,v_nom\n{first},110\n{second},110", generators=units, loads=loads, lines="")
    assert net.buses.index.tolist() == labels and net.loads.index.tolist() == labels[1:]


def test_a_snapshot_with_no_weight_costs_nothing():
    assert opflab.schedule(load(snapshots=",snapshot,objective\n0,0,2\n1,1,0")).cost == approx(6800)


def test_representative_days_keep_their_order():
    """The store fills in July, which comes first, and saves 10 x 40 in January."""
    snapshots = ",snapshot,objective,stores\n0,2030-07-01,1,1\n1,2030-01-01,1,1"
    net = load(snapshots=snapshots, loads__p_set=",town\n0,30\n1,100", stores="name,bus,e_nom\ns,b,10")
    assert net.periods["name"].tolist() == ["2030-07-01", "2030-01-01"]
    assert opflab.schedule(net).cost == approx(300 + 3400 - 400)


def test_one_unknown_carrier_for_all_buses_is_taken_for_electricity():
    assert "'Strom' is taken to be electricity" in said(load(buses="name,carrier\na,Strom\nb,Strom"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generators": UNITS.format("committable,p_min_pu,ramp_limit_up", "True,0.4,0.1", ",,")}, "before a stop"),
        ({"shunt_impedances": "name,bus,g\ns,a,0.001"}, "its g counts as load"),
        ({"lines": "name,bus0,bus1,x,s_nom,active\nab,a,b,10,40,False"}, "inactive"),
        ({"transformers": "name,bus0,bus1,x,s_nom,phase_shift\nt,a,b,0.1,40,5"}, "phase_shift"),
    ],
)
def test_where_pypsas_optimum_differs_the_warning_says_so(changes, words):
    assert words in said(load(**changes))
