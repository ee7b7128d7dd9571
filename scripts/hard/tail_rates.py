"""Failure rates that are exact, or that come from an estimator which no method under test resembles."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, erfc, exp, pi, sqrt
from statistics import NormalDist
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


@dataclass
class Reference:
    p_fail: float
    source: str
    std_error: float = 0


def tail(sigmas: float) -> float:
    return erfc(sigmas / sqrt(2)) / 2


def normal_integral(function: Callable[[float], float], low: float = -10, high: float = 10) -> float:
    """Of a smooth function times the standard normal density, by Gauss-Legendre quadrature."""
    points = (low + high) / 2 + (high - low) / 2 * NODES
    total = sum(weight * function(z) * exp(-z * z / 2) for z, weight in zip(points, WEIGHTS, strict=True))
    return float(total * (high - low) / 2 / sqrt(2 * pi))


def at_least(count: int, trials: int, chance: float) -> float:
    return sum(comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(count, trials + 1))


def union_of_half_spaces(rows: Array, limit: float) -> Reference:
    """The chance that some row times a standard normal vector exceeds the limit.

    Each sample is drawn within one half-space, and counts as one over the number of half-spaces that hold it.
    """
    random, batch, batches = np.random.default_rng(1), 5000, 40
    lengths = np.linalg.norm(rows, axis=1)
    chances = np.array([tail(limit / length) for length in lengths])
    terms = []
    for _ in range(batches):
        chosen = random.choice(len(rows), batch, p=chances / chances.sum())
        directions = rows[chosen] / lengths[chosen, None]
        depths = np.array([-NormalDist().inv_cdf(share) for share in chances[chosen] * (1 - random.random(batch))])
        points = random.standard_normal(directions.shape)
        points += directions * (depths - (points * directions).sum(axis=1))[:, None]
        terms.append(chances.sum() / np.maximum(1, (points @ rows.T > limit).sum(axis=1)))
    error = float(np.std(terms)) / sqrt(batch * batches)
    return Reference(float(np.mean(terms)), "ALOE (Owen, Maximov and Chertkov)", error)


def quadratic_form_tail(eigenvalues: Array, limit: float) -> float:
    """The chance that a weighted sum of squared normals exceeds the limit, by inverting its characteristic function."""
    step = 0.01 / limit
    frequencies = step * (np.arange(200_000) + 0.5)
    logarithm = -0.5 * sum(np.log(1 - 2j * value * frequencies) for value in eigenvalues) - 1j * limit * frequencies
    return float(0.5 + step / pi * (np.exp(logarithm).imag / frequencies).sum())
