"""The throughput jobs in other libraries. Whatever can be prepared once is prepared outside the timed call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
import torch
from scipy.special import logsumexp
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.mixture import GaussianMixture
from sklearn.neural_network import MLPRegressor

Array = Any
Job = Callable[[Array], Array]
"""Takes a chunk of points and gives a value for each. A job that draws its own uses only their number."""


class Data:
    """What yieldbench-throughput exported, in the forms that several libraries need."""

    def __init__(self, tensors: dict[str, Array]) -> None:
        self.points, self.means, self.centres = (tensors[name] for name in ("points", "means", "centres"))
        self.scales, self.shares, self.slopes, self.weights = (
            tensors[name].ravel() for name in ("scales", "shares", "slopes", "weights")
        )
        self.limit, self.gamma, self.bias = map(float, tensors["constants"].ravel())
        self.layers = [(tensors[f"layer{i}"], tensors[f"bias{i}"].ravel()) for i in range(4)]
        self.dimension = self.points.shape[1]
        # Each exponent is offset + slope . x + curvature |x|^2, so that the work is one matrix product.
        self.curvatures = -0.5 / self.scales**2
        self.mixture_slopes = (-2 * self.curvatures[:, None] * self.means).T.copy()
        self.mixture_offsets = (
            np.log(self.shares)
            - self.dimension * np.log(self.scales * math.sqrt(2 * math.pi))
            + self.curvatures * (self.means**2).sum(1)
        )
        self.rbf_slopes = (2 * self.gamma * self.centres).T.copy()
        self.rbf_offsets = -self.gamma * (self.centres**2).sum(1)


def in_numpy(data: Data) -> dict[str, Job]:
    random = np.random.Generator(np.random.SFC64(1))

    def monte_carlo(x: Array) -> Array:
        return random.standard_normal(x.shape, dtype=np.float32) @ data.slopes < -data.limit

    def mixture(x: Array) -> Array:
        exponents = x @ data.mixture_slopes
        exponents += data.mixture_offsets
        exponents += np.einsum("ij,ij->i", x, x)[:, None] * data.curvatures
        return logsumexp(exponents, axis=1)

    def rbf(x: Array) -> Array:
        exponents = x @ data.rbf_slopes
        exponents += data.rbf_offsets
        exponents -= data.gamma * np.einsum("ij,ij->i", x, x)[:, None]
        return np.exp(exponents, out=exponents) @ data.weights + data.bias

    def mlp(x: Array) -> Array:
        for weights, bias in data.layers:
            x = x @ weights.T
            x += bias
            if len(bias) > 1:
                np.maximum(x, 0, out=x)
        return x

    return {"monte_carlo": monte_carlo, "mixture": mixture, "rbf": rbf, "mlp": mlp}


def in_scikit_learn(data: Data) -> dict[str, Job]:
    """It draws no normals of its own."""
    mixture = GaussianMixture(len(data.shares), covariance_type="spherical")
    mixture.weights_, mixture.means_, mixture.precisions_cholesky_ = data.shares, data.means, 1 / data.scales
    network = MLPRegressor()
    network.coefs_ = [weights.T.copy() for weights, _ in data.layers]
    network.intercepts_ = [bias for _, bias in data.layers]
    network.n_layers_, network.out_activation_ = len(data.layers) + 1, "identity"
    return {
        "mixture": mixture.score_samples,
        "rbf": lambda x: rbf_kernel(x, data.centres, gamma=data.gamma) @ data.weights + data.bias,
        "mlp": network.predict,
    }


def in_pytorch(data: Data) -> dict[str, Job]:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    torch.manual_seed(1)
    held = {name: torch.from_numpy(value) for name, value in vars(data).items() if isinstance(value, np.ndarray)}
    layers = [(torch.from_numpy(weights.T.copy()), torch.from_numpy(bias)) for weights, bias in data.layers]

    def log_density(x: Array, norms: Array) -> Array:
        exponents = torch.addmm(held["mixture_offsets"], x, held["mixture_slopes"])
        return exponents.addr_(norms, held["curvatures"]).logsumexp(1)

    def decision(x: Array, norms: Array) -> Array:
        exponents = torch.addmm(held["rbf_offsets"], x, held["rbf_slopes"])
        return exponents.sub_(norms[:, None], alpha=data.gamma).exp_() @ held["weights"] + data.bias

    def with_norms(job: Callable[[Array, Array], Array]) -> Job:
        def run(points: Array) -> Array:
            x = torch.from_numpy(points)
            return job(x, torch.linalg.vector_norm(x, dim=1).square_())

        return run

    def mlp(points: Array) -> Array:
        x = torch.from_numpy(points)
        for weights, bias in layers[:-1]:
            x = torch.addmm(bias, x, weights).relu_()
        return torch.addmm(layers[-1][1], x, layers[-1][0])

    def importance(points: Array) -> Array:
        chosen = torch.multinomial(held["shares"], len(points), replacement=True)
        x = held["means"].index_select(0, chosen).addcmul_(torch.randn(points.shape), held["scales"][chosen, None])
        norms = torch.linalg.vector_norm(x, dim=1).square_()
        log_nominal = -0.5 * (norms + data.dimension * math.log(2 * math.pi))
        return (log_nominal - log_density(x, norms)).exp_() * (decision(x, norms) < 0)

    return {
        "monte_carlo": lambda x: torch.randn(x.shape) @ held["slopes"] < -data.limit,
        "mixture": with_norms(log_density),
        "rbf": with_norms(decision),
        "mlp": mlp,
        "importance": importance,
    }


def in_openturns(data: Data) -> dict[str, Job]:
    """It has only double precision, and no perceptron."""
    size = data.dimension
    normal = ot.Normal(size)
    margin = ot.LinearFunction([0.0] * size, [data.limit], ot.Matrix(data.slopes[None].astype(float)))
    parts = [
        ot.Normal(mean.tolist(), [float(scale)] * size) for mean, scale in zip(data.means, data.scales, strict=True)
    ]
    mixture = ot.Mixture(parts, data.shares.tolist())
    kernel = ot.SquaredExponential([math.sqrt(0.5 / data.gamma)] * size)
    centres = ot.Sample(data.centres.astype(float))

    def rbf(x: Array) -> Array:
        return np.asarray(kernel.computeCrossCovariance(ot.Sample(x.astype(float)), centres)) @ data.weights + data.bias

    return {
        "monte_carlo": lambda x: np.asarray(margin(normal.getSample(len(x)))) < 0,
        "mixture": lambda x: mixture.computeLogPDF(ot.Sample(x.astype(float))),
        "rbf": rbf,
    }


LIBRARIES = {
    "NumPy, SciPy": in_numpy,
    "scikit-learn": in_scikit_learn,
    "PyTorch": in_pytorch,
    "OpenTURNS": in_openturns,
}
