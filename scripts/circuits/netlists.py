"""The benchmark circuits with one corner and one design."""

from math import sqrt

from circuit import CELL, CELL_LEGEND, CELL_THRESHOLD_SPREAD, DELAYS, Circuit, sram_word


def sram6t() -> Circuit:
    specs = {"tread": "max = 88e-12", "twrite": "max = 48e-12"}
    topology = f"One 45 nm 6T cell at 1 V. {DELAYS}"
    return sram_word(Circuit("sram6t", "Read and write delay of a 6T SRAM cell", topology, specs, 7500), [""])


def sram_array() -> Circuit:
    bits = [f"_{bit}" for bit in range(6)]
    specs = {
        name + bit: limit for bit in bits for name, limit in (("tread", "max = 89.7e-12"), ("twrite", "max = 49.9e-12"))
    }
    topology = (
        f"Six 45 nm 6T cells on one word line at 1 V, each with its own bit lines and its own two specs. {DELAYS}"
    )
    return sram_word(Circuit("sram-array", "Read and write delay of a six-bit SRAM word", topology, specs, 4500), bits)


def sram_column() -> Circuit:
    circuit = Circuit(
        "sram-column",
        "Read delay of an SRAM column of 60 cells",
        "Sixty 45 nm 6T cells on one pair of bit lines, with a word-line driver and two precharge transistors, at 1 V "
        "and 125 C. The cell that is read holds 0 and the others hold 1, so their leakage works against it. The delay "
        "runs from the select signal's midpoint until the bit lines differ by 100 mV. The last variable is the bit "
        "lines' wire capacitance.",
        {"tread": "max = 98.9e-12"},
        4200,
    )
    circuit.cards += [
        CELL_LEGEND,
        "vdd vdd 0 1",
        "vselect selectb 0 pwl(0 1 10p 1 30p 0)",
        "vpre preb 0 pwl(0 0 20p 1)",
    ]
    for bit in range(60):
        circuit.cell(f"_{bit}", "", {"q": f"q{bit}", "qb": f"qb{bit}", "wl": "0" if bit else "wl"})
        circuit.cards.append(f".ic v(q{bit})={min(bit, 1)} v(qb{bit})={1 - min(bit, 1)}")
    for name, nodes, model, width in (
        ("wlp", "wl selectb vdd", "pch", 1200),
        ("wln", "wl selectb 0", "nch", 600),
        ("pre1", "bl preb vdd", "pch", 400),
        ("pre2", "blb preb vdd", "pch", 400),
    ):
        circuit.vary(name, round(0.022 * sqrt(200 / width), 4), 1.5e-9)
        circuit.transistor(name, nodes, model, width, 50)
    circuit.variables["c_wire"] = ("lognormal", 20e-15, 1e-15)
    circuit.cards += [
        "cwl wl 0 10f",
        "cbl bl 0 {c_wire}",
        "cblb blb 0 {c_wire}",
        "ediff diff 0 blb bl 1",
        ".temp 125",
        ".options autostop",
        ".save v(selectb) v(diff)",
        ".tran 10p 1n",
        ".meas tran tread trig v(selectb) val=0.5 fall=1 targ v(diff) val=0.1 rise=1",
    ]
    return circuit


def sram_margin(number: int, pull_down: int) -> Circuit:
    circuit = Circuit(
        f"sram-margin-{number}",
        f"Read noise margin of a 6T SRAM cell with {pull_down} nm pull-downs",
        f"One 45 nm 6T cell at 1 V during a read of q = 0, with pull-downs {pull_down} nm wide. The margin is the side "
        "of the largest square in that lobe of the butterfly curve. Only the thresholds vary.",
        {"rnm": "min = 0.04"},
        6000,
    )
    circuit.cards += [
        CELL_LEGEND,
        "* The loop is cut, and each half is held on the diagonal qb - q = u. The two halves' qb then differ by the",
        "* side of the square on that diagonal.",
        "vdd vdd 0 1",
        "vu u 0 0",
        "e1 in1 out1 u 0 1",
        "e2 out2 in2 u 0 1",
        "eside side 0 out2 in1 1",
    ]
    for name, *_, model, usual_width in CELL:
        kind, half = name[:2], name[2]
        width = pull_down if kind == "pd" else float(usual_width)
        nodes = {"pd": "out{0} in{0} 0", "pg": "vdd vdd out{0}", "pu": "out{0} in{0} vdd"}[kind].format(half)
        circuit.vary(name, round(CELL_THRESHOLD_SPREAD[kind] * sqrt(float(usual_width) / width), 4))
        circuit.transistor(name, nodes, str(model), width, 50)
    circuit.cards += [".options reltol=1e-5", ".dc vu 0.15 0.85 0.01", ".meas dc rnm max v(side)"]
    return circuit


OTA_DEVICES = (
    ("bias", "bias bias 0", "nch", 4000, 500),
    ("tail", "tail bias 0", "nch", 8000, 500),
    ("in1", "d1 out tail", "nch", 6000, 300),
    ("in2", "d2 inp tail", "nch", 6000, 300),
    ("load1", "d1 d1 vdd", "pch", 3000, 300),
    ("load2", "d2 d2 vdd", "pch", 3000, 300),
    ("copy1", "s1 d1 vdd", "pch", 9000, 300),
    ("copy2", "s2 d2 vdd", "pch", 9000, 300),
    ("casc1", "fold casc s1", "pch", 9000, 200),
    ("casc2", "out casc s2", "pch", 9000, 200),
    ("sink1", "fold fold 0", "nch", 3000, 300),
    ("sink2", "out fold 0", "nch", 3000, 300),
    ("cbias", "casc bias 0", "nch", 4000, 500),
    ("cdiode", "casc casc vdd", "pch", 800, 400),
)


def ota_bench(circuit: Circuit) -> None:
    """The variables, sources and options."""
    for name, _, _, width, length in OTA_DEVICES:
        # Pelgrom's law, with 5 mV um.
        circuit.vary(name, round(5 / sqrt(width * length), 5), 6e-9, 30e-9)
    circuit.cards += [
        "vdd vdd 0 1.8",
        "ib vdd bias 10u",
        "vin inp 0 0.9",
        ".nodeset v(out)=0.9 v(bias)=0.55 v(tail)=0.3 v(d1)=1.1 v(d2)=1.1 v(fold)=0.6 v(casc)=0.8",
        ".options reltol=1e-5",
    ]


def ota() -> Circuit:
    circuit = Circuit(
        "ota",
        "Quiescent current of a cascoded current-mirror OTA",
        "A symmetrical 180 nm OTA of 14 transistors at 1.8 V, as a follower at 0.9 V: a bias mirror, a tail source, an "
        "input pair on PMOS diodes, two cascoded PMOS mirrors with their bias, and an NMOS output mirror. The current "
        "is that of the supply at the operating point.",
        {"iq": "min = 65e-6, max = 130.5e-6"},
        7500,
    )
    ota_bench(circuit)
    for name, nodes, model, width, length in OTA_DEVICES:
        circuit.transistor(name, nodes, model, width, length)
    circuit.cards += [
        ".control",
        "op",
        "let iq = -i(vdd)",
        "print iq",
        "quit",
        ".endc",
    ]
    return circuit


def latch() -> Circuit:
    circuit = Circuit(
        "latch",
        "Decision of a clocked latch on a small input",
        "A 45 nm StrongARM comparator of nine transistors at 1 V, with 100 mV between its inputs. The output is the "
        "difference between its two nodes 270 ps after the clock. It is nearly always a full 1 V, of one sign or the "
        "other, and so says little but pass or fail.",
        {"decision": "min = 0"},
        7500,
    )
    circuit.cards += ["vdd vdd 0 1", "vclk clk 0 pwl(0 0 10p 0 30p 1)", "vinp inp 0 0.75", "vinn inn 0 0.65"]
    devices = [("tail", "tail clk 0", "nch", 600)]
    for side, other, gate in (("n", "p", "inp"), ("p", "n", "inn")):
        devices += [
            (f"in{side}", f"d{side} {gate} tail", "nch", 800),
            (f"down{side}", f"out{side} out{other} d{side}", "nch", 400),
            (f"up{side}", f"out{side} out{other} vdd", "pch", 400),
            (f"reset{side}", f"out{side} clk vdd", "pch", 200),
        ]
    for name, nodes, model, width in devices:
        circuit.vary(name, round(0.022 * sqrt(200 / width), 4), 1.5e-9)
        circuit.transistor(name, nodes, model, width, 50)
    circuit.cards += ["cp outp 0 4f", "cn outn 0 4f", "ediff diff 0 outp outn 1", ".tran 5p 300p"]
    circuit.cards.append(".meas tran decision find v(diff) at=290p")
    return circuit


def delay_path() -> Circuit:
    circuit = Circuit(
        "delay-path",
        "Delay of six inverters near the threshold",
        "Six 45 nm inverters in a row at 0.4 V, each loaded with 1 fF. A stage's delay is nearly exponential in one "
        "threshold, so any one slow transistor can fail the path.",
        {"delay": "max = 8e-9"},
        7500,
    )
    circuit.cards += ["vdd vdd 0 0.4", "vin n0 0 pwl(0 0 0.1n 0 0.3n 0.4)"]
    for stage in range(1, 7):
        for kind, rail, model, width in (("n", "0", "nch", 120), ("p", "vdd", "pch", 240)):
            circuit.vary(f"{kind}{stage}", round(0.022 * sqrt(200 / width), 4), 1.5e-9)
            circuit.transistor(f"{kind}{stage}", f"n{stage} n{stage - 1} {rail}", model, width, 50)
        circuit.cards.append(f"c{stage} n{stage} 0 1f")
    circuit.cards += [".options autostop", ".tran 0.1n 200n"]
    circuit.cards.append(".meas tran delay trig v(n0) val=0.2 rise=1 targ v(n6) val=0.2 rise=1")
    return circuit


def single_circuits() -> list[Circuit]:
    margins = [sram_margin(number, width) for number, width in enumerate((138, 150, 162, 174), 1)]
    return [sram6t(), ota(), sram_array(), sram_column(), *margins, latch(), delay_path()]
