"""Four testbenches, each with one output, for the open kits that are known by their files."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Kit:
    name: str
    #: The cards that load it, with process variation and mismatch on.
    header: str
    start_up_file: str
    supply: float
    nfet: str
    pfet: str
    #: Of a logic, an analogue and a weak transistor.
    logic: str
    analogue: str
    weak: str


def recognise(folder: Path) -> Kit:
    if library := next(folder.resolve().rglob("sm141064.ngspice"), None):
        header = f'.include "{library.with_name("design.ngspice")}"\n.lib "{library}" statistical'
        sizes = ("w=0.8u l=0.28u", "w=2u l=0.5u", "w=0.4u l=0.28u")
        return Kit("gf180mcu", header, "", 3.3, "nmos_3p3", "pmos_3p3", *sizes)
    if library := next(folder.resolve().rglob("sky130.lib.spice"), None):
        header = f'.lib "{library}" mc\n.param mc_mm_switch=1'
        devices = ("sky130_fd_pr__nfet_01v8", "sky130_fd_pr__pfet_01v8")
        sizes = ("w=1 l=0.15", "w=1 l=0.5", "w=0.55 l=0.15")
        return Kit("sky130", header, "set ngbehavior=hsa\nset ng_nomodcheck\n", 1.8, *devices, *sizes)
    raise SystemExit(f"{folder} holds neither sm141064.ngspice nor sky130.lib.spice")


def circuits(kit: Kit) -> dict[str, tuple[str, str]]:
    """By name: the cards, and the commands that leave the output in the vector y."""
    n, p, vdd = kit.nfet, kit.pfet, kit.supply
    inverter = f"""vdd vdd 0 {vdd}
vin in 0 pwl(0 0 20p 0 60p {vdd})
xn out in 0 0 {n} {kit.logic}
xp out in vdd vdd {p} {kit.logic}
cl out 0 5f"""
    mirror = f"""iref 0 a 10u
xm1 a a 0 0 {n} {kit.analogue}
xm2 b a 0 0 {n} {kit.analogue}
vb b 0 0.9"""
    # The output is fed back, so that the inputs differ by the offset.
    comparator = f"""vdd vdd 0 {vdd}
vin inp 0 {0.6 * vdd:g}
ibias vdd bias 5u
xb bias bias 0 0 {n} {kit.analogue}
xt tail bias 0 0 {n} {kit.analogue}
x1 left inp tail 0 {n} {kit.analogue}
x2 out out tail 0 {n} {kit.analogue}
x3 left left vdd vdd {p} {kit.analogue}
x4 out left vdd vdd {p} {kit.analogue}"""
    cell = f"""vdd vdd 0 {vdd}
vwl wl 0 pwl(0 0 20p 0 60p {vdd})
xpd1 q qb 0 0 {n} {kit.logic}
xpd2 qb q 0 0 {n} {kit.logic}
xpu1 q qb vdd vdd {p} {kit.weak}
xpu2 qb q vdd vdd {p} {kit.weak}
xpg1 bl wl q 0 {n} {kit.weak}
xpg2 blb wl qb 0 {n} {kit.weak}
cbl bl 0 40f
cblb blb 0 40f
.ic v(q)=0 v(qb)={vdd} v(bl)={vdd} v(blb)={vdd}"""

    def delay(start: str, node: str, level: float) -> str:
        return f"tran 5p 250p\nmeas tran y trig v({start}) val={vdd / 2:g} rise=1 targ v({node}) val={level:g} fall=1"

    return {
        "inverter": (inverter, delay("in", "out", vdd / 2)),
        "mirror": (mirror, "op\nlet y = -i(vb)"),
        "comparator": (comparator, "op\nlet y = v(out) - v(inp)"),
        "cell": (cell, delay("wl", "bl", vdd - 0.15)),
    }


def netlist(header: str, cards: str, commands: str) -> str:
    return f"testbench\n{header}\n{cards}\n.control\n{commands}\n.endc\n.end\n"
