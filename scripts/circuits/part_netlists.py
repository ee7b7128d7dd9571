"""The benchmark circuits whose one output comes from many like parts."""

from dataclasses import dataclass, field
from functools import reduce
from math import sqrt

from circuit import CELL, CELL_LEGEND, CELL_THRESHOLD_SPREAD, Circuit


@dataclass
class CircuitOfParts(Circuit):
    """Its output is the largest of some weighted sums of its parts' values, which are all one function."""

    parts: list[list[str]] = field(default_factory=list)
    """The variables that each part's value depends on."""
    sums: list[list[float]] = field(default_factory=list)
    """Each one's weights on the parts."""
    probes: list[str] = field(default_factory=list)
    """Cards that measure the parts for the twin's fit alone. Part K is the sum of the outputs partK and partK_N."""
    assembly: str = ""
    """How the twin is put together, for the card."""
    hidden_units: int = 16
    sampling_spread: float = 1
    """Of the Gaussians on the boundary. It is over 1 where the failures are spread wider than the nominal samples."""


def slowest_read(circuit: CircuitOfParts, count: int, length_spread: float | None = None) -> CircuitOfParts:
    """Cells on one word line. With a spread of the length, the mobility varies too."""
    cells = range(count)
    circuit.sums = [[float(cell == other) for other in cells] for cell in cells]
    circuit.cards += [CELL_LEGEND, "vdd vdd 0 1", "vwl wl 0 pwl(0 0 10p 0 30p 1)"]
    delay = ".meas tran {} trig v(wl) val=0.5 rise=1 targ v({}) val=0.1 rise=1"
    for cell in cells:
        own = {node: f"{node}{cell}" for node in ("q", "qb", "bl", "blb")}
        circuit.cards.append("")
        for name, drain, gate, source, model, width in CELL:
            circuit.vary(f"{name}_{cell}", CELL_THRESHOLD_SPREAD[name[:2]], length_spread)
            nodes = " ".join(own.get(node, node) for node in (drain, gate, source))
            circuit.transistor(f"{name}_{cell}", nodes, model, width, 50)
        circuit.cards += [f"c{node} {node} 0 {'40f' if node.startswith('bl') else '0.3f'}" for node in own.values()]
        circuit.cards += [
            f"ediff{cell} diff{cell} 0 blb{cell} bl{cell} 1",
            f".ic v(q{cell})=0 v(qb{cell})=1 v(bl{cell})=1 v(blb{cell})=1",
        ]
        circuit.parts.append([name for name in circuit.variables if name.endswith(f"_{cell}")])
        circuit.probes.append(delay.format(f"part{cell}", f"diff{cell}"))
    least = reduce("min({},{})".format, (f"v(diff{cell})" for cell in cells))
    circuit.cards += ["", f"bleast least 0 v={least}", ".options autostop", ".tran 2p 400p"]
    circuit.cards.append(delay.format("tread", "least"))
    return circuit


def array_read() -> CircuitOfParts:
    circuit = CircuitOfParts(
        "array-read",
        "Slowest read of sixteen SRAM cells",
        "Sixteen 45 nm 6T cells on one word line at 1 V, each holding 0 and with its own bit lines of 40 fF. The delay "
        "runs from the word line's midpoint until every pair of bit lines differs by 100 mV. Any one cell can fail the "
        "read, and the output does not say which did.",
        {"tread": "max = 88.5e-12"},
        2400,
        assembly="One network gives a cell's delay from its six thresholds, and exact layers take the largest.",
    )
    return slowest_read(circuit, 16)


def long_path() -> CircuitOfParts:
    stages, supply = 51, 0.45
    circuit = CircuitOfParts(
        "long-path",
        "Round trip of 51 inverters near the threshold",
        f"Fifty-one 45 nm inverters at {supply} V, each loaded with 1 fF. They are closed in a ring, so that one edge "
        "is followed by its opposite, and the delay is that of both: one period. A stage's delay is nearly "
        "exponential in a threshold, but it takes many slow transistors to fail the path.",
        {"delay": "max = 27.2e-9"},
        1800,
        sums=[[1] * stages],
        assembly="One network gives a stage's rising plus falling delay from its own and its neighbours' thresholds, "
        "and an exact layer adds the stages.",
        sampling_spread=1.05,
    )
    circuit.cards.append(f"vdd vdd 0 {supply}")
    # The ring starts at n0 with a sharp edge, which has taken its usual shape by this stage.
    first = 3

    def edge(passed: int) -> str:
        """The crossing that the edge makes once it has passed this many stages."""
        return f"v(n{passed % stages}) val={supply / 2} cross={1 + passed // stages}"

    for stage in range(stages):
        for kind, rail, model, width in (("n", "0", "nch", 160), ("p", "vdd", "pch", 240)):
            circuit.vary(f"{kind}{stage}", round(0.022 * sqrt(200 / width), 4))
            circuit.transistor(f"{kind}{stage}", f"n{stage} n{(stage - 1) % stages} {rail}", model, width, 50)
        circuit.cards += [f"c{stage} n{stage} 0 1f", f".ic v(n{stage})={supply * (stage % 2):g}"]
    for part, stage in enumerate(range(first + 1, first + 1 + stages)):
        circuit.parts.append([f"dvt_{kind}{near % stages}" for near in range(stage - 2, stage + 2) for kind in "np"])
        for trip in (0, 1):
            passed = stage + trip * stages
            circuit.probes.append(f".meas tran part{part}_{trip} trig {edge(passed - 1)} targ {edge(passed)}")
    circuit.cards += [".options autostop bypass=1", ".tran 0.1n 1u"]
    circuit.cards.append(f".meas tran delay trig {edge(first)} targ {edge(first + 2 * stages)}")
    return circuit


def dac() -> CircuitOfParts:
    units, step = 32, 10e-6
    inl = [[((unit < code) - code / units) / step for unit in range(units)] for code in range(1, units)]
    circuit = CircuitOfParts(
        "dac",
        "Worst INL of a current-steering DAC",
        "Thirty-two 180 nm unit current sources of about 10 uA on one bias mirror, each under a switch that is its "
        "cascode. The output is held at 1.2 V, as by a transimpedance stage, so one operating point gives the current "
        "of every thermometer code. The INL is the largest distance from the line through the end points, in nominal "
        "steps of 10 uA. Each of 31 codes can fail on either side, and neighbouring codes fail together.",
        {"inl": "max = 0.475"},
        4000,
        sums=[[sign * weight for weight in code] for code in inl for sign in (1, -1)],
        assembly="One network gives a unit's current from its three variables, and exact layers form each code's INL "
        "and take the largest in size.",
        hidden_units=4,
    )
    circuit.cards += ["vdd vdd 0 1.8", "ib vdd bias 10u", "mbias bias bias 0 0 nch w=3000n l=1000n"]
    circuit.cards += ["von on 0 1.3", "vout out 0 1.2"]
    for unit in range(units):
        # Pelgrom's law, with 5 mV um.
        circuit.vary(f"source{unit}", round(5 / sqrt(3000 * 1000), 5))
        circuit.variables[f"mu_source{unit}"] = ("lognormal", 1, 0.02)
        circuit.vary(f"switch{unit}", round(5 / sqrt(1000 * 180), 5))
        circuit.transistor(f"source{unit}", f"tail{unit} bias 0", "nch", 3000, 1000)
        circuit.transistor(f"switch{unit}", f"top{unit} on tail{unit}", "nch", 1000, 180)
        circuit.cards.append(f"vunit{unit} out top{unit} 0")
        circuit.parts.append(list(circuit.variables)[-3:])
        circuit.probes += [f"let part{unit} = i(vunit{unit})", f"print part{unit}"]
    circuit.cards += [".options reltol=1e-6", ".control", "op", f"let level = vector({units + 1})"]
    circuit.cards += [f"let level[{unit + 1}] = level[{unit}] + i(vunit{unit})" for unit in range(units)]
    circuit.cards += [
        f"let inl = vecmax(abs(level - vector({units + 1})*level[{units}]/{units}))/{step:g}",
        "print inl",
        "quit",
        ".endc",
    ]
    return circuit


def circuits_of_parts() -> list[CircuitOfParts]:
    return [array_read(), long_path(), dac()]
