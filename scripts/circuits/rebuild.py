"""Rebuilds benchmark circuits: the netlist, the twin, both problem files with their references, and the card."""

import argparse
import json
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomllib
from cards import Json, card, corner_card, design_card
from circuit import Circuit
from corner_netlists import corner_circuits
from design_netlists import design_circuits
from netlists import single_circuits
from paper_netlists import paper_circuits
from part_netlists import CircuitOfParts, circuits_of_parts

ROOT = Path(__file__).resolve().parents[2]


def rate_entries(rate: Json) -> list[str]:
    return [f"p_fail = {min(1, max(0, rate['p_fail'])):.4e}", f"std_error = {rate['std_error']:.2e}"]


def problem_file(circuit: Circuit, note: str, model: str, reference: tuple[Json, str, str] | None) -> str:
    """`reference` is the twin's fit, which of its rates to take, and how that was obtained."""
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
    if circuit.corners:
        lines += ["", "[corners]", *(f"{name} = {{ {entries} }}" for name, entries in circuit.corners.items())]
    if circuit.design:
        lines += ["", "[design]"]
        for name, (least, most, nominal) in circuit.design.items():
            lines.append(f"{name} = {{ min = {least:g}, max = {most:g}, nominal = {nominal:g} }}")
    if reference:
        fit, key, source = reference
        lines += ["", "[reference]", *([] if circuit.corners else rate_entries(fit[key])), f'source = "{source}"']
        for name in circuit.corners:
            lines.append(f"corners.{name} = {{ {', '.join(rate_entries(fit['corners'][name][key]))} }}")
    return "\n".join(lines) + "\n"


def write_cases(program: Path, circuit: Circuit, folder: Path, fit: Json) -> None:
    """Each case's problem files, with the twin's optimum, and the card with ngspice's rate at that design."""
    checks = {}
    for name, specs in ((circuit.name, circuit.specs), (f"{circuit.name}-2", circuit.second_case)):
        case = replace(circuit, specs=specs)
        twin, spice = folder / f"{name}.toml", folder / f"{name}-spice.toml"
        twin.write_text(problem_file(case, "as a twin", f'twin = "{circuit.name}.safetensors"', None))
        table = subprocess.run([program, "optimum", twin], stdout=subprocess.PIPE, text=True, check=True).stdout
        reference = f'\n[reference]\nsource = "A dense search on the twin."\n\n{table}'
        twin.write_text(twin.read_text() + reference)
        spice.write_text(problem_file(case, "in ngspice", f'netlist = "{circuit.name}.cir"', None) + reference)
        optimum = tomllib.loads(table)["reference"]["optimum"]
        design = ",".join(f"{key}={value}" for key, value in optimum["design"].items())
        checks[name] = (specs, optimum, answer(program, "estimate", spice, "--design", design, "--fom", "0.07"))
    (folder / "README.md").write_text(design_card(circuit, fit, checks))


def answer(program: Path, *arguments: str | Path) -> Any:
    """Status 3 is a result with a warning, which the card shows."""
    command = [program, *arguments, "--json", "--cache", ROOT / "build/circuit-cache"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)


def rebuild(circuit: Circuit, arguments: argparse.Namespace) -> None:
    name = circuit.name
    folder = arguments.into / name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.cir").write_text(circuit.netlist())
    if arguments.netlists_only:
        return

    spice, netlist = folder / f"{name}-spice.toml", f'netlist = "{name}.cir"'
    spice.write_text(problem_file(circuit, "in ngspice", netlist, None))
    weights = folder / f"{name}.safetensors"
    if isinstance(circuit, CircuitOfParts):
        from part_twins import make_twin  # only this needs NumPy

        fit = make_twin(circuit, weights)
    else:
        fit = answer(arguments.program, "twin", spice, "--out", weights, "--max-sims", str(circuit.simulations))
    if circuit.design:
        write_cases(arguments.program, circuit, folder, fit)
        return

    each = " a corner" if circuit.corners else ""
    sampled = (
        f"Importance sampling with {fit['boundary_samples']} ngspice runs{each}, and the twin as a control variate."
    )
    spice.write_text(problem_file(circuit, "in ngspice", netlist, (fit, "corrected", sampled)))
    counted = f"Importance sampling of the twin, with {fit['twin_samples']} samples from one fixed mixture."
    if circuit.corners:
        counted = "Sampling of the twin at each corner, plainly or from one fixed mixture."
    twin = problem_file(circuit, "as a twin", f'twin = "{name}.safetensors"', (fit, "twin", counted))
    (folder / f"{name}.toml").write_text(twin)
    (folder / "README.md").write_text((corner_card if circuit.corners else card)(circuit, fit))


def main() -> None:
    every = (*single_circuits(), *circuits_of_parts(), *corner_circuits(), *design_circuits(), *paper_circuits())
    circuits = {circuit.name: circuit for circuit in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*circuits, "all"])
    parser.add_argument("--into", type=Path, default=ROOT / "datasets/circuits")
    parser.add_argument("--program", type=Path, default=ROOT / "build/release/bin/yieldbench")
    parser.add_argument("--netlists-only", action="store_true", help="simulate nothing")
    arguments = parser.parse_args()
    for name in circuits if "all" in arguments.names else arguments.names:
        rebuild(circuits[name], arguments)


if __name__ == "__main__":
    main()
