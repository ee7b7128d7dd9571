"""Makes the twin of a circuit of like parts, and measures it against ngspice in every failure region."""

import re
import subprocess
from dataclasses import dataclass, replace
from math import erfc, exp, hypot, log, log1p, sqrt
from pathlib import Path

import numpy as np
from cards import Json
from part_netlists import CircuitOfParts
from part_networks import Array, Layer, copies, fit_part, forward, largest_of, twin_file

TRAINING_RUNS, BULK_RUNS, WIDE_RUNS = 200, 100, 100
TWIN_BATCH, TWIN_BATCHES = 5000, 200
# A twin's output is centre + scale * sinh(network). With a scale of this many limits, that is as good as linear.
SCALE_IN_LIMITS = 100


def value_at(normal: float, law: str, mean: float, spread: float) -> float:
    if law == "normal":
        return mean + spread * normal
    variance = log1p((spread / mean) ** 2)
    return exp(log(mean) - variance / 2 + sqrt(variance) * normal)


def simulate(circuit: CircuitOfParts, folder: Path, normals: Array, outputs: list[str]) -> Array:
    """A row a sample. An output that is measured in pieces, NAME_0 and NAME_1, is their sum; a missing one is NaN."""
    rows = []
    for sample in normals:
        variables = {
            name: (law, value_at(normal, law, mean, spread), spread)
            for normal, (name, (law, mean, spread)) in zip(sample, circuit.variables.items(), strict=True)
        }
        # One thread, as a circuit this small gains nothing from more.
        netlist = replace(circuit, variables=variables, cards=[".options num_threads=1", *circuit.cards]).netlist()
        printed = subprocess.run(["ngspice", "-b"], input=netlist, cwd=folder, capture_output=True, text=True).stdout
        values: dict[str, float] = {}
        for name, value in re.findall(r"^([a-z]+\d*)(?:_\d)? *= *([-+.\de]+)", printed, re.MULTILINE):
            values[name] = values.get(name, 0) + float(value)
        rows.append([values.get(name, np.nan) for name in outputs])
    return np.array(rows)


def fit_parts(circuit: CircuitOfParts, folder: Path, random: np.random.Generator) -> list[Layer]:
    """Every run gives a sample of every part, so few runs are needed."""
    names = list(circuit.variables)
    columns = [[names.index(name) for name in part] for part in circuit.parts]
    normals = random.standard_normal((TRAINING_RUNS, len(names))) * np.linspace(1, 3, TRAINING_RUNS)[:, None]
    end = circuit.cards.index("quit") if "quit" in circuit.cards else len(circuit.cards)
    probed = replace(circuit, cards=[*circuit.cards[:end], *circuit.probes, *circuit.cards[end:]])
    outputs = simulate(probed, folder, normals, [*circuit.specs, *(f"part{k}" for k in range(len(columns)))])
    complete = np.isfinite(outputs).all(axis=1)
    inputs = normals[complete][:, columns].reshape(-1, len(columns[0]))
    return copies(*fit_part(inputs, outputs[complete, 1:].ravel(), circuit.hidden_units), columns, len(names))


@dataclass
class Proposal:
    centres: Array
    shares: Array
    spread: float

    def draw(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Samples and their importance weights."""
        dimension = self.centres.shape[1]
        points = self.centres[random.choice(len(self.shares), count, p=self.shares)]
        points = points + self.spread * random.standard_normal((count, dimension))
        squares = np.square(points).sum(axis=1, keepdims=True)
        distances = squares - 2 * points @ self.centres.T + np.square(self.centres).sum(axis=1)
        ratios = np.exp((squares - distances / self.spread**2) / 2) / self.spread**dimension
        return points, 1 / (ratios @ self.shares)


def slopes_at(layers: list[Layer], points: Array) -> Array:
    """By variable, point and output."""
    steps = 0.01 * np.eye(points.shape[1])
    return np.array([forward(layers, points + step) - forward(layers, points - step) for step in steps]) / 0.02


def boundary_proposal(excesses: list[Layer], spread: float, random: np.random.Generator) -> Proposal:
    """A Gaussian for each sum, up its mean slope, where half of the draws fail. No other region exists on the twin."""
    noise = spread * random.standard_normal((200, excesses[0].weight.shape[1]))
    noise = np.vstack([noise, -noise])
    centres = []
    for weight, bias in zip(excesses[-1].weight, excesses[-1].bias, strict=True):
        excess = [*excesses[:-1], Layer(weight[None], bias[None])]
        centre = np.zeros(noise.shape[1])
        for _ in range(5):
            slope = slopes_at(excess, centre + noise[::10]).mean(axis=(1, 2))
            centre = slope * (slope @ centre - np.median(forward(excess, centre + noise))) / (slope @ slope)
        centres.append(centre)
    chances = np.array([erfc(hypot(*centre) / sqrt(2)) for centre in centres])
    return Proposal(np.array(centres), chances / chances.sum(), spread)


def mean_of(terms: Array) -> Json:
    return {"p_fail": float(terms.mean()), "std_error": float(terms.std(ddof=1)) / sqrt(len(terms))}


def relative_error(simulated: Array, predicted: Array) -> float:
    return sqrt(np.nanmean(np.square(simulated - predicted)) / np.nanvar(simulated))


def count_variables_that_matter(twin: list[Layer], points: Array) -> int:
    sensitivities = np.sort(np.square(slopes_at(twin, points)).sum(axis=(1, 2)))[::-1]
    return 1 + int((sensitivities.cumsum() < 0.99 * sensitivities.sum()).sum())


def make_twin(circuit: CircuitOfParts, file: Path) -> Json:
    """Writes the twin, and returns the figures that `yieldbench twin --json` gives of others."""
    ((output, spec),) = circuit.specs.items()
    limit, dimension = float(spec.removeprefix("max =")), len(circuit.variables)
    scale, random = SCALE_IN_LIMITS * limit, np.random.default_rng(1)
    hidden, parts = fit_parts(circuit, file.parent, random)
    sums = parts.then(np.array(circuit.sums))
    excesses = Layer(sums.weight / scale, (sums.bias - limit) / scale)
    twin = [hidden, *largest_of(excesses)]
    file.write_bytes(twin_file(circuit, twin, (output, limit, scale)))

    def predict(normals: Array) -> Array:
        return np.asarray(limit + scale * np.sinh(forward(twin, normals)[:, 0]))

    def compare(normals: Array) -> tuple[Array, Array]:
        return simulate(circuit, file.parent, normals, [output])[:, 0], predict(normals)

    def fails(values: Array) -> Array:
        return np.where(values <= limit, 0.0, 1.0)

    proposal = boundary_proposal([hidden, excesses], circuit.sampling_spread, random)
    batches = (proposal.draw(TWIN_BATCH, random) for _ in range(TWIN_BATCHES))
    of_twin = mean_of(np.concatenate([weights * fails(predict(points)) for points, weights in batches]))

    bulk = compare(random.standard_normal((BULK_RUNS, dimension)))
    wide = compare(2.5 * random.standard_normal((WIDE_RUNS, dimension)))
    points, weights = proposal.draw(circuit.simulations - TRAINING_RUNS - BULK_RUNS - WIDE_RUNS, random)
    simulated, predicted = compare(points)
    correction = mean_of(weights * (fails(simulated) - fails(predicted)))
    # One more disagreement is allowed for, since none seen is no proof of none.
    unseen = (weights * fails(predicted)).max() / len(points)
    return {
        "training_simulations": TRAINING_RUNS,
        "boundary_samples": len(points),
        "twin_samples": TWIN_BATCH * TWIN_BATCHES,
        "variables_that_matter": count_variables_that_matter(twin, points[:1000]),
        "errors": {output: {"bulk": relative_error(*bulk), "boundary": relative_error(simulated, predicted)}},
        "agreement": np.mean(fails(simulated) == fails(predicted)),
        "wide_agreement": np.mean(fails(wide[0]) == fails(wide[1])),
        "limit_rates": {output: {"max": of_twin["p_fail"]}},
        "twin": of_twin,
        "simulated": mean_of(weights * fails(simulated)),
        "corrected": {
            "p_fail": of_twin["p_fail"] + correction["p_fail"],
            "std_error": hypot(of_twin["std_error"], correction["std_error"], unseen),
        },
    }
