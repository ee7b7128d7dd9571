"""Rebuilds benchmark circuits: the netlist, the twin, both problem files with their references, and the card."""

import argparse
import json
import subprocess
from collections import Counter
from pathlib import Path
from textwrap import fill
from typing import Any

from netlists import Circuit, all_circuits

ROOT = Path(__file__).resolve().parents[2]
Json = dict[str, Any]


def problem_file(circuit: Circuit, note: str, model: str, reference: tuple[Json, str] | None) -> str:
    lines = [f'description = "{circuit.description}, {note}"', "", "[variables]"]
    for name, (law, mean, spread) in circuit.variables.items():
        lines.append(f'{name} = {{ dist = "{law}", mean = {mean:g}, std = {spread:g} }}')
    lines += [
        "",
        "[model]",
        model,
        "",
        "[specs]",
        *(f"{name} = {{ {limit} }}" for name, limit in circuit.specs.items()),
    ]
    if reference:
        rate, source = reference
        lines += ["", "[reference]", f"p_fail = {rate['p_fail']:.4e}", f"std_error = {rate['std_error']:.2e}"]
        lines.append(f'source = "{source}"')
    return "\n".join(lines) + "\n"


def rate_text(rate: Json) -> str:
    return f"{rate['p_fail']:.3e} | {rate['std_error'] / rate['p_fail']:.1%}"


def card(circuit: Circuit, fit: Json) -> str:
    kinds = Counter((name.partition("_")[0], law) for name, (law, _, _) in circuit.variables.items())
    meanings = {"dvt": "threshold", "mu": "mobility", "dl": "length", "dw": "width", "c": "capacitance"}
    variables = ", ".join(f"{count} of {meanings[kind]} ({law})" for (kind, law), count in kinds.items())
    total_rate = sum(rate for sides in fit["limit_rates"].values() for rate in sides.values())
    outputs = []
    for name, limit in circuit.specs.items():
        shares = " and ".join(f"{rate / total_rate:.0%}" for rate in fit["limit_rates"][name].values())
        errors = fit["errors"][name]
        outputs.append(f"| `{name}` | {limit} | {shares} | {errors['bulk']:.1%} | {errors['boundary']:.1%} |")
    runs = f"{fit['boundary_samples']:,} ngspice runs"
    paragraphs = [
        f"# {circuit.name}",
        f"{circuit.description}. `{circuit.name}-spice` runs ngspice, and `{circuit.name}` is its twin. "
        "[Twins](../../../docs/twins.md) explains how each figure is made.",
        circuit.topology,
        f"There are {len(circuit.variables)} independent variables: {variables}. "
        f"Of these, {fit['variables_that_matter']} matter.",
        [
            "| output | spec | share of failures | twin's error in the bulk | at the boundary |",
            "|---|---|---:|---:|---:|",
            *outputs,
        ],
        [
            "| failure rate | from | estimate | standard error |",
            "|---|---|---:|---:|",
            f"| twin: its reference | {fit['twin_samples']:,} samples in the kernels | {rate_text(fit['twin'])} |",
            f"| netlist, by importance sampling | {runs} | {rate_text(fit['simulated'])} |",
            f"| netlist, with the twin as control: its reference | the same runs | {rate_text(fit['corrected'])} |",
        ],
        f"The twin was fitted to {fit['training_simulations']:,} other runs. It agrees with ngspice on pass or "
        f"fail for {fit['agreement']:.1%} of the fresh samples on the boundary, and for {fit['wide_agreement']:.1%} "
        "of those at 2.5 times the nominal spread.",
        ["Rebuild it with:", "", "```sh", f"python3 scripts/circuits/rebuild.py {circuit.name}", "```"],
    ]
    blocks = (
        fill(part, 120, break_on_hyphens=False) if isinstance(part, str) else "\n".join(part) for part in paragraphs
    )
    return "\n\n".join(blocks) + "\n"


def rebuild(circuit: Circuit, arguments: argparse.Namespace) -> None:
    name = circuit.name
    folder = arguments.into / name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.cir").write_text(circuit.netlist("cards180.lib" if name == "ota" else "cards45.lib"))
    if arguments.netlists_only:
        return

    spice, netlist = folder / f"{name}-spice.toml", f'netlist = "{name}.cir"'
    spice.write_text(problem_file(circuit, "in ngspice", netlist, None))
    command = [ROOT / "build/release/bin/yieldbench", "twin", spice, "--out", folder / f"{name}.safetensors", "--json"]
    command += ["--max-sims", str(circuit.simulations), "--cache", ROOT / "build/circuit-cache"]
    fit = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    sampled = f"Importance sampling with {fit['boundary_samples']} ngspice runs, and the twin as a control variate."
    spice.write_text(problem_file(circuit, "in ngspice", netlist, (fit["corrected"], sampled)))
    counted = f"Importance sampling of the twin, with {fit['twin_samples']} samples from one fixed mixture."
    twin = problem_file(circuit, "as a twin", f'twin = "{name}.safetensors"', (fit["twin"], counted))
    (folder / f"{name}.toml").write_text(twin)
    (folder / "README.md").write_text(card(circuit, fit))


def main() -> None:
    circuits = all_circuits()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*circuits, "all"])
    parser.add_argument("--into", type=Path, default=ROOT / "datasets/circuits")
    parser.add_argument("--netlists-only", action="store_true", help="simulate nothing")
    arguments = parser.parse_args()
    for name in circuits if "all" in arguments.names else arguments.names:
        rebuild(circuits[name], arguments)


if __name__ == "__main__":
    main()
