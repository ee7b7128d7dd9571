"""Writes problems whose size, level and rotation follow from a seed, with exact answers, and a study of them.

They show how a method does on problems that it was not developed on. Needs NumPy.
"""

import argparse
from collections.abc import Callable
from math import exp, sqrt
from pathlib import Path

import numpy as np
from tail_rates import Reference, at_least, normal_integral, quadratic_form_tail, tail
from write_problems import Problem


class Draft:
    """Hands out independent standard normals, each a random mixture of the problem's variables."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.variables = 0
        self.level = self.between(3.9, 5.2)

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def count(self, low: int, high: int) -> int:
        return int(self.random.integers(low, high + 1))

    def normals(self, count: int, width: int) -> list[str]:
        """Some that all mix the same `width` new variables."""
        weights = self.random.standard_normal((width, count)) * self.between(0.75, 1) ** np.arange(width)[:, None]
        first, self.variables = self.variables + 1, self.variables + width
        sums = (" ".join(f"{w:+.7f}*x{first + i}" for i, w in enumerate(axis)) for axis in np.linalg.qr(weights)[0].T)
        return [f"({text.removeprefix('+')})" for text in sums]

    def normal(self, width: int) -> str:
        return self.normals(1, width)[0]


# Each family gives a formula that fails above 0, and its rate.
Answer = tuple[str, float]


def either(*rates: float) -> float:
    return float(-np.expm1(np.log1p(-np.array(rates)).sum()))


def skewed(draft: Draft) -> Answer:
    slope = draft.between(0.1, 0.9)
    return f"exp({slope}*{draft.normal(draft.count(5, 120))}) - {exp(slope * draft.level)}", tail(draft.level)


def bent(draft: Draft) -> Answer:
    along, across = draft.normals(2, draft.count(4, 40))
    bend = draft.between(-0.15, 0.1)
    rate = normal_integral(lambda z: tail(draft.level - bend * z * z))
    return f"{along} + {bend}*{across}^2 - {draft.level}", rate


def two_sided(draft: Draft) -> Answer:
    return f"abs({draft.normal(draft.count(5, 80))}) - {draft.level}", 2 * tail(draft.level)


def worst_of(draft: Draft, cells: int, bend: float) -> Answer:
    levels = [draft.level + 0.5 + draft.between(0, 0.4) for _ in range(cells)]
    parts = [f"{a} + {bend}*{b}^2 - {level}" for level in levels for a, b in [draft.normals(2, 3)]]

    def rate_of(level: float) -> float:
        return normal_integral(lambda z: tail(level - bend * z * z))

    return f"max({', '.join(parts)})", either(*map(rate_of, levels))


def few_cells(draft: Draft) -> Answer:
    return worst_of(draft, draft.count(3, 40), 0)


def bent_cells(draft: Draft) -> Answer:
    return worst_of(draft, draft.count(3, 16), draft.between(-0.08, 0.06))


def array_with_a_weak_cell(draft: Draft) -> Answer:
    """The cells share a shift, and one of them holds about a third of the rate."""
    cells, shared, level = draft.count(250, 400), draft.between(0, 0.4), draft.level + 1
    weak = level - draft.between(0.9, 1.1)
    parts = [f"{draft.normal(2)} - {level if k else weak}" for k in range(cells)]
    rate = normal_integral(lambda z: either(*[tail(level - shared * z)] * (cells - 1), tail(weak - shared * z)))
    return f"{shared}*{draft.normal(1)} + max({', '.join(parts)})", rate


def steep_second_mode(draft: Draft) -> Answer:
    first, second = draft.normals(2, draft.count(6, 50))
    other = draft.level + draft.between(-0.3, 0.2)
    return f"max({first} - {draft.level}, 15*({second} - {other}))", either(tail(draft.level), tail(other))


def hidden_upset(draft: Draft) -> Answer:
    other = draft.level + draft.between(-0.3, 0.2)
    formula = f"if({draft.normal(draft.count(2, 8))} > {other}, 5, {draft.normal(draft.count(5, 30))} - {draft.level})"
    return formula, either(tail(draft.level), tail(other))


def verdict_only(draft: Draft) -> Answer:
    return f"({draft.normal(draft.count(4, 25))} > {draft.level}) - 0.5", tail(draft.level)


def two_conditions(draft: Draft) -> Answer:
    first, second = draft.normals(2, draft.count(4, 30))
    one, other = draft.between(2.4, 3.2), draft.between(2.4, 3.2)
    return f"min({first} - {one}, 2*({second} - {other}))", tail(one) * tail(other)


def two_of_many(draft: Draft) -> Answer:
    level, parts = draft.between(3.0, 3.5), [draft.normal(2) for _ in range(draft.count(3, 6))]
    pairs = (f"min({a}, {b})" for i, a in enumerate(parts) for b in parts[:i])
    return f"max({', '.join(pairs)}) - {level}", at_least(2, len(parts), tail(level))


def power(draft: Draft) -> Answer:
    count = draft.count(3, 10)
    parts, weights = draft.normals(count, draft.count(count, 30)), [draft.between(0.4, 1) for _ in range(count)]
    limit = sum(weights) + max(weights) * draft.level**2
    formula = " + ".join(f"{weight}*{part}^2" for weight, part in zip(weights, parts, strict=True))
    return f"{formula} - {limit}", quadratic_form_tail(np.array(weights), limit)


def product(draft: Draft) -> Answer:
    (first, second), offset = draft.normals(2, draft.count(3, 30)), draft.between(0, 1)
    limit = draft.level**2 / 2
    rate = sum(
        normal_integral(lambda z: tail(limit / abs(z + offset)), *ends) for ends in [(-10, -offset), (-offset, 10)]
    )
    return f"({first} + {offset})*{second} - {limit}", rate


def jumps(draft: Draft) -> Answer:
    """One to three thresholds, each of which adds a step to a delay."""
    count = draft.count(1, 3)
    smooth, *others = draft.normals(1 + count, draft.count(8, 40))
    steps = [(draft.between(0.8, 2.2), draft.between(1, 2.5)) for _ in others]
    limit = draft.level + 0.55 * sum(height for _, height in steps)
    outcomes = [(1.0, 0.0)]
    for edge, height in steps:
        outcomes = [(p * tail(side * edge), rise + height * (side > 0)) for p, rise in outcomes for side in (1, -1)]
    formula = " + ".join(f"{height}*({other} > {edge})" for (edge, height), other in zip(steps, others, strict=True))
    return f"{smooth} + {formula} - {limit}", sum(p * tail(limit - rise) for p, rise in outcomes)


def noisy(draft: Draft) -> Answer:
    """A fast sine acts as noise with an arcsine distribution."""
    size, phases = draft.between(0.03, 0.2), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    formula = f"{draft.normal(draft.count(5, 40))} + {size}*sin(3000*{draft.normal(3)}) - {draft.level}"
    return formula, float(np.mean([tail(draft.level - size * np.sin(phase)) for phase in phases]))


def band(draft: Draft) -> Answer:
    half = draft.between(0.06, 0.3)
    formula = f"{half} - abs({draft.normal(draft.count(4, 30))} - {draft.level})"
    return formula, tail(draft.level - half) - tail(draft.level + half)


def saturating(draft: Draft) -> Answer:
    gain = draft.between(1, 6)
    return f"1/(1 + exp({gain}*({draft.level} - {draft.normal(draft.count(5, 40))}))) - 0.5", tail(draft.level)


def weak_majority(draft: Draft) -> Answer:
    """A few strong variables, and many that together hold some of the variance."""
    share, count = draft.between(0.1, 0.4), draft.count(100, 300)
    strong, first = draft.normal(8), draft.variables + 1
    draft.variables += count
    weak = " ".join(f"{draft.random.choice(['+', '-'])} x{first + k}" for k in range(count))
    return f"{sqrt(1 - share)}*{strong} + {sqrt(share / count)}*(0 {weak}) - {draft.level}", tail(draft.level)


FAMILIES: tuple[Callable[[Draft], Answer], ...] = (
    skewed, bent, two_sided, few_cells, bent_cells, array_with_a_weak_cell, steep_second_mode, hidden_upset,
    verdict_only, two_conditions, two_of_many, power, product, jumps, noisy, band, saturating, weak_majority,
)  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--each", type=int, default=2, help="problems of each family")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    files = []
    for number, family in enumerate(FAMILIES):
        for copy in range(arguments.each):
            draft = Draft(np.random.default_rng([arguments.seed, number, copy]))
            formula, rate = family(draft)
            name, variables = f"{family.__name__}-{copy + 1}", draft.variables + draft.count(0, 10)
            problem = Problem(name, family.__name__, variables, {"y": formula}, 0, Reference(rate, "quadrature"))
            (arguments.folder / f"{name}.toml").write_text(problem.text().split("\n", 1)[1])
            files.append(f"{name}.toml")
    (arguments.folder / "study.toml").write_text(f'problems = {files}\nmethods = ["audit"]\nseeds = 2\n')


if __name__ == "__main__":
    main()
