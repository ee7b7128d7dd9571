"""Rebuilds the twins of OpenYield's macros, from the problems that `yieldbench import` wrote. It needs NumPy."""

import argparse
import csv
import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomllib
from part_networks import Array, Layer, forward, safetensors_of, sigmoid

ROOT = Path(__file__).resolve().parents[2]
SPREAD = 0.05
# The training samples are this much wider than the nominal ones, to reach the tails.
WIDENING = 1.6
BENT_INPUTS, BENT_UNITS = 6, 40
# silu(x + 30) - 30 is x, and silu(x - 100) is 0.
PASSING, CLOSING = 30, 100
# The twin gives scale x sinh(y), with y about 3, so y is nearly the logarithm.
SCALE_IN_DELAYS = 0.1


@dataclass
class Simulator:
    program: str
    folder: Path

    def run(self, *arguments: object) -> Any:
        command = [self.program, *map(str, arguments), "--json", "--jobs", "1", "--cache", "cache"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if not done.stdout:
            raise SystemExit(done.stderr)
        return json.loads(done.stdout)

    def sample(self, problem: str, corner: str, count: int, seed: int, names: list[str]) -> tuple[Array, Array]:
        """The standard normals, with 0 for a variable that the problem lacks, and the delays."""
        file = self.folder / f"{problem}.{corner}.{count}.{seed}.csv"
        if not file.exists():
            self.run("sample", f"{problem}.toml", "--corner", corner, "--samples", count, "--seed", seed, "--csv", file)
        rows = list(csv.DictReader(file.read_text().splitlines()))
        normals = [[(float(row.get(name, 1)) - 1) / SPREAD for name in names] for row in rows]
        return np.array(normals), np.array([float(row["tswing"]) for row in rows])


def features_of(names: list[str], rows: int) -> Array:
    """A row for each parameter of the cell that is read, of its neighbour in the row, and summed over its column."""
    features: dict[tuple[str, str], Array] = {}
    for i, name in enumerate(names):
        parameter, row, column = name.rsplit("_", 2)
        place = {(True, "1"): "read", (True, "0"): "row", (False, "1"): "column"}.get((int(row) == rows - 1, column))
        if place:
            features.setdefault((place, parameter), np.zeros(len(names)))[i] = 1
    return np.array([weights / np.linalg.norm(weights) for weights in features.values()])


def ridge(inputs: Array, targets: Array) -> Array:
    """With a penalty for each column by MacKay's rule, since most of them hardly matter."""
    variances, noise = np.ones(inputs.shape[1]), 1e-6
    for _ in range(60):
        covariance = np.linalg.inv(inputs.T @ inputs / noise + np.diag(1 / variances))
        weights = covariance @ inputs.T @ targets / noise
        freedom = np.clip(1 - np.diag(covariance) / variances, 1e-6, 1)
        variances = np.maximum(weights**2 / freedom, 1e-14)
        noise = max(np.sum((targets - inputs @ weights) ** 2) / (len(targets) - freedom.sum()), 1e-12)
    return np.asarray(weights)


def fit(features: Array, data: list[tuple[Array, Array]], scales: list[float]) -> list[Layer]:
    """At each corner: a slope for every feature, and a few dozen fixed units on those that matter most."""
    count, targets = len(data), [np.arcsinh(delays / scale) for (_, delays), scale in zip(data, scales, strict=True)]
    inputs = [np.column_stack([normals @ features.T, np.ones(len(normals))]) for normals, _ in data]
    sizes = np.sqrt(np.mean([ridge(x, y)[:-1] ** 2 for x, y in zip(inputs, targets, strict=True)], axis=0))
    bent, random = np.argsort(-sizes)[:BENT_INPUTS], np.random.default_rng(1)
    directions = random.standard_normal((BENT_UNITS, BENT_INPUTS)) * np.sqrt(sizes[bent] / sizes.max())
    units = Layer(
        0.25 * directions / np.linalg.norm(directions, axis=1, keepdims=True), random.uniform(-1.5, 1.5, BENT_UNITS)
    )

    slopes, hidden, biases, last = [], [], [], []
    for k, (x, y) in enumerate(zip(inputs, targets, strict=True)):
        sums = x[:, bent] @ units.weight.T + units.bias
        weights = ridge(np.column_stack([x, sums * sigmoid(sums)]), y)
        slopes.append(weights[: len(features)] @ features)
        # The second layer sees the bent features, each corner's straight part, and the corner's code.
        block = np.zeros((BENT_UNITS + 2, BENT_INPUTS + 2 * count))
        block[:BENT_UNITS, :BENT_INPUTS] = units.weight
        block[BENT_UNITS, BENT_INPUTS + k] = 1
        block[:, BENT_INPUTS + count + k] = -CLOSING
        hidden.append(block)
        biases.append([*units.bias, PASSING + weights[len(features)], PASSING])
        last.append([*weights[len(features) + 1 :], 1, -1])
    first = np.zeros((BENT_INPUTS + 2 * count, features.shape[1] + count))
    first[: BENT_INPUTS + count, :-count] = np.vstack([features[bent], *slopes])
    first[BENT_INPUTS + count :, -count:] = np.eye(count)
    return [
        Layer(first, np.zeros(len(first))),
        Layer(np.vstack(hidden), np.concatenate(biases), "silu"),
        Layer(np.concatenate(last)[None], np.zeros(1)),
    ]


def write_twin(file: Path, names: list[str], corners: dict[str, Any], layers: list[Layer], scales: list[float]) -> None:
    tables = {"inputs": "".join(f"{name},normal,1,{SPREAD}\n" for name in names), "parameters": ""}
    tables["outputs"] = f"tswing,0,{scales[0]}\n"
    for k, (name, corner) in enumerate(corners.items()):
        tables |= {f"corners.{k}.name": name, f"corners.{k}.outputs": f"tswing,0,{scales[k]}\n"}
        tables[f"corners.{k}.parameters"] = f"supply,{corner['supply']}\ntemp,{corner['temp']}\n"
    file.parent.mkdir(exist_ok=True)
    # A code is 0 at its own corner, and closes that corner's units at the others.
    file.write_bytes(safetensors_of(layers, tables, {"corner_codes": 1 - np.eye(len(corners))}))


def reference_of(simulator: Simulator, problem: Path, corner: str) -> tuple[float, float]:
    """By plain draws where failures are common, and else by importance sampling. Under 1e-12 it is taken as 0."""
    flags = ("estimate", problem, "--corner", corner)
    run = simulator.run(*flags, "--method", "mc", "--fom", 1e-4, "--max-sims", 2e5)
    if 2e-3 < run["p_fail"] < 1:
        run = simulator.run(*flags, "--method", "mc", "--fom", 1e-4, "--max-sims", 2e7)
    elif run["p_fail"] < 1:
        if simulator.run(*flags, "--max-sims", 3000)["p_fail"] < 1e-12:
            return 0, 0
        run = simulator.run(*flags, "--method", "mnis", "--fom", 0.005, "--max-sims", 2e6)
    return run["p_fail"], run["p_fail"] * run["fom"] if run["p_fail"] < 1 else 0


def rebuild(simulator: Simulator, rows: int) -> None:
    name, stem = f"openyield-{rows}x2", f"read_{rows}x2"
    whole = tomllib.loads((simulator.folder / f"{stem}.toml").read_text())
    names, corners, limit = list(whole["variables"]), whole["corners"], whole["specs"]["tswing"]["max"]
    cut = (simulator.folder / f"{stem}-cut.toml").read_text()
    (simulator.folder / f"{stem}-wide.toml").write_text(cut.replace(f"std = {SPREAD}", f"std = {SPREAD * WIDENING}"))
    trained, tested = (250, 100) if rows <= 8 else (120, 30)
    data = [simulator.sample(f"{stem}-wide", corner, trained, 1 + k, names) for k, corner in enumerate(corners)]
    scales = [float(f"{SCALE_IN_DELAYS * np.median(delays):.3g}") for _, delays in data]
    layers = fit(features_of(names, rows), data, scales)
    folder = ROOT / "datasets/circuits" / name
    write_twin(folder / f"{name}.safetensors", names, corners, layers, scales)

    def predict(normals: Array, k: int) -> Array:
        coded = np.column_stack([normals, np.tile(1 - np.eye(len(corners))[k], (len(normals), 1))])
        return np.asarray(scales[k] * np.sinh(forward(layers, coded)[:, 0]))

    text = f'description = "Bit-line swing of OpenYield\'s {rows} x 2 SRAM macro at five corners, as a twin"\n\n'
    text += f'[model]\ntwin = "{name}.safetensors"\n\n[specs]\ntswing = {{ max = "{limit}" }}\n\n[corners]\n'
    text += cut.partition("[corners]\n")[2].partition("\n\n")[0] + "\n"
    (problem := folder / f"{name}.toml").write_text(text)
    text += '\n[reference]\nsource = "Sampling of the twin at each corner, plainly or by importance."\n'
    table = ""
    for k, corner in enumerate(corners):
        rate, error = reference_of(simulator, problem, corner)
        text += f"corners.{corner} = {{ p_fail = {rate:.5e}, std_error = {error:.2e} }}\n"
        normals, delays = simulator.sample(f"{stem}-cut", corner, tested, 100, names)
        misses = predict(normals, k) - delays
        many = predict(np.random.default_rng(1).standard_normal((20_000, len(names))), k)
        table += f"| `{corner}` | {many.mean() * 1e12:.1f} ps | {many.std() * 1e12:.2f} ps | {rate:.4g} "
        table += f"| {np.sqrt(np.mean(misses**2)) / many.std():.2%} | {misses.mean() / many.std():+.2%} |\n"
    problem.write_text(text)
    (folder / "README.md").write_text(
        CARD.format(name=name, rows=rows, limit=limit, table=table, count=len(names), trained=trained, tested=tested)
    )


CARD = """# {name}

This is a twin of the {rows} x 2 SRAM macro of [OpenYield](../../../docs/openyield.md) (Shen et al.,
arXiv:2508.04106), on the FreePDK45 models. Their files are not part of this project. The output `tswing` is the
time from the word line's midpoint until the bit lines are 250 mV apart, and its limit is {limit}s. There are
{count} variables: a factor on `vth0`, `u0` and `voff` of each cell's transistors.

| corner | mean | deviation | twin's failure rate | twin's RMS error | its mean error |
|---|---:|---:|---:|---:|---:|
{table}
The twin was fitted to {trained} ngspice runs a corner of the cut-down deck, at 1.6 times the nominal spread. The
errors are shares of the deviation, on {tested} fresh nominal runs a corner. A mean error e moves a yield by at most
0.4 e. Rates under about 1e-9 are extrapolated, and one under 1e-12 is given as 0.
"""


def compare_with_whole(simulator: Simulator) -> None:
    """Prints how the cut-down deck differs from the whole 4 x 2 macro, whose run is ended after the read."""
    deck = (simulator.folder / "read_4x2.cir").read_text()
    (simulator.folder / "short.cir").write_text(re.sub(r"(?m)^\.tran (\S+) .*", r".tran \1 8.5n", deck))
    text = (simulator.folder / "read_4x2.toml").read_text()
    (simulator.folder / "short.toml").write_text(text.replace("read_4x2.cir", "short.cir"))
    whole, cut = (simulator.sample(problem, "sf", 100, 100, [])[1] * 1e12 for problem in ("short", "read_4x2-cut"))
    for label, values in (("whole", whole), ("cut", cut), ("cut - whole", cut - whole)):
        print(f"{label}: mean {values.mean():.3f} ps, deviation {values.std(ddof=1):.3f} ps")
    print(f"correlation {np.corrcoef(whole, cut)[0, 1]:.5f}; over the limit: {sum(whole > 62.6)} and {sum(cut > 62.6)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="that of `yieldbench import`, which also keeps the simulations")
    parser.add_argument("--program", default=str(ROOT / "build/release/bin/yieldbench"))
    parser.add_argument("--rows", type=int, nargs="*", default=[4, 8, 16, 32])
    parser.add_argument("--whole", action="store_true", help="also compare the cut-down deck with the whole macro")
    given = parser.parse_args()
    simulator = Simulator(given.program, given.folder.resolve())
    for rows in given.rows:
        rebuild(simulator, rows)
    if given.whole:
        compare_with_whole(simulator)


if __name__ == "__main__":
    main()
