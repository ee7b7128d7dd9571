"""Problems with corners whose sigma at each is known exactly, and designs whose least cost is."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist


def tail(sigma: float) -> float:
    return math.erfc(sigma / math.sqrt(2)) / 2


def sigma_of(rate: float) -> float:
    return -NormalDist().inv_cdf(rate)


def chi_square_tail(value: float, degrees: int) -> float:
    """For an even number of degrees."""
    return math.exp(-value / 2) * sum((value / 2) ** k / math.factorial(k) for k in range(degrees // 2))


def solve(falling: Callable[[float], float], wanted: float, low: float = 0, high: float = 400) -> float:
    for _ in range(60):
        low, high = ((low + high) / 2, high) if falling((low + high) / 2) > wanted else (low, (low + high) / 2)
    return low


def direction(draws: random.Random, first: int, last: int) -> str:
    """A standard normal made of the variables from z{first} to z{last}."""
    weights = [draws.gauss(0, 1) for _ in range(first, last + 1)]
    return "(" + " + ".join(f"({w / math.hypot(*weights)})*z{first + i}" for i, w in enumerate(weights)) + ")"


def problem_file(dimension: int, formulas: dict[str, str], specs: str, corners: list[dict[str, float]]) -> str:
    lines = ["[variables]", f'z = {{ dist = "normal", mean = 0, std = 1, count = {dimension} }}', "[model.formulas]"]
    lines += [f'{name} = "{text}"' for name, text in formulas.items()]
    lines += ["[specs]", specs, "[corners]"]
    for k, corner in enumerate(corners):
        lines.append(f"c{k} = {{ {', '.join(f'{name} = {value}' for name, value in corner.items())} }}")
    return "\n".join(lines) + "\n"


@dataclass
class Family:
    """`corner` gives the parameters at which y has some sigma. Its second argument says if that is the worst corner."""

    formula: str
    corner: Callable[[float, bool], dict[str, float]]
    spec: str = "y = { max = 0 }"


def families(draws: random.Random, dimension: int) -> dict[str, Family]:
    half = dimension // 2
    u, v, odd = direction(draws, 1, half), direction(draws, half + 1, dimension), draws.uniform
    cells, squares = min(dimension, 8), "(" + " + ".join(f"z{i}^2" for i in range(dimension - 3, dimension + 1)) + ")"

    def spread(sigma: float, is_worst: bool) -> dict[str, float]:
        gain = 2.5 if is_worst else odd(0.7, 1.3)
        return {"a": gain, "b": gain * sigma}

    def second_way(distance: Callable[[float], float], elsewhere: float) -> Callable[[float, bool], dict[str, float]]:
        """At the worst corner the usual way of failing is the furthest of all, and another takes over."""

        def corner(sigma: float, is_worst: bool) -> dict[str, float]:
            if is_worst:
                return {"a": distance((tail(sigma) - tail(sigma + 3)) / (1 - tail(sigma + 3))), "b": sigma + 3}
            other = tail(sigma + elsewhere)
            return {"a": distance(other) if elsewhere < 9 else 99, "b": sigma_of((tail(sigma) - other) / (1 - other))}

        return corner

    def two_sided(sigma: float, _: bool) -> dict[str, float]:
        centre = odd(-0.1, 0.1)
        return {"a": solve(lambda a: tail(a * (1 - centre)) + tail(a * (1 + centre)), tail(sigma)), "b": centre}

    def curved(sigma: float, is_worst: bool) -> dict[str, float]:
        bend, steps = (0.25 if is_worst else odd(0, 0.05)), [0.1 * (k + 0.5) for k in range(900)]
        weights = [0.1 * q / 4 * math.exp(-q / 2) for q in steps]  # chi-square with four degrees

        def rate(b: float) -> float:
            return sum(w * tail(b - bend * q) for w, q in zip(weights, steps, strict=True))

        return {"a": bend, "b": solve(rate, tail(sigma), -20, 40)}

    return {
        "shift": Family(f"{u} - b", lambda sigma, _: {"b": sigma}),
        "best-nominal": Family(f"a*{u} - b", spread),
        "turning": Family(
            f"cos(a)*{u} + sin(a)*{v} - b", lambda sigma, worst: {"a": 0.7 if worst else odd(-0.2, 0.2), "b": sigma}
        ),
        "lognormal": Family(f"exp(0.3*(a*{u} - b)) - 1", spread),
        "two-sided": Family(f"{u}/a + b", two_sided, "y = { min = -1, max = 1 }"),
        "curved": Family(f"z1 + a*{squares} - b", curved),
        "sum-of-squares": Family(
            "sum(z^2) - b", lambda sigma, _: {"b": solve(lambda b: chi_square_tail(b, dimension), tail(sigma))}
        ),
        "worst-cell": Family(
            f"max({', '.join(f'z{i + 1}' for i in range(cells))}) - b",
            lambda sigma, _: {"b": sigma_of(-math.expm1(math.log1p(-tail(sigma)) / cells))},
        ),
        "second-mode": Family(f"max({u} - b, 4*({v} - a))", second_way(sigma_of, 9)),
        "upset": Family(f"if({v} > a, 1, {u} - b)", second_way(sigma_of, 9)),
        "upset-nearer": Family(f"if(z{dimension} > a, 1, {u} - b)", second_way(sigma_of, 1)),
        "upset-of-two": Family(
            f"if(min(z{dimension}, -z{dimension - 1}) > a, 1, {u} - b)",
            second_way(lambda rate: sigma_of(math.sqrt(rate)), 9),
        ),
    }


FAMILIES = list(families(random.Random(0), 6))


def signoff_problem(family: str, seed: int, worst_sigma: float) -> tuple[str, list[float]]:
    """A problem file, and the sigma of its spec y at each corner."""
    draws = random.Random(f"{family} {seed}")
    dimension, count = draws.choice([6, 12, 30]), draws.choice([5, 15, 45])
    chosen, worst = families(draws, dimension)[family], draws.randrange(count)
    sigmas = [worst_sigma + (0 if k == worst else draws.uniform(0.25, 2.5)) for k in range(count)]
    corners = [chosen.corner(sigma, k == worst) for k, sigma in enumerate(sigmas)]
    return problem_file(dimension, {"y": chosen.formula}, chosen.spec, corners), sigmas


@dataclass
class Sizing:
    formulas: dict[str, str]
    specs: str
    cost: str
    least_cost: float
    design: dict[str, tuple[float, float]] = field(default_factory=lambda: {"w": (1, 400)})


def sizing_problems(seed: int, sigma: float) -> dict[str, tuple[str, str, float]]:
    """By name: a problem file, the cost, and its least value."""
    draws = random.Random(seed)
    gains = [draws.uniform(0.6, 1.4) for _ in range(draws.choice([3, 9]))]
    gain, parts = max(gains), [draws.uniform(0.5, 2) for _ in range(4)]
    offset = "g*(" + " + ".join(f"{a}*z{i + 1}/sqrt(w{i + 1})" for i, a in enumerate(parts)) + ")"
    widths = {f"w{i + 1}": (5.0, 1000.0) for i in range(4)}
    # By Lagrange, each width is in proportion to its part's weight.
    area = (gain * sum(parts)) ** 2
    # The corner with the most gain needs width, and that with the least is the slowest.
    speed = [w / 10 for w in range(10, 4000) if w / 10 >= (0.8 * gain * sigma) ** 2]
    trade = min(w + 20 * (1 + w / 50) / min(gains) * (1 + sigma / math.sqrt(w)) for w in speed)
    problems = {
        "offset": Sizing({"y": offset}, "y = { max = 1 }", "w1+w2+w3+w4", area * sigma**2, widths),
        "two-sided": Sizing(
            {"y": offset}, "y = { min = -1, max = 1 }", "w1+w2+w3+w4", area * sigma_of(tail(sigma) / 2) ** 2, widths
        ),
        "speed": Sizing(
            {"y": "0.8*g*z1/sqrt(w)", "delay": "(1 + w/50)/(g*i)*(1 + z2/sqrt(w))", "power": "w + 20*i"},
            "y = { max = 1 }\ndelay = { max = 1 }",
            "power",
            trade,
            {"w": (1, 400), "i": (0.5, 50)},
        ),
        "worst-cell": Sizing(
            {"y": "g*max(z1, z2, z3, z4, z5, z6)/sqrt(w)"},
            "y = { max = 1 }",
            "w",
            (gain * sigma_of(tail(sigma) / 6)) ** 2,
        ),
        "sum-of-squares": Sizing(
            {"y": "g*sum(z^2)/w"}, "y = { max = 1 }", "w", gain * solve(lambda b: chi_square_tail(b, 8), tail(sigma))
        ),
        "upset": Sizing({"y": "if(g*(z1 + z2)/sqrt(2*w) > 1, 2, z3/w)"}, "y = { max = 1 }", "w", (gain * sigma) ** 2),
    }

    def text_of(one: Sizing) -> str:
        ranges = "".join(f"{name} = {{ min = {low}, max = {high} }}\n" for name, (low, high) in one.design.items())
        return problem_file(8, one.formulas, one.specs, [{"g": g} for g in gains]) + "[design]\n" + ranges

    return {name: (text_of(one), one.cost, one.least_cost) for name, one in problems.items()}
