"""Writes eight formula problems with the hard shapes of real circuits, each with its reference. Needs NumPy."""

import argparse
from dataclasses import dataclass
from itertools import permutations
from math import hypot, log, prod, sqrt
from pathlib import Path

import numpy as np
from tail_rates import Reference, at_least, normal_integral, quadratic_form_tail, tail, union_of_half_spaces

ROOT = Path(__file__).resolve().parents[2]


@dataclass
class Problem:
    name: str
    description: str
    variables: int
    formulas: dict[str, str]
    """The last is the output."""
    limit: float
    """The output's greatest passing value."""
    reference: Reference

    def text(self) -> str:
        sections = [
            f'# Written by scripts/hard/write_problems.py.\ndescription = "{self.description}"',
            f'[variables]\nx = {{ dist = "normal", mean = 0, std = 1, count = {self.variables} }}',
            "\n".join(["[model.formulas]", *(f'{name} = "{formula}"' for name, formula in self.formulas.items())]),
            f"[specs]\n{list(self.formulas)[-1]} = {{ max = {self.limit:g} }}",
            f"[reference]\np_fail = {self.reference.p_fail:.5e}\nstd_error = {self.reference.std_error:.2e}\n"
            f'source = "{self.reference.source}"',
        ]
        return "\n\n".join(sections) + "\n"


def unit_sum(first: int, count: int, decay: float) -> str:
    """A standard normal made of `count` variables, whose weights shrink and alternate in sign."""
    weights = [(-decay) ** k for k in range(count)]
    terms = (f"{weight / hypot(*weights):+.7f}*x{first + k}" for k, weight in enumerate(weights))
    return f"({' '.join(terms).removeprefix('+')})"


def clock_skew() -> Problem:
    """Buffers are smaller towards the leaves of the binary tree, and so vary more."""
    spreads, limit = (0.6, 0.7, 0.8, 1.0, 1.2), 15
    count = 2 ** (len(spreads) + 1) - 2
    formulas, sensitivities = {}, {0: np.zeros(count)}
    for node in range(1, count + 1):
        parent, spread = (node - 1) // 2, spreads[(node + 1).bit_length() - 2]
        formulas[f"arrival{node}"] = f"arrival{parent} + " * bool(parent) + f"{spread}*x{node}"
        sensitivities[node] = sensitivities[parent] + spread * np.eye(count)[node - 1]
    leaves = range(count // 2, count + 1)
    arrivals = ", ".join(f"arrival{leaf}" for leaf in leaves)
    formulas["skew"] = f"max({arrivals}) - min({arrivals})"
    rows = np.array([sensitivities[late] - sensitivities[early] for late, early in permutations(leaves, 2)])
    description = "The latest less the earliest of the 32 leaves of a clock tree"
    return Problem("clock-skew", description, count, formulas, limit, union_of_half_spaces(rows, limit))


def timing_graph() -> Problem:
    """Each gate waits for two of the rank before it. Gates differ in their spread."""
    ranks, width, gate_delay, limit = 8, 6, 10, 97
    formulas: dict[str, str] = {}
    paths = [np.zeros((1, ranks * width))] * width
    for rank in range(ranks):
        earlier, paths = paths, []
        for place in range(width):
            gate, other = rank * width + place, (place + 1 + rank % 2) % width
            spread = 0.8 + 0.1 * (5 * gate % 7)
            inputs = f"max(ready{rank - 1}_{place}, ready{rank - 1}_{other}) + " if rank else ""
            formulas[f"ready{rank}_{place}"] = f"{inputs}{gate_delay} + {spread:g}*x{gate + 1}"
            before = np.vstack([earlier[place], earlier[other]]) if rank else earlier[place]
            paths.append(before + spread * np.eye(ranks * width)[gate])
    formulas["delay"] = f"max({', '.join(list(formulas)[-width:])})"
    reference = union_of_half_spaces(np.vstack(paths), limit - ranks * gate_delay)
    description = "The longest of 768 paths that share 48 gates"
    return Problem("timing-graph", description, ranks * width, formulas, limit, reference)


def corrected_word() -> Problem:
    bits, sensitivity, limit = 22, 0.12, 1.5
    formulas = {f"bit{k}": f"exp({sensitivity}*{unit_sum(3 * k - 2, 3, 0.6)})" for k in range(1, bits + 1)}
    slowest, pairs = "bit1", []
    for k in range(2, bits + 1):
        formulas[f"slowest_before{k}"] = slowest
        pairs.append(f"min(slowest_before{k}, bit{k})")
        slowest = f"max(slowest_before{k}, bit{k})"
    formulas["second_slowest"] = f"max({', '.join(pairs)})"
    reference = Reference(at_least(2, bits, tail(log(limit) / sensitivity)), "closed form")
    description = "The second slowest of 22 bits, since the word's code corrects one"
    return Problem("corrected-word", description, 3 * bits, formulas, limit, reference)


def spare_columns() -> Problem:
    """The first variable is the die's own shift, which all cells share."""
    columns, cells, spares, shared, margin = 16, 6, 2, 0.3, 3.9
    formulas = {}
    for column in range(columns):
        weakest = ", ".join(f"x{2 + column * cells + cell}" for cell in range(cells))
        formulas[f"bad{column + 1}"] = f"{shared}*x1 + max({weakest}) > {margin}"
    formulas["bad_columns"] = " + ".join(formulas)
    rate = normal_integral(lambda die: at_least(spares + 1, columns, at_least(1, cells, tail(margin - shared * die))))
    description = "A count of bad columns among 16, with two spares and a shift that the whole die shares"
    return Problem(
        "spare-columns", description, 1 + columns * cells, formulas, spares + 0.5, Reference(rate, "quadrature")
    )


def rms_jitter() -> Problem:
    """The loop leaks, so each edge keeps a share of the error of the edge before."""
    edges, memory, limit = 40, 0.5, 2.05
    formulas = {f"edge{k}": f"{memory}*edge{k - 1} + " * (k > 1) + f"x{k}" for k in range(1, edges + 1)}
    formulas["jitter"] = f"sqrt(({' + '.join(f'{edge}^2' for edge in formulas)})/{edges})"
    response = np.linalg.inv(np.eye(edges) - memory * np.eye(edges, k=-1))
    rate = quadratic_form_tail(np.linalg.eigvalsh(response.T @ response), edges * limit**2)
    description = "The RMS error of 40 clock edges, each of which inherits from the last"
    return Problem("rms-jitter", description, edges, formulas, limit, Reference(rate, "quadrature"))


def trimmed_reference() -> Problem:
    """The nearest of nine codes cancels the raw error. The drift comes afterwards, and cannot be trimmed."""
    codes_per_side, drift, limit = 4, 0.1, 0.85
    edges = [code + 0.5 for code in range(-codes_per_side, codes_per_side)]
    formulas = {
        "raw": unit_sum(1, 12, 0.8),
        "code": " + ".join(f"(raw > {edge})" for edge in edges) + f" - {codes_per_side}",
        "error": f"abs(raw - code + {drift}*{unit_sum(13, 8, 0.7)})",
    }

    def rate_with(code: int, low: float, high: float) -> float:
        return normal_integral(
            lambda raw: tail((limit - raw + code) / drift) + tail((limit + raw - code) / drift), low, high
        )

    rate = sum(map(rate_with, range(-codes_per_side, codes_per_side + 1), [-10, *edges], [*edges, 10]))
    description = "What is left of a reference's error after a trim of nine steps: a sawtooth"
    return Problem("trimmed-reference", description, 20, formulas, limit, Reference(rate, "quadrature"))


def resonance() -> Problem:
    """The gain is over the limit in a thin slab, and passes again beyond it."""
    centre, half_width, limit = 4.1, 0.08, 0.5
    formulas = {"detuning": f"({unit_sum(1, 28, 0.88)} - {centre})/{half_width}", "gain": "1/sqrt(1 + detuning^2)"}
    reach = half_width * sqrt(1 / limit**2 - 1)
    reference = Reference(tail(centre - reach) - tail(centre + reach), "closed form")
    description = "The gain of a supply's resonance at the clock's harmonic, which fails only in a narrow band"
    return Problem("resonance", description, 28, formulas, limit, reference)


def glitch() -> Problem:
    """The first variable is the die's own speed, which helps two conditions and hinders the third."""
    conditions = {"wide": (0.5, 2.4), "unmasked": (0.4, 2.0), "in_window": (-0.2, 1.7)}
    formulas = {
        name: f"{shared}*x1 + {unit_sum(2 + 6 * k, 6, 0.7)} > {margin}"
        for k, (name, (shared, margin)) in enumerate(conditions.items())
    }
    formulas["captured"] = "*".join(conditions)
    rate = normal_integral(lambda die: prod(tail(margin - shared * die) for shared, margin in conditions.values()))
    description = "Whether a glitch is captured, which takes three conditions at once and gives only yes or no"
    return Problem("glitch", description, 1 + 6 * len(conditions), formulas, 0.5, Reference(rate, "quadrature"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "datasets/hard")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    shapes = (clock_skew, timing_graph, corrected_word, spare_columns, rms_jitter, trimmed_reference, resonance, glitch)
    for problem in (shape() for shape in shapes):
        (folder / f"hard-{problem.name}.toml").write_text(problem.text())


if __name__ == "__main__":
    main()
