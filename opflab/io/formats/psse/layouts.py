"""The sections of a PSS/E case, and the fields that opflab reads of each. The names are those of RAWX."""

from typing import NamedTuple


class Section(NamedTuple):
    title: str
    pattern: str  # how the comments of a RAW file name it


SECTIONS = {
    "bus": Section("bus", "bus"),
    "load": Section("load", "load"),
    "fixshunt": Section("fixed shunt", "fixed"),
    "generator": Section("generator", "gen"),
    "acline": Section("branch", "(non.?transformer )?branch|(ac )?line"),
    "sysswd": Section("system switching device", "(system )?switching device(?! rat)"),
    "transformer": Section("transformer", "transformer(?! imp)"),
    "area": Section("area", "area"),
    "twotermdc": Section("two-terminal DC", "two.?term"),
    "vscdc": Section("VSC DC line", "vsc|voltage source"),
    "impcor": Section("impedance correction", "(transformer )?impedance"),
    "ntermdc": Section("multi-terminal DC", "multi.?term"),
    "msline": Section("multi-section line", "multi.?sec"),
    "zone": Section("zone", "zone"),
    "iatrans": Section("inter-area transfer", "inter.?area"),
    "owner": Section("owner", "owner"),
    "facts": Section("FACTS device", "facts"),
    "swshunt": Section("switched shunt", "switched"),
    "gne": Section("GNE device", "gne"),
    "indmach": Section("induction machine", "induction"),
    "sub": Section("substation", "substation"),
}
TEXT_FIELDS = ("name", "loadid", "shntid", "machid", "ckt")
SKIPPED = "-"


def order_of_sections(version: int) -> list[str]:
    order = [name for name in SECTIONS if name != "sysswd" or version >= 34]
    if version == 30:
        order = [name for name in order if name not in ("fixshunt", "swshunt")]
        order.insert(order.index("impcor"), "swshunt")
    return order


def lines_of_record(section: str, version: int, windings: int = 3) -> list[str]:
    """The fields of each line, with their defaults after "=". A section that opflab does not model has no lines."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    def ratings(prefix: str) -> str:
        return f"{prefix}rate1=0 {prefix}rate2=0 {prefix}rate3=0 {since(34, '- ' * 9)}"

    def winding(n: int) -> str:
        control = f"cod{n}=0 - {since(35, '-')} - - - - - tab{n}=0"
        return f"windv{n}=nan nomv{n}=0 ang{n}=0 {ratings(f'wdg{n}')} {control}"

    def thyristors(end: str) -> str:
        return "ip# nb#=1 anmx#=90 anmn#=0 rc#=0 xc#=0 ebas#=0 tr#=1 tap#=1".replace("#", end)

    def converter(n: int) -> str:
        control, limits = "ibus# type# mode#=1 dcset#=0 acset#=1", "smax#=0 - - maxq#=9999 minq#=-9999 vsreg#=0"
        return f"{control} aloss#=0 bloss#=0 minloss#=0 {limits}".replace("#", str(n))

    state = since(31, "area=1 zone=1 - vm=1 va=0 nvhi=1.1 nvlo=0.9", before="gl=0 bl=0 area=1 zone=1 vm=1 va=0")
    parts = f"pl=0 ql=0 ip=0 iq=0 yp=0 yq=0 - - - {since(34, 'dgenp=0 dgenq=0 dgenm=0')}"
    outputs = f"pg=0 qg=0 qt=9999 qb=-9999 vs=1 ireg=0 {since(35, '-')}"
    limits = f"stat=1 - pt=9999 pb=-9999 {since(35, '-')} {'- ' * 8} wmod=0"
    transformer = ["ibus jbus kbus=0 ckt=1 cw=1 cz=1 cm=1 mag1=0 mag2=0 - name= stat=1", "r1_2=0 x1_2 sbase1_2=nan"]
    if windings == 3:
        transformer[1] += " r2_3=0 x2_3 sbase2_3=nan r3_1=0 x3_1 sbase3_1=nan vmstar=1 anstar=0"
    transformer += [winding(1), winding(2), winding(3)] if windings == 3 else [winding(1), "windv2=nan nomv2=0"]
    steps = f"{since(32, '- stat=1')} - - - {since(35, '-')} - - binit=0"
    return {
        "bus": [f"ibus name= baskv=0 ide=1 {state}"],
        "load": [f"ibus loadid=1 stat=1 - - {parts}"],
        "fixshunt": ["ibus shntid=1 stat=1 gl=0 bl=0"],
        "generator": [f"ibus machid=1 {outputs} mbase=nan - - - - - {limits}"],
        "acline": [f"ibus jbus ckt=1 rpu=0 xpu bpu=0 {since(34, 'name=')} {ratings('')} gi=0 bi=0 gj=0 bj=0 stat=1"],
        "sysswd": [f"ibus jbus ckt=1 xpu=0.0001 {ratings('')} stat=1"],
        "transformer": transformer,
        "area": ["iarea isw=0 pdes=0"],
        "twotermdc": ["name mdc=0 rdc=0 setvl vschd - rcomp=0", thyristors("r"), thyristors("i")],
        "vscdc": ["name mdc=1 rdc=0", converter(1), converter(2)],
        "swshunt": [f"ibus {since(35, 'shntid=1')} modsw=1 {steps}"],
    }.get(section, [])
