"""Families of problems with exact answers, whose size, level and rotation are drawn at random."""

from collections.abc import Callable
from math import exp, hypot, log, sin, sqrt

import numpy as np
from tail_rates import at_least, normal_integral, quadratic_form_tail, tail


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


def ratio(draft: Draft) -> Answer:
    """The divisor is over 11 sigma from zero, so the boundary is a plane."""
    top, bottom = draft.normals(2, draft.count(4, 60))
    spread, other, limit = draft.between(0.02, 0.1), draft.between(0.04, 0.09), 1.0
    for _ in range(100):
        limit = round(1 + draft.level * hypot(spread, limit * other), 6)
    return f"(1 + {spread}*{top})/(1 + {other}*{bottom}) - {limit}", tail((limit - 1) / hypot(spread, limit * other))


def cubic(draft: Draft) -> Answer:
    along, across = draft.normals(2, draft.count(4, 40))
    bend = draft.between(0.02, 0.06)
    return f"{along} + {bend}*{across}^3 - {draft.level}", normal_integral(lambda z: tail(draft.level - bend * z**3))


def island(draft: Draft) -> Answer:
    """It fails inside a ball of three dimensions."""
    along, first, second = draft.normals(3, draft.count(4, 30))
    radius = draft.between(0.8, 2)
    centre = round(draft.level - 0.5 + radius, 3)
    rate = normal_integral(lambda z: 1 - exp(((z - centre) ** 2 - radius**2) / 2), centre - radius, centre + radius)
    return f"{radius} - sqrt(({along} - {centre})^2 + {first}^2 + {second}^2)", rate


def staircase(draft: Draft) -> Answer:
    """The output is a converter's code."""
    value, step = draft.normal(draft.count(4, 40)), draft.between(0.3, 1)
    return " + ".join(f"({value} > {draft.level - k * step:.3f})" for k in range(10)) + " - 9.5", tail(draft.level)


def scaled_by_global(draft: Draft) -> Answer:
    spread = draft.between(0.08, 0.25)
    limit = round(draft.level * (1 + 6 * spread**2), 3)
    formula = f"exp({spread}*{draft.normal(2)})*{draft.normal(draft.count(10, 100))} - {limit}"
    return formula, normal_integral(lambda z: tail(limit * exp(-spread * z)))


def wavy(draft: Draft) -> Answer:
    along, across = draft.normals(2, draft.count(3, 30))
    height, frequency = draft.between(0.2, 0.7), draft.between(1.5, 4)
    rate = normal_integral(lambda z: tail(draft.level - height * sin(frequency * z)))
    return f"{along} + {height}*sin({frequency}*{across}) - {draft.level}", rate


def lognormal_difference(draft: Draft) -> Answer:
    first, second = draft.normals(2, draft.count(4, 60))
    spread = draft.between(0.15, 0.6)
    limit = round(exp(0.9 * spread * draft.level) - exp(-0.4 * spread * draft.level), 3)
    rate = normal_integral(lambda z: tail(log(limit + exp(spread * z)) / spread))
    return f"exp({spread}*{first}) - exp({spread}*{second}) - {limit}", rate


def dead_zone(draft: Draft) -> Answer:
    edge = draft.between(1, 3)
    return f"max(0, {draft.normal(draft.count(4, 50))} - {edge})^2 - {(draft.level - edge) ** 2}", tail(draft.level)


def three_conditions(draft: Draft) -> Answer:
    shared, *parts = draft.normals(4, draft.count(5, 40))
    weight, limit = draft.between(0.8, 1.5), draft.level
    rate = normal_integral(lambda z: tail(limit - weight * z + 0.3) ** 3)
    return f"{weight}*{shared} + min({', '.join(parts)}) - {limit} - 0.3", rate


def turning_slope(draft: Draft) -> Answer:
    """At the nominal point the slope leads away from the failures."""
    value, divisor = draft.normal(draft.count(4, 40)), draft.between(3, 8)
    return f"{value}^3/{divisor} - {value} - {draft.level**3 / divisor - draft.level}", tail(draft.level)


def range_of_cells(draft: Draft) -> Answer:
    count, limit = draft.count(3, 8), round(sqrt(2) * (draft.level + 0.5), 3)
    parts = ", ".join(draft.normal(3) for _ in range(count))
    rate = count * normal_integral(lambda z: tail(z) ** (count - 1) - (tail(z) - tail(z + limit)) ** (count - 1))
    return f"max({parts}) - min({parts}) - {limit}", rate


def saddle(draft: Draft) -> Answer:
    along, up, down = draft.normals(3, draft.count(4, 40))
    rise, fall = draft.between(0.05, 0.14), draft.between(0.1, 0.6)
    rate = normal_integral(lambda u: normal_integral(lambda v: tail(draft.level - rise * u * u + fall * v * v)))
    return f"{along} + {rise}*{up}^2 - {fall}*{down}^2 - {draft.level}", rate


Family = Callable[[Draft], Answer]

# Other draws of these were used in developing `audit`.
KNOWN: tuple[Family, ...] = (
    skewed, bent, two_sided, few_cells, bent_cells, array_with_a_weak_cell, steep_second_mode, hidden_upset,
    verdict_only, two_conditions, two_of_many, power, product, jumps, noisy, band, saturating, weak_majority,
)  # fmt: skip
# No method was developed on these. Move a family to KNOWN before you work on one that does badly on it.
UNSEEN: tuple[Family, ...] = (
    ratio, cubic, island, staircase, scaled_by_global, wavy, lognormal_difference, dead_zone, three_conditions,
    turning_slope, range_of_cells, saddle,
)  # fmt: skip
