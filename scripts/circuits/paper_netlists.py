"""The circuits of the papers' tables. Like the papers' own, each has one output, at the paper's failure level."""

from dataclasses import replace

from circuit import CELL_LEGEND, Circuit
from corner_netlists import MACRO_CORNERS, corner, describe_read_path, read_path
from design_netlists import adder_design, ota_design, sram6t_design
from netlists import ota
from part_netlists import CircuitOfParts, slowest_read

# By rows: the one limit of all five corners, in picoseconds.
MACRO_LIMITS = {4: 85, 8: 90.5, 16: 100, 32: 120}


def sram6t_read() -> Circuit:
    circuit = Circuit(
        "sram6t-read",
        "Read delay of a 6T SRAM cell",
        "One 45 nm 6T cell at 1 V that holds 0. The delay runs from the word line's midpoint until the bit lines, "
        "40 fF each, differ by 100 mV.",
        {"tread": "max = 86.3e-12"},
        7500,
    )
    circuit.cards += [CELL_LEGEND, "vdd vdd 0 1", "vwl wl 0 pwl(0 0 10p 0 30p 1)"]
    circuit.cell("", "", {})
    circuit.cards += [
        "cq q 0 0.3f",
        "cqb qb 0 0.3f",
        "cbl bl 0 40f",
        "cblb blb 0 40f",
        "ediff diff 0 blb bl 1",
        ".ic v(q)=0 v(qb)=1 v(bl)=1 v(blb)=1",
        ".options autostop",
        ".tran 2p 400p",
        ".meas tran tread trig v(wl) val=0.5 rise=1 targ v(diff) val=0.1 rise=1",
    ]
    return circuit


def ota_current() -> Circuit:
    description = "Greatest quiescent current of a cascoded current-mirror OTA"
    return replace(ota(), name="ota-current", description=description, specs={"iq": "max = 128.5e-6"})


def sram_array_read() -> CircuitOfParts:
    circuit = CircuitOfParts(
        "sram-array-read",
        "Read delay of a six-bit SRAM word",
        "Six cells like that of `sram6t-read` on one word line, each with its own bit lines. The delay runs until "
        "every pair of bit lines differs by 100 mV. Any one cell can fail the read, and the output does not say which.",
        {"tread": "max = 88.8e-12"},
        1600,
        assembly="One network gives a cell's delay from its 18 variables, and exact layers take the largest.",
    )
    return slowest_read(circuit, 6, 1.5e-9)


def full_macro(rows: int) -> Circuit:
    circuit = Circuit(
        f"full-macro-{rows}x2",
        f"Read delay of a {rows} x 2 SRAM macro whose periphery varies too, at five corners",
        f"{describe_read_path(rows)} The 21 transistors of the periphery vary as the cells do, which adds 63 variables "
        "to the multi-corner paper's count. As in that paper, one limit holds at all five corners.",
        {"delay": f"max = {MACRO_LIMITS[rows]:g}e-12"},
        3750,
        corners={process: corner(process, *setting) for process, setting in MACRO_CORNERS.items()},
    )
    return read_path(circuit, rows, periphery_varies=True)


def ota_current_design() -> Circuit:
    return replace(
        ota_design(),
        name="ota-current-design",
        description="Three widths of a cascoded current-mirror OTA, for its quiescent current",
        topology="The amplifier of `ota-design`, whose one spec is a window for the quiescent current. The widths move "
        "the current, and larger devices make it vary less.",
        specs={"iq": "min = 67e-6, max = 127e-6"},
        second_case={"iq": "min = 70.5e-6, max = 123.5e-6"},
    )


def sram6t_write_design() -> Circuit:
    return replace(
        sram6t_design(),
        name="sram6t-write-design",
        description="Size of a 6T SRAM cell's pass gates, for its write delay",
        topology="The cell of `sram6t-design`, whose one spec is the write delay. Wider pass gates write faster and "
        "vary less, but load the word line.",
        specs={"twrite": "max = 44.8e-12"},
        second_case={"twrite": "max = 42.3e-12"},
    )


def adder_delay_design() -> Circuit:
    return replace(
        adder_design(),
        name="adder-delay-design",
        description="Size of a 28-transistor full adder, for its delay",
        topology="The adder of `adder-design`, whose one spec is the delay. Wide devices drive the load and vary less, "
        "but slow their own input.",
        specs={"delay": "max = 79.75e-12"},
        second_case={"delay": "max = 76.75e-12"},
    )


def paper_circuits() -> list[Circuit]:
    designs = [ota_current_design(), sram6t_write_design(), adder_delay_design()]
    return [sram6t_read(), ota_current(), sram_array_read(), *map(full_macro, MACRO_LIMITS), *designs]
