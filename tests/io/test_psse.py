"""PSS/E's RAW and RAWX files. Every input is made up, and the expected values are worked out by hand."""

import json
from itertools import pairwise
from math import radians, tan
from pathlib import Path

import pytest
from pytest import approx

import opflab

pytestmark = pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
pytest.importorskip("powerio")

SECTIONS = ["BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER", "AREA"]
SECTIONS += ["TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"]
SECTIONS += ["ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"]
USUAL_END = "0 / END OF {} DATA, BEGIN {} DATA"
WINDING = "1,0,0,200,200,200,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raw_text(kinds=(3, 1), lines=((1, 2, 0.1),), version=33, end=USUAL_END, without=(), **sections):
    """Buses of these types from bus 1 on, lines (from, to, x), a unit at bus 1 and a load of 50 MW at bus 2."""
    state = "0,0,1,1,1,0,1" if version == 30 else "1,1,1,1,0"
    ratings = "200,200,200" if version < 34 else "'a line'" + ",200" * 12
    parts = {
        "BUS": "".join(f"{i},'B/{i}, x',110,{kind},{state}\n" for i, kind in enumerate(kinds, 1)),
        "LOAD": "2,'1',1,1,1,50,0,0,0,0,0,1",
        "GENERATOR": f"1,'1',0,0,999,-999,1,0,{'0,' if version == 35 else ''}100,0,0.2,0,0,1,1,100,500,0",
        "BRANCH": "".join(f"{i},{j},'1',0,{x},0,{ratings},0,0,0,0,1\n" for i, j, x in lines),
    } | {name.upper().replace("_", " ").replace(" TERMINAL", "-TERMINAL"): text for name, text in sections.items()}
    assert set(parts) <= set(SECTIONS)
    order = [name for name in SECTIONS if name not in without and (version >= 34 or "SWITCHING" not in name)]
    if version == 30:
        order = [name for name in order if "SHUNT" not in name]
        order.insert(order.index("IMPEDANCE CORRECTION"), "SWITCHED SHUNT")
    if version >= 34:
        order.insert(0, "SYSTEM-WIDE")
        parts["SYSTEM-WIDE"] = "GENERAL, THRSHZ=0.0001\n@! a comment"
    rows = [f"0, 100.0{'' if version == 30 else f', {version}, 0, 1, 60.0'} / made up", "a title", ""]
    for this, then in pairwise([*order, "SUBSTATION"]):
        rows += [*parts.get(this, "").splitlines(), end.format(this, then)]
    return "\n".join([*rows, "Q", ""])


def load(text, name="grid.raw"):
    Path(name).write_text(text)
    return opflab.load_case(name)


def raw(*arguments, **keywords):
    return load(raw_text(*arguments, **keywords))


def said(net):
    return "\n".join(net.warnings)


@pytest.mark.parametrize("version", range(30, 36))
@pytest.mark.parametrize(
    "end", [USUAL_END, "0", " 0 /", "0,", "0 / next", "0 / End of {} data", "0 /* {} */", "0 / END OF BUS DATA"]
)
def test_a_section_ends_with_a_zero_whatever_its_comment(version, end):
    """50 MW go over one lossless line of 200 MVA, and the switched shunt is at 20 MVAr."""
    start = {30: "2,1", 31: "2,1", 35: "2,'1',1,0,1"}.get(version, "2,1,0,1")
    shunt = f"{start},1.05,0.95,0,{'0,' if version == 35 else ''}100,'',20,2,20"
    net = raw(version=version, end=end, switched_shunt=shunt)
    assert (net.generators["p_max_mw"].tolist(), net.branches["rating_mva"].tolist()) == ([500], [200])
    assert net.buses["b_shunt_mvar"].tolist() == [0, 20] and net.buses["name"].tolist() == ["B/1, x", "B/2, x"]
    assert opflab.power_flow(net).generators["p_mw"].sum() == approx(50)


def test_comments_show_that_sections_are_left_out():
    net = raw(without=("FIXED SHUNT", "AREA", "ZONE"), switched_shunt="2,0,0,1,1,1,0,100,'',20")
    assert len(net.generators) == 1 and net.buses["b_shunt_mvar"][2] == 20


def test_version_30_has_its_shunts_in_the_bus_records():
    net = raw(version=30, bus="1,'A',110,3,0,0,1,1,1.02,0,1\n2,'B',110,1,2,30,4,5,0.98,-3,1")
    assert net.buses.loc[2, ["g_shunt_mw", "b_shunt_mvar", "area", "vm_pu"]].tolist() == [2, 30, 4, 0.98]


def test_blanks_defaults_and_a_metered_end():
    net = raw(branch="1 -2 '1' 0 0.1 / no more\n\n-1,2,'2',,2D-1,,50", generator="1")
    assert net.branches[["from_bus", "to_bus", "x_pu"]].to_numpy().tolist() == [[1, 2, 0.1], [1, 2, 0.2]]
    assert net.branches["rating_mva"][2] == 50 and net.generators["p_max_mw"][1] == 9999


def three_windings(status):
    """Buses 1, 2 and 3, with 0.2 pu between each pair, so 0.1 pu in each leg."""
    return f"1,2,3,'1',1,1,1,0,0,2,'T',{status},1,1\n0,0.2,100,0,0.2,100,0,0.2,100,1,0\n" + WINDING * 3


@pytest.mark.parametrize(
    ("status", "legs", "flow_mw"),
    [(0, [0, 0, 0], 30), (1, [1, 1, 1], 14), (2, [1, 0, 1], 30), (3, [1, 1, 0], 15), (4, [0, 1, 1], 20)],
)
def test_a_winding_that_is_out_of_service_carries_nothing(status, legs, flow_mw):
    """30 MW go from bus 1 to 2, over a line of 0.2 pu and a way round of none, 0.175, none, 0.2 or 0.4 pu."""
    lines = (1, 2, 0.2), (1, 3, 0.2)
    net = raw([3, 1, 1], lines, load="2,'1',1,1,1,30", transformer=three_windings(status))
    assert net.branches["in_service"].tolist()[2:] == legs
    assert opflab.power_flow(net, dc=True).branches["p_from_mw"].iloc[0] == approx(flow_mw)


@pytest.mark.parametrize(
    ("codes", "impedance", "windings"),
    [
        ("1,1", "0.006,0.08", "1.05\n1"),
        ("2,1", "0.006,0.08", "115.5\n110"),
        ("3,1", "0.006,0.08", "1,115.5\n1,110"),
        ("1,2", "0.003,0.04,50", "1.05\n1"),
        ("1,3", f"150000,{(0.003**2 + 0.04**2) ** 0.5},50", "1.05\n1"),
    ],
)
def test_the_codes_of_windings_and_impedances(codes, impedance, windings):
    """Each is the same transformer. On 50 MVA, a load loss of 150 kW is 0.003 pu."""
    net = raw(lines=(), transformer=f"1,2,0,'1',{codes},1\n{impedance}\n{windings}")
    assert net.branches.loc[1, ["r_pu", "x_pu", "tap"]].tolist() == approx([0.006, 0.08, 1.05])


def thyristor_link(setting, mode=1, ohms=0):
    ends = "".join(f"{i},2,90,15,0,0,110,1,1,1,1,0.00625,0,0,0,'1',0\n" for i in (1, 2))
    return f"'LINK',{mode},{ohms},{setting},500,0,0,0,I,0,20,1\n{ends}"


def test_a_thyristor_inverter_draws_reactive_power_and_holds_no_voltage():
    """At 15 degrees it draws 100 tan 15° MVAr. The line brings P and Q, and V⁴ - (1 - 2 Q x) V² + x² (P² + Q²) = 0."""
    net = raw(load="2,'1',1,1,1,150,50", two_terminal_dc=thyristor_link(100))
    q_pu = 0.5 + tan(radians(15))
    half = (1 - 0.2 * q_pu) / 2
    expected = (half + (half**2 - 0.01 * (0.25 + q_pu**2)) ** 0.5) ** 0.5
    assert opflab.power_flow(net).buses["vm_pu"][2] == approx(expected)


@pytest.mark.parametrize(("setting", "mode"), [(100.4, 1), (-100, 1), (200, 2)])
def test_the_three_ways_to_schedule_a_thyristor_link(setting, mode):
    """200 A at 500 kV deliver 100 MW, and lose 0.4 MW in 10 ohms."""
    flow = opflab.power_flow(raw(two_terminal_dc=thyristor_link(setting, mode, ohms=10)))
    assert flow.dc_lines[["p_from_mw", "p_to_mw"]].iloc[0].tolist() == approx([100.4, -100])


def test_a_blocked_link_carries_nothing():
    flow = opflab.power_flow(raw(two_terminal_dc=thyristor_link(30, mode=0)))
    assert flow.branches["p_from_mw"].iloc[0] == approx(50)


@pytest.mark.parametrize(("fed_mw", "line_mw"), [(20, 30), (-20, 70)])
def test_a_vsc_line(fed_mw, line_mw):
    """The converter at bus 2 sets the power and holds 1.02 pu. 200 A lose 0.04 MW on the way and 0.3 at each end."""
    ends = f"1,1,2,100,1,100,1,0,80,0,1,50,-50,0,100\n2,2,1,{fed_mw},1.02,100,1,0,80,0,1,50,-50,0,100"
    net = raw(vsc_dc_line=f"'V',1,1\n{ends}")
    flow = opflab.power_flow(net)
    assert flow.branches["p_from_mw"].iloc[0] == approx(line_mw) and flow.buses["vm_pu"][2] == approx(1.02)
    assert flow.generators["p_mw"].sum() == approx(50.64) and net.dc_lines["p_max_mw"].tolist() == [80]


REMOTE = {"load": "3,'1',1,1,1,0,50", "generator": "1,'1',0,0,999,-999,1\n2,'1',0,0,999,-999,1,3"}


def test_a_unit_that_regulates_another_bus_is_warned_of():
    net = raw([3, 2, 1], [(1, 2, 0.1), (2, 3, 0.1)], **REMOTE)
    assert "generator data, 1 record (bus 2): remote voltage regulation" in said(net)


def test_a_solved_case_keeps_its_remote_bus_at_the_set_point():
    """50 MVAr at 1 pu drop 0.05 pu over the line, so the file has bus 2 at 1.05."""
    buses = "1,'A',110,3\n2,'B',110,2,1,1,1,1.05\n3,'C',110,1"
    net = raw(lines=[(1, 2, 0.1), (2, 3, 0.1)], bus=buses, **REMOTE)
    assert opflab.power_flow(net).buses["vm_pu"][3] == approx(1)


def test_a_constant_admittance_load_falls_with_the_voltage():
    """A negative YQ is inductive. 1 pu of it behind 0.1 pu leaves 1 / 1.1."""
    assert opflab.power_flow(raw(load="2,'1',1,1,1,0,0,0,0,0,-100")).buses["vm_pu"][2] == approx(1 / 1.1)


def test_a_constant_current_load_and_distributed_generation():
    net = raw(version=34, load="2,'1',1,1,1,30,5,20,3,0,0,1,1,0,8,1,1\n2,'2',1,1,1,1,0,0,0,0,0,1,1,0,100,0,0")
    assert net.loads[["p_mw", "q_mvar"]].to_numpy().tolist() == [[43, 7]]
    assert "constant current" in said(net) and "distributed generation" in said(net)


def test_a_line_shunt():
    """A reactor of 1 pu at the far end of 0.1 pu leaves 1 / 1.1."""
    net = raw(load="", branch="1,2,'1',0,0.1,0,0,0,0,0,0,0,-1,1")
    assert opflab.power_flow(net).buses["vm_pu"][2] == approx(1 / 1.1)


def test_records_that_are_out_of_service():
    net = raw(
        load="2,'1',1,1,1,50\n2,'2',0,1,1,99,0,0,0,9,9",
        fixed_shunt="2,'1',0,9,9",
        switched_shunt="2,1,0,0,1,1,0,100,'',9",
        generator="1\n2,'1',9,0,9,-9,1,0,100,0,1,0,0,1,0",
        branch="1,2,'1',0,0.1\n1,2,'2',0,0.1,0,0,0,0,9,9,9,9,0",
    )
    assert net.generators["in_service"].tolist() == net.branches["in_service"].tolist() == [True, False]
    assert net.loads["p_mw"].tolist() == [50] and not net.buses[["g_shunt_mw", "b_shunt_mvar"]].to_numpy().any()
    assert said(net).count("1 record (bus 2): out of service") == 3


def test_a_closed_switch_merges_its_buses():
    switches = "\n".join(f"{i},3,'1',0.0001{',0' * 12},{status}" for i, status in ((2, 1), (1, 0)))
    net = raw([3, 1, 1], version=35, load="3,'1',1,1,1,50", system_switching_device=switches)
    assert opflab.power_flow(net).branches["p_from_mw"].tolist() == approx([50])
    assert "merge bus 3 into 2" in said(net)


@pytest.mark.parametrize("end", [USUAL_END, "0"])
@pytest.mark.parametrize(
    ("section", "text", "title"),
    [
        ("facts_device", "'F',2,0,1,0,0,1.0,50", "FACTS device"),
        ("multi_terminal_dc", "'M',1,1,0,1,1\n2,2,90,15\n1,2,1,1,'D'", "multi-terminal DC"),
        ("induction_machine", "2,'1',1,1,2,1,1,1,1,1,10,0,1,5", "induction machine"),
        ("gne", "'G','model',1,2,0,0,0\n1,1,2", "GNE device"),
        ("zone", "1,'Z'", "zone"),
    ],
)
def test_a_section_that_is_not_modelled_is_named(section, text, title, end):
    words = said(raw(end=end, **{section: text}))
    assert f"the {title} data (line" in words and "MATPOWER" not in words and "powerio" not in words


def test_a_correction_table_and_a_tap_control_are_named():
    winding = "1,0,0,0,0,0,1,2,1.1,0.9,1.1,0.9,33,1"
    words = said(raw(transformer=f"1,2,0,'T'\n0,0.1\n{winding}\n1"))
    assert "(1-2): the impedance correction table" in words and "(1-2): the tap" in words


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw_text(load="7,'1',1,1,1,50"), "line 7: this load record names bus 7"),
        (raw_text(load="2,'1',1,1,1,fifty"), "line 7: PL of this load record is 'fifty'"),
        (raw_text(transformer="1,2,0,'1'\n0,0.1\n1"), "transformer record needs 4 lines"),
        (raw_text(transformer=three_windings(5), kinds=[3, 1, 1]), "STAT 5, and needs 0 to 4"),
        (raw_text(end="0", without=["FIXED SHUNT"]), "line 9: this is too long for a fixed shunt"),
        (raw_text().partition("0 / END OF BRANCH")[0], "cut short"),
        (raw_text(version=36), "version 36"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(opflab.CaseError, match=message):
        load(text)


def test_a_rawx_file():
    """The converter at bus 2 feeds 20 MW of the 50."""
    converters = {"ibus1": 1, "type1": 1, "dcset1": 100, "ibus2": 2, "type2": 2, "dcset2": 20}
    tables = {
        "bus": [{"ibus": 1, "ide": 3}, {"ibus": 2, "ide": None}],
        "load": [{"ibus": 2, "pl": 50}],
        "generator": [{"ibus": 1}],
        "acline": [{"ibus": 1, "jbus": 2, "xpu": 0.1}],
        "vscdc": [{"name": "V"} | converters],
        "facts": [{"name": "F"}],
        "novelty": [{"a": 1}, {"a": 2}],
    }
    network = {
        name: {"fields": list(rows[0]), "data": [[*row.values()] for row in rows]} for name, rows in tables.items()
    }
    network["caseid"] = {"fields": ["ic", "sbase", "rev"], "data": [0, 200, 35]}
    net = load(json.dumps({"network": network}), "grid.rawx")
    assert net.base_mva == 200 and opflab.power_flow(net).branches["p_from_mw"].tolist() == approx([30])
    assert "FACTS device data (1 record)" in said(net) and "'novelty' data (2 records)" in said(net)
