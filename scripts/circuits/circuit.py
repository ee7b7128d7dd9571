"""What a benchmark circuit is made of, and the 6T cell that several share."""

from dataclasses import dataclass, field

# name, drain, gate, source, model, width; 1 is the side of q, and 2 the side of qb
CELL = (
    ("pd1", "q", "qb", "0", "nch", 200),
    ("pd2", "qb", "q", "0", "nch", 200),
    ("pg1", "bl", "wl", "q", "nch", 130),
    ("pg2", "blb", "wl", "qb", "nch", 130),
    ("pu1", "q", "qb", "vdd", "pch", 90),
    ("pu2", "qb", "q", "vdd", "pch", 90),
)
CELL_THRESHOLD_SPREAD = {"pd": 0.022, "pg": 0.027, "pu": 0.033}
LEGEND = [
    "* Per transistor: dvt threshold shift (V), mu mobility factor, dl and dw length and width change (m).",
    "* delvto adds to the signed threshold: a positive dvt weakens an NMOS and strengthens a PMOS.",
]
CELL_LEGEND = "* pd pull-down, pg pass gate, pu pull-up; 1 is the q side, 2 the qb side."


@dataclass
class Circuit:
    name: str
    description: str
    topology: str
    specs: dict[str, str]
    simulations: int
    """What its twin is fitted to and checked on."""
    variables: dict[str, tuple[str, float, float]] = field(default_factory=dict)
    """Each one's distribution, mean and standard deviation."""
    cards: list[str] = field(default_factory=list)
    corners: dict[str, str] = field(default_factory=dict)
    """Each one's entries in the problem file. With corners, the supply is a parameter and thresholds are shifted."""
    design: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    """Each parameter's least, greatest and nominal value."""
    second_case: dict[str, str] = field(default_factory=dict)
    """Other specs, for the problems whose names end in -2."""

    def supply(self, share: float = 1) -> str:
        """A share of a 1 V supply, or of the corner's."""
        if not self.corners:
            return f"{share:g}"
        return "{supply}" if share == 1 else "0" if share == 0 else f"{{{share:g}*supply}}"

    def vary(self, device: str, threshold: float, length: float | None = None, width: float | None = None) -> None:
        self.variables[f"dvt_{device}"] = ("normal", 0, threshold)
        if length:
            self.variables[f"mu_{device}"] = ("lognormal", 1, 0.05)
            self.variables[f"dl_{device}"] = ("normal", 0, length)
        if width:
            self.variables[f"dw_{device}"] = ("normal", 0, width)

    def transistor(self, name: str, nodes: str, model: str, width: float, length: float, device: str = "") -> None:
        """Sizes are in nanometres. `device` names its variables, if another transistor has the same."""
        device = device or name
        size = " ".join(
            f"{letter}={{{value:g}n+d{letter}_{device}}}"
            if f"d{letter}_{device}" in self.variables
            else f"{letter}={value:g}n"
            for letter, value in (("w", width), ("l", length))
        )
        mobility = f" mulu0={{mu_{device}}}" if f"mu_{device}" in self.variables else ""
        bulk = "0" if model == "nch" else "vdd"
        shifts = [f"dvt_{device}"] * (f"dvt_{device}" in self.variables) + [f"shift_{model}"] * bool(self.corners)
        self.cards.append(f"m{name} {nodes} {bulk} {model} {size} delvto={{{'+'.join(shifts)}}}{mobility}")

    def cell(self, bit: str, copy: str, nodes: dict[str, str]) -> None:
        """A 6T cell. The copies of one bit share its variables."""
        for name, *terminals, model, width in CELL:
            self.vary(name + bit, CELL_THRESHOLD_SPREAD[name[:2]], 1.5e-9)
            wired = " ".join(nodes.get(str(node), str(node)) for node in terminals)
            self.transistor(name + bit + copy, wired, str(model), float(width), 50, name + bit)

    def netlist(self) -> str:
        library = "cards180.lib" if self.name.startswith(("ota", "dac")) else "cards45.lib"
        by_device: dict[str, list[str]] = {}
        for name, (_, mean, _) in self.variables.items():
            by_device.setdefault(name.partition("_")[2], []).append(f"{name}={mean:g}")
        parameters = [".param " + " ".join(group) for group in by_device.values()]
        head = [self.description, "* Written by scripts/circuits/rebuild.py.", f".include ../{library}", "", *LEGEND]
        if self.design:
            parameters.append(".param " + " ".join(f"{name}={span[2]:g}" for name, span in self.design.items()))
        if self.corners:
            head[3:3] = [".lib ../corners45.lib tt", ".param supply=1"]
        return "\n".join([*head, *parameters, "", *self.cards, ".end", ""])


def sram_word(circuit: Circuit, bits: list[str]) -> Circuit:
    """Each bit is simulated twice, from q = 0: one copy is written with a 1, and the other is read."""
    high, middle, written = (circuit.supply(share) for share in (1, 0.5, 0.8))
    circuit.cards += [CELL_LEGEND, f"vdd vdd 0 {high}", f"vwl wl 0 pwl(0 0 10p 0 30p {high})"]
    for bit in bits:
        circuit.cards += ["", "* Write: the drivers hold the bit lines through their own and the column's resistance."]
        circuit.cell(bit, "w", {node: f"w{node}{bit}" for node in ("q", "qb", "bl", "blb")})
        circuit.cards += [f"rwbl{bit} wbl{bit} vdd 1.5k", f"rwblb{bit} wblb{bit} 0 1.5k"]
        circuit.cards += ["* Read: the bit lines float at the supply."]
        circuit.cell(bit, "r", {node: node + bit for node in ("q", "qb", "bl", "blb")})
        circuit.cards += [f"c{node}{bit} {node}{bit} 0 0.3f" for node in ("wq", "wqb", "q", "qb")]
        circuit.cards += [
            f"cbl{bit} bl{bit} 0 40f",
            f"cblb{bit} blb{bit} 0 40f",
            f"ediff{bit} diff{bit} 0 blb{bit} bl{bit} 1",
            f".ic v(wq{bit})=0 v(wqb{bit})={high} v(q{bit})=0 v(qb{bit})={high} v(bl{bit})={high} v(blb{bit})={high}",
            f".meas tran tread{bit} trig v(wl) val={middle} rise=1 targ v(diff{bit}) val=0.1 rise=1",
            f".meas tran twrite{bit} trig v(wl) val={middle} rise=1 targ v(wq{bit}) val={written} rise=1",
        ]
    circuit.cards += ["", ".options autostop", ".tran 2p 400p"]
    return circuit


DELAYS = (
    "The read delay runs from the word line's midpoint until the bit lines, 40 fF each, differ by 100 mV. The write "
    "delay runs until q reaches 0.8 V. Both are measured in one transient, on two copies that share their variables. "
    "A cell that has not flipped after 400 ps gives no value, which counts as a failure."
)
