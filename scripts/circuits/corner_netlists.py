"""The benchmark circuits with several corners."""

from math import sqrt

from circuit import CELL_LEGEND, DELAYS, Circuit, sram_word

# The process, supply and temperature of the five corners in Xing et al., "Breaking the Tuning Barrier".
MACRO_CORNERS = {"tt": (1.0, 25), "ff": (1.1, 0), "sf": (1.0, 25), "fs": (1.0, 25), "ss": (0.9, 125)}
# By rows: each corner's limit in picoseconds, chosen to give it about the yield that it has in that paper.
MACRO_LIMITS = {
    4: (84.59, 59.76, 72.46, 90.25, 103.9),
    8: (80.79, 64.61, 71.21, 96.56, 109.1),
    16: (84.84, 75.37, 73.67, 99.45, 148.9),
    32: (108.3, 89.64, 90.44, 131.7, 171.3),
}
CONDITIONS = {
    "nominal": (1.0, 25),
    "low-cold": (0.95, -40),
    "low-hot": (0.95, 125),
    "high-cold": (1.05, -40),
    "high-hot": (1.05, 125),
}
# By condition, then process: the limits of the read and the write delay, in picoseconds.
CELL_LIMITS = {
    "nominal": ((82.93, 44.68), (78.36, 43.36), (96.53, 51.34), (82.94, 47.4), (103.0, 55.92)),
    "low-cold": ((88.43, 45.45), (83.02, 44.03), (104.8, 53.96), (88.38, 48.59), (94.52, 49.24)),
    "low-hot": ((116.0, 58.19), (108.6, 56.03), (138.4, 67.29), (98.9, 53.73), (124.3, 63.4)),
    "high-cold": ((72.49, 41.65), (68.77, 40.6), (72.46, 41.77), (63.62, 38.27), (76.59, 44.57)),
    "high-hot": ((94.91, 53.01), (78.38, 45.28), (94.8, 52.52), (82.65, 49.1), (100.5, 57.05)),
}


def corner(process: str, supply: float, temperature: float, **limits: float) -> str:
    specs = ", ".join(f"{name} = {{ max = {limit:g}e-12 }}" for name, limit in limits.items())
    setting = f'lib = "{process}", supply = {supply}, temp = {temperature}'
    return f"{setting}, specs = {{ {specs} }}" if limits else setting


def add_periphery(circuit: Circuit, varies: bool) -> None:
    groups = {
        "Word-line driver.": [
            ("wl1p", "wlb clk vdd", "pch", 300),
            ("wl1n", "wlb clk 0", "nch", 200),
            ("wl2p", "wl wlb vdd", "pch", 800),
            ("wl2n", "wl wlb 0", "nch", 300),
        ],
        "Precharge, until the clock rises.": [
            (f"pre{line}", f"{line} clk vdd", "pch", 300) for line in ("bl0", "blb0", "bl1", "blb1", "dl", "dlb")
        ],
        "Column mux, set to column 0.": [
            (f"mux{side}{column}", f"dl{side} {select} bl{side}{column}", "pch", 500)
            for column, select in enumerate(("0", "vdd"))
            for side in ("", "b")
        ],
        "Sense amplifier: a current-mirror pair, skewed so that it rests low, and an inverter.": [
            ("tail", "tail vdd 0", "nch", 100),
            ("inb", "mirror dlb tail", "nch", 400),
            ("in", "sensed dl tail", "nch", 500),
            ("diode", "mirror mirror vdd", "pch", 300),
            ("load", "sensed mirror vdd", "pch", 240),
            ("outp", "out sensed vdd", "pch", 200),
            ("outn", "out sensed 0", "nch", 100),
        ],
    }
    for title, devices in groups.items():
        circuit.cards += ["", f"* {title}"]
        for name, nodes, model, width in devices:
            if varies:
                circuit.vary(name, round(0.022 * sqrt(200 / width), 4), 1.5e-9)
            circuit.transistor(name, nodes, model, width, 50)


def describe_read_path(rows: int) -> str:
    return (
        f"A 45 nm read path: {rows} rows of two 6T cells, with a word-line driver, precharge, a column mux and a sense "
        "amplifier. Row 0 of column 0 holds a 0 and is read; every other cell holds a 1. The delay runs from the "
        "clock's midpoint to the output's."
    )


def macro(rows: int) -> Circuit:
    limits = MACRO_LIMITS[rows]
    circuit = Circuit(
        f"macro-{rows}x2",
        f"Read delay of a {rows} x 2 SRAM macro at five corners",
        f"{describe_read_path(rows)} As the papers' counts of variables imply, only the cells vary. Each corner "
        "has a limit of its own, set to give about the yield that the multi-corner paper reports for it.",
        {"delay": f"max = {limits[0]:g}e-12"},
        2250,
        corners={
            process: corner(process, *setting, delay=limit)
            for (process, setting), limit in zip(MACRO_CORNERS.items(), limits, strict=True)
        },
    )
    return read_path(circuit, rows, periphery_varies=False)


def read_path(circuit: Circuit, rows: int, periphery_varies: bool) -> Circuit:
    high, middle = circuit.supply(), circuit.supply(0.5)
    circuit.cards += [CELL_LEGEND, f"vdd vdd 0 {high}", f"vclk clk 0 pwl(0 0 5p 0 25p {high})"]
    for row in range(rows):
        for column in range(2):
            bit, held = f"_{row}_{column}", min(1, row + column)
            nodes = {"q": f"q{bit}", "qb": f"qb{bit}", "bl": f"bl{column}", "blb": f"blb{column}"}
            circuit.cell(bit, "", nodes | {"wl": "0" if row else "wl"})
            circuit.cards.append(f".ic v(q{bit})={circuit.supply(held)} v(qb{bit})={circuit.supply(1 - held)}")
    add_periphery(circuit, periphery_varies)
    circuit.cards += ["", *(f"c{line} {line} 0 {4 + 0.25 * rows:g}f" for line in ("bl0", "blb0", "bl1", "blb1"))]
    circuit.cards += [
        "cwl wl 0 2f",
        "cout out 0 0.5f",
        ".options autostop",
        ".save v(clk) v(out)",
        ".tran 8p 3n",
        f".meas tran delay trig v(clk) val={middle} rise=1 targ v(out) val={middle} fall=1",
    ]
    return circuit


def sram6t_corners() -> Circuit:
    corners = {
        f"{process}-{condition}": corner(process, *setting, tread=read, twrite=write)
        for condition, setting in CONDITIONS.items()
        for process, (read, write) in zip(MACRO_CORNERS, CELL_LIMITS[condition], strict=True)
    }
    topology = (
        "The 6T cell of `sram6t` at five process corners, each at five supplies and temperatures, and each with limits "
        f"of its own that make its failures rare. {DELAYS.replace('0.8 V', '80% of the supply')}"
    )
    specs = {"tread": "max = 88e-12", "twrite": "max = 48e-12"}
    description = "Read and write delay of a 6T SRAM cell at 25 corners"
    return sram_word(Circuit("sram6t-corners", description, topology, specs, 11250, corners=corners), [""])


def corner_circuits() -> list[Circuit]:
    return [*(macro(rows) for rows in MACRO_LIMITS), sram6t_corners()]
