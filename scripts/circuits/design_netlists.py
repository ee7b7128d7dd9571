"""The benchmark circuits with a design to choose. In each, a size that helps one spec harms another."""

from circuit import CELL, CELL_LEGEND, CELL_THRESHOLD_SPREAD, Circuit
from netlists import OTA_DEVICES, ota_bench


def sized(circuit: Circuit, name: str, nodes: str, model: str, size: tuple[str, str], nominal_area: float) -> None:
    """A transistor whose sizes are expressions. By Pelgrom's law its threshold varies with one over the root of its
    area, and its variable is the shift at the nominal area, which is in square nanometres."""
    device = name.removesuffix("_w").removesuffix("_r")
    width, length = (
        f"{value}+d{letter}_{device}" if f"d{letter}_{device}" in circuit.variables else value
        for letter, value in zip("wl", size, strict=True)
    )
    shift = f"dvt_{device}*sqrt({nominal_area * 1e-18:g}/({size[0]}*{size[1]}))"
    bulk = "0" if model == "nch" else "vdd"
    circuit.cards.append(
        f"m{name} {nodes} {bulk} {model} w={{{width}}} l={{{length}}} delvto={{{shift}}} mulu0={{mu_{device}}}"
    )


def sram6t_design() -> Circuit:
    circuit = Circuit(
        "sram6t-design",
        "Size of a 6T SRAM cell's pass gates",
        "The cell of `sram6t`, with the width and length of its pass gates free. Stronger ones write faster, but lift "
        "the node that holds 0 further during a read. Larger ones vary less, but load the word line, which reaches "
        "32 cells through 1 kOhm. The write delay runs from the driver's midpoint.",
        {"twrite": "max = 57.5e-12", "lift": "max = 0.237"},
        6000,
        design={"wpg": (70e-9, 230e-9, 170e-9), "lpg": (34e-9, 70e-9, 50e-9)},
        second_case={"twrite": "max = 53.5e-12", "lift": "max = 0.22"},
    )
    circuit.cards += [CELL_LEGEND, "vdd vdd 0 1", "vwl drive 0 pwl(0 0 10p 0 30p 1)", "rwl drive wl 1k"]
    circuit.cards.append("cwl wl 0 {2f+64*wpg*lpg*0.008}")
    for copy, prefix in (("_w", "w"), ("_r", "")):
        for name, *terminals, model, width in CELL:
            circuit.vary(name, CELL_THRESHOLD_SPREAD[name[:2]], 1.5e-9)
            nodes = " ".join(prefix + str(node) if str(node)[0] in "qb" else str(node) for node in terminals)
            size = ("wpg", "lpg") if name.startswith("pg") else (f"{width}n", "50n")
            sized(circuit, name + copy, nodes, str(model), size, 50 * float(width))
    circuit.cards += [f"c{node} {node} 0 0.3f" for node in ("wq", "wqb", "q", "qb")]
    circuit.cards += [
        "rwbl wbl vdd 1.5k",
        "rwblb wblb 0 1.5k",
        "cbl bl 0 40f",
        "cblb blb 0 40f",
        ".ic v(wq)=0 v(wqb)=1 v(q)=0 v(qb)=1 v(bl)=1 v(blb)=1",
        ".save v(drive) v(wq) v(q)",
        ".tran 3p 160p",
        ".meas tran twrite trig v(drive) val=0.5 rise=1 targ v(wq) val=0.8 rise=1",
        ".meas tran lift max v(q)",
    ]
    return circuit


def ota_design() -> Circuit:
    circuit = Circuit(
        "ota-design",
        "Three widths of a cascoded current-mirror OTA",
        "The amplifier of `ota`, with the widths of its tail source, its input pair and its output mirrors free. Each "
        "raises the unity-gain frequency on 2 pF, and each costs either current or phase margin. That frequency, and "
        "the mirror pole's ratio to it, are calculated from the operating point's transconductances and capacitances.",
        {"iq": "max = 128e-6", "bandwidth": "min = 28e6", "pole": "min = 12.6"},
        7500,
        design={"wtail": (5e-6, 14e-6, 8e-6), "win": (3e-6, 30e-6, 6e-6), "wcopy": (4e-6, 12e-6, 9e-6)},
        second_case={"iq": "max = 125e-6", "bandwidth": "min = 29e6", "pole": "min = 13"},
    )
    ota_bench(circuit)
    for name, nodes, model, width, length in OTA_DEVICES:
        free = f"w{name.rstrip('12')}"
        size = (free if free in circuit.design else f"{width}n", f"{length}n")
        sized(circuit, name, nodes, model, size, width * length)
    circuit.cards += [
        ".control",
        "op",
        "let iq = -i(vdd)",
        "let bandwidth = (@min1[gm]*@mcopy1[gm]/@mload1[gm] + @min2[gm]*@mcopy2[gm]/@mload2[gm])/(4*pi*2e-12)",
        "let mirror = @mload2[cgg] + @mcopy2[cgg] + @mload2[capbd] + @min2[capbd] + 3.3e-10*@min2[w]",
        "let pole = @mload2[gm]/(2*pi*mirror)/bandwidth",
        "print iq bandwidth pole",
        "quit",
        ".endc",
    ]
    return circuit


# Half of a mirror adder: name, drain, gate and source. The other half is its mirror image.
ADDER_HALF = (
    ("ka", "k", "a", "rail"),
    ("kb", "k", "b", "rail"),
    ("kc", "cob", "ci", "k"),
    ("ga", "cob", "a", "g"),
    ("gb", "g", "b", "rail"),
    ("sa", "s", "a", "rail"),
    ("sb", "s", "b", "rail"),
    ("sc", "s", "ci", "rail"),
    ("sk", "sumb", "cob", "s"),
    ("tc", "sumb", "ci", "t"),
    ("ta", "t", "a", "u"),
    ("tb", "u", "b", "rail"),
    ("carry", "co", "cob", "rail"),
    ("sum", "sum", "sumb", "rail"),
)


def adder_design() -> Circuit:
    circuit = Circuit(
        "adder-design",
        "Size of a 28-transistor full adder",
        "A 45 nm mirror adder at 1 V, with one width and length for its NMOS and twice that width for its PMOS. With "
        "a = 1 and b = 0, the carry rises through 4 kOhm and the sum falls, into 3 fF. Wide devices drive that load "
        "but slow their own input. Short ones are fast, but leak; the leakage is the supply's current at rest.",
        {"delay": "max = 103e-12", "leakage": "max = 14.5e-9"},
        6000,
        design={"width": (120e-9, 700e-9, 200e-9), "length": (46e-9, 68e-9, 50e-9)},
        second_case={"delay": "max = 98e-12", "leakage": "max = 12.5e-9"},
    )
    circuit.cards += ["vdd vdd 0 1", "va a 0 1", "vb b 0 0", "vci drive 0 pwl(0 0 10p 0 30p 1)", "rci drive ci 4k"]
    for kind, model, rail, factor in (("n", "nch", "0", 1), ("p", "pch", "vdd", 2)):
        for name, *terminals in ADDER_HALF:
            circuit.vary(kind + name, round(0.022 / factor**0.5, 4), 1.5e-9)
            nodes = " ".join(rail if node == "rail" else kind + node if node in "kgstu" else node for node in terminals)
            sized(circuit, kind + name, nodes, model, (f"{factor}*width", "length"), factor * 200 * 50)
    circuit.cards += [
        "csum sum 0 3f",
        "cco co 0 3f",
        ".options autostop",
        ".save v(drive) v(sum) i(vdd)",
        ".tran 10p 1n",
        ".meas tran delay trig v(drive) val=0.5 rise=1 targ v(sum) val=0.5 fall=1",
        ".meas tran rest find i(vdd) at=1p",
        ".meas tran leakage param='-rest'",
    ]
    return circuit


def design_circuits() -> list[Circuit]:
    return [ota_design(), sram6t_design(), adder_design()]
