"""Fits one small network to like parts, and joins its copies into a twin with exact layers."""

import json
import struct
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from part_netlists import CircuitOfParts

Array: TypeAlias = NDArray[np.floating[Any]]


def sigmoid(values: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(values / 2))


@dataclass
class Layer:
    weight: Array
    bias: Array
    activation: str = "none"

    def __call__(self, inputs: Array) -> Array:
        sums: Array = inputs @ self.weight.T + self.bias
        if self.activation == "silu":
            sums *= sigmoid(sums)
        elif self.activation == "relu":
            sums *= sums > 0
        return sums

    def then(self, weight: Array, activation: str = "none") -> "Layer":
        """This linear layer and the next, as one."""
        return Layer(weight @ self.weight, weight @ self.bias, activation)


def forward(layers: list[Layer], values: Array) -> Array:
    for layer in layers:
        values = layer(values)
    return values


def fit_part(inputs: Array, values: Array, units: int, steps: int = 400) -> tuple[Layer, Layer]:
    """One hidden layer, by Levenberg-Marquardt on the relative errors, so that far samples do not rule the fit."""
    centre, scale = np.median(values), np.subtract(*np.quantile(values, [0.84, 0.16]))
    targets, importance = (values - centre) / scale, centre / np.maximum(values, centre)
    padded = np.column_stack([inputs, np.ones(len(inputs))])

    def layers_of(parameters: Array) -> tuple[Layer, Layer]:
        hidden = parameters[: -units - 1].reshape(units, -1)
        return Layer(hidden[:, :-1], hidden[:, -1], "silu"), Layer(parameters[None, -units - 1 : -1], parameters[-1:])

    def residuals(parameters: Array) -> Array:
        return np.asarray(importance * (forward([*layers_of(parameters)], inputs)[:, 0] - targets))

    # A slight decay keeps large weights from cancelling, which float32 would turn into noise.
    decay, damping = 1e-7 * len(inputs), 1.0 * len(inputs)

    def loss(parameters: Array) -> float:
        return float(np.square(residuals(parameters)).sum() + decay * parameters @ parameters)

    parameters = 0.2 * np.random.default_rng(1).standard_normal(units * (padded.shape[1] + 1) + 1)
    for _ in range(steps):
        hidden, last = layers_of(parameters)
        sums = inputs @ hidden.weight.T + hidden.bias
        gates = sigmoid(sums)
        slopes = last.weight * gates * (1 + sums * (1 - gates))
        by_hidden = (slopes[:, :, None] * padded[:, None, :]).reshape(len(inputs), -1)
        jacobian = importance[:, None] * np.column_stack([by_hidden, sums * gates, padded[:, -1]])
        curvature = jacobian.T @ jacobian + (decay + damping) * np.eye(len(parameters))
        trial = parameters - np.linalg.solve(curvature, jacobian.T @ residuals(parameters) + decay * parameters)
        parameters, damping = (trial, damping / 2) if loss(trial) < loss(parameters) else (parameters, damping * 4)
    hidden, last = layers_of(parameters)
    return hidden, Layer(scale * last.weight, scale * last.bias + centre)


def copies(hidden: Layer, last: Layer, columns: list[list[int]], dimension: int) -> list[Layer]:
    """From all the variables to every part's value. `columns` has the variables of each part."""
    return [
        Layer(
            np.vstack([hidden.weight @ np.eye(dimension)[own] for own in columns]),
            np.tile(hidden.bias, len(columns)),
            hidden.activation,
        ),
        Layer(np.kron(np.eye(len(columns)), last.weight), np.tile(last.bias, len(columns))),
    ]


def largest_of(linear: Layer) -> list[Layer]:
    """A knock-out among a layer's outputs, by max(a, b) = relu(a) - relu(-a) + relu(b - a)."""
    layers = []
    while (count := len(linear.bias)) > 1:
        pairs = (count + 1) // 2
        players = np.eye(count)[np.arange(2 * pairs) % count]
        layers.append(linear.then(np.kron(np.eye(pairs), [[1, 0], [-1, 0], [-1, 1]]) @ players, "relu"))
        linear = Layer(np.kron(np.eye(pairs), [[1, -1, 1]]), np.zeros(pairs))
    return [*layers, linear]


def twin_file(circuit: CircuitOfParts, layers: list[Layer], output: tuple[str, float, float]) -> bytes:
    """`output` is its name, centre and scale."""
    inputs = (f"{name},{law},{mean:g},{spread:g}\n" for name, (law, mean, spread) in circuit.variables.items())
    tables = {"inputs": "".join(inputs), "outputs": ",".join(map(str, output)) + "\n", "parameters": ""}
    return safetensors_of(layers, tables, {})


def safetensors_of(layers: list[Layer], tables: dict[str, str], more: dict[str, Array]) -> bytes:
    """A twin of format 1, with these tables in its metadata and these tensors beside its layers."""
    activations = ",".join(layer.activation for layer in layers)
    header: dict[str, object] = {
        "__metadata__": {"kind": "yieldbench twin", "format_version": "1", "activations": activations} | tables
    }
    tensors = {
        f"layers.{number}.{name}": tensor
        for number, layer in enumerate(layers)
        for name, tensor in (("weight", layer.weight), ("bias", layer.bias))
    }
    data = b""
    for name, tensor in (tensors | more).items():
        start, data = len(data), data + tensor.astype("<f4").tobytes()
        header[name] = {"dtype": "F32", "shape": tensor.shape, "data_offsets": [start, len(data)]}
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    return struct.pack("<Q", len(text)) + text + data
