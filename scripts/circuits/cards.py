"""Each circuit's README."""

from collections import Counter
from textwrap import fill
from typing import Any

from circuit import Circuit
from part_netlists import CircuitOfParts

Json = dict[str, Any]


def page(circuit: Circuit, fit: Json, middle: list[str | list[str]]) -> str:
    """Text is wrapped, and a list of lines is kept as it is."""
    kinds = Counter((name.partition("_")[0], law) for name, (law, _, _) in circuit.variables.items())
    meanings = {"dvt": "threshold", "mu": "mobility", "dl": "length", "dw": "width", "c": "capacitance"}
    variables = ", ".join(f"{count} of {meanings[kind]} ({law})" for (kind, law), count in kinds.items())
    paragraphs = [
        f"# {circuit.name}",
        f"{circuit.description}. `{circuit.name}-spice` runs ngspice, and `{circuit.name}` is its twin. "
        "[Twins](../../../docs/twins.md) explains how each figure is made.",
        circuit.topology,
        f"There are {len(circuit.variables)} independent variables: {variables}. "
        f"Of these, {fit['variables_that_matter']} matter.",
        *middle,
        ["Rebuild it with:", "", "```sh", f"python3 scripts/circuits/rebuild.py {circuit.name}", "```"],
    ]
    blocks = (
        fill(part, 120, break_on_hyphens=False) if isinstance(part, str) else "\n".join(part) for part in paragraphs
    )
    return "\n\n".join(blocks) + "\n"


def rate_text(rate: Json) -> str:
    return f"{rate['p_fail']:.3e} | {rate['std_error'] / rate['p_fail']:.1%}"


def card(circuit: Circuit, fit: Json) -> str:
    total_rate = sum(rate for sides in fit["limit_rates"].values() for rate in sides.values())
    outputs = []
    for name, limit in circuit.specs.items():
        shares = " and ".join(f"{rate / total_rate:.0%}" for rate in fit["limit_rates"][name].values())
        errors = fit["errors"][name]
        outputs.append(f"| `{name}` | {limit} | {shares} | {errors['bulk']:.1%} | {errors['boundary']:.1%} |")
    runs = f"{fit['boundary_samples']:,} ngspice runs"
    where = "" if isinstance(circuit, CircuitOfParts) else " in the kernels"
    paragraphs: list[str | list[str]] = [
        [
            "| output | spec | share of failures | twin's error in the bulk | at the boundary |",
            "|---|---|---:|---:|---:|",
            *outputs,
        ],
        [
            "| failure rate | from | estimate | standard error |",
            "|---|---|---:|---:|",
            f"| twin: its reference | {fit['twin_samples']:,} samples{where} | {rate_text(fit['twin'])} |",
            f"| netlist, by importance sampling | {runs} | {rate_text(fit['simulated'])} |",
            f"| netlist, with the twin as control: its reference | the same runs | {rate_text(fit['corrected'])} |",
        ],
        f"The twin was fitted to {fit['training_simulations']:,} other runs. It agrees with ngspice on pass or "
        f"fail for {fit['agreement']:.1%} of the fresh samples on the boundary, and for {fit['wide_agreement']:.1%} "
        "of those at 2.5 times the nominal spread.",
    ]
    if isinstance(circuit, CircuitOfParts):
        paragraphs.append(
            f"The twin is [made of parts](../../../docs/twins.md#twins-made-of-parts). {circuit.assembly}"
        )
    return page(circuit, fit, paragraphs)


def corner_card(circuit: Circuit, fit: Json) -> str:
    rows = [
        "| corner | twin's failure rate | standard error | netlist's, with the twin as control | standard error "
        "| twin's error in the bulk | verdicts that agree |",
        "|---" + "|---:" * 6 + "|",
    ]
    for name, own in fit["corners"].items():
        rates = " | ".join(f"{own[key]['p_fail']:.3e} | {own[key]['std_error']:.1e}" for key in ("twin", "corrected"))
        error = max(errors["bulk"] for errors in own["errors"].values())
        rows.append(f"| `{name}` | {rates} | {error:.1%} | {own['agreement']:.1%} |")
    method = (
        f"One twin was fitted to {fit['training_simulations']:,} ngspice runs over all corners. The netlist's rate and "
        f"the agreement are from {fit['boundary_samples']:,} fresh runs a corner: nominal ones where failures are "
        "common, and ones on the boundary elsewhere."
    )
    return page(circuit, fit, [rows, method])


def design_card(circuit: Circuit, fit: Json, checks: dict[str, tuple[dict[str, str], Json, Json]]) -> str:
    """`checks` has each case's specs, its optimum on the twin, and the estimate there in ngspice."""
    rows = ["| problem | specs | optimum | failure rate on the twin | in ngspice, with its 95% interval |"]
    rows.append("|---|---|---|---:|---:|")
    for name, (specs, optimum, check) in checks.items():
        limits = "; ".join(f"`{output}` {limit}" for output, limit in specs.items())
        design = ", ".join(f"{key} = {value:.3g}" for key, value in optimum["design"].items())
        simulated = "{:.2e} ({:.2e} to {:.2e})".format(check["p_fail"], *check["ci95"])
        rows.append(f"| `{name}` | {limits} | {design} | {optimum['p_fail']:.2e} | {simulated} |")
    box = ", ".join(f"`{name}` from {least:g} to {most:g}" for name, (least, most, _) in circuit.design.items())
    errors = ", ".join(f"{error['bulk']:.1%} for `{name}`" for name, error in fit["errors"].items())
    method = (
        f"The box has {box}. One twin was fitted to {fit['training_simulations']:,} ngspice runs all over it. At the "
        f"nominal design its error in the bulk is {errors}. Each optimum is from `yieldbench optimum`, and its rate in "
        "ngspice from `yieldbench estimate --design`."
    )
    return page(circuit, fit, [rows, method])
