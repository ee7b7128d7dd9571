#!/usr/bin/env python3
"""Checks yieldbench on a process kit: its samples against plain ngspice, `audit` in the tail, and a sample's cost."""

import argparse
import csv
import json
import math
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benches import Kit, circuits, netlist, recognise
from cut_down import cut_down

#: A difference of more standard errors fails the check.
LARGEST_DIFFERENCE = 3.5
#: What the checks found on one circuit.
Figures = dict[str, Any]


class Bench:
    def __init__(self, program: Path, folder: Path, kit: Kit, cards: str, commands: str) -> None:
        self.program, self.folder, self.kit, self.cards, self.commands = program, folder, kit, cards, commands
        (folder / ".spiceinit").write_text(kit.start_up_file + "set num_threads=1\n")
        (folder / "bench.cir").write_text(netlist(kit.header, cards, commands))

    def estimate(self, *arguments: object, subject: str = "bench.cir") -> Any:
        command = [str(self.program), "estimate", subject, "--json", *map(str, arguments)]
        run = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if run.returncode not in (0, 3):
            raise SystemExit(run.stderr)
        return json.loads(run.stdout)

    def our_samples(self, count: int) -> list[float]:
        command = [
            str(self.program),
            "sample",
            "bench.cir",
            "--spec",
            "y<1e9",
            "--samples",
            str(count),
            "--csv",
            "y.csv",
        ]
        subprocess.run(command, cwd=self.folder, capture_output=True, check=True)
        return [float(row["y"]) for row in csv.DictReader((self.folder / "y.csv").read_text().splitlines())]

    def plain_samples(self, count: int) -> list[float]:
        """In several processes, since each `reset` leaves ngspice a little slower."""
        header, values = cut_down(self.kit.header, self.cards), []
        for first in range(0, count, 100):
            step = f"reset\n{self.commands}\necho sample $&y\ndestroy all"
            loop = f"setseed {first + 1}\nrepeat {min(100, count - first)}\n{step}\nend"
            (self.folder / "plain.cir").write_text(netlist(header, self.cards, loop))
            run = subprocess.run(
                ["ngspice", "-b", "plain.cir"], cwd=self.folder, capture_output=True, text=True, check=False
            )
            values += [float(value) for value in re.findall(r"^sample (\S+)", run.stdout, re.MULTILINE)]
        if len(values) != count:
            raise SystemExit(f"plain ngspice gave {len(values)} of {count} values")
        return values

    def write_flat_problem(self) -> None:
        """The same circuit with one plain card for each model, and a variable for each transistor's threshold."""
        self.estimate("--spec", "y>1e9", "--method", "mc", "--max-sims", 1, "--replay", "replay.cir")
        text = (self.folder / "replay.cir").read_text().lower()
        text = re.sub(r" x\w+:", " ", text)  # each transistor's own model then has the name of its bin
        models = {card.split()[1]: card for card in re.findall(r"^\.model .*", text, re.MULTILINE)}
        cards = [*re.findall(r"^\.opt.*", text, re.MULTILINE), *models.values()]
        cards += [card for card in self.cards.splitlines() if card[0] != "x"]
        problem = 'model.netlist = "flat.cir"\nspecs.y.max = 1e9\n'
        for name, rest in re.findall(r"^m\.x(\w+)\S* (.*)", re.sub(r"delvto=\S+", "", text), re.MULTILINE):
            cards += [f".param dvt_{name}=0", f"m{name} {rest} delvto={{dvt_{name}}}"]
            problem += f'variables.dvt_{name} = {{ dist = "normal", mean = 0, std = "5m" }}\n'
        (self.folder / "flat.cir").write_text(netlist("", "\n".join(cards), self.commands))
        (self.folder / "flat.toml").write_text(problem)

    def seconds_per_sample(self, count: int) -> tuple[float, float]:
        """With the kit, and with flat cards. They take turns, and the best of three counts."""
        self.write_flat_problem()
        arguments = ("--method", "mc", "--max-sims", count, "--jobs", 1)
        pairs = [
            (self.estimate("--spec", "y<1e9", *arguments), self.estimate(*arguments, subject="flat.toml"))
            for _ in range(3)
        ]
        kit, flat = (min(pair[k]["seconds"]["simulation"] for pair in pairs) / count for k in (0, 1))
        return kit, flat


def differences(ours: list[float], plain: list[float]) -> dict[str, float]:
    """In standard errors of the difference."""

    def of_means(a: list[float], b: list[float]) -> float:
        error = math.sqrt(statistics.variance(a) / len(a) + statistics.variance(b) / len(b))
        return (statistics.mean(a) - statistics.mean(b)) / error

    def squares(values: list[float]) -> list[float]:
        mean = statistics.mean(values)
        return [(value - mean) ** 2 for value in values]

    low, *_, high = statistics.quantiles(ours + plain, n=100)
    return {
        "mean": of_means(ours, plain),
        "spread": of_means(squares(ours), squares(plain)),
        "lowest 1%": of_means(*([float(value < low) for value in run] for run in (ours, plain))),
        "highest 1%": of_means(*([float(value > high) for value in run] for run in (ours, plain))),
    }


def check_samples(bench: Bench, count: int, figures: Figures) -> bool:
    ours, plain = bench.our_samples(count), bench.plain_samples(count)
    found = differences(ours, plain)
    figures |= {"samples": count, "differences": found}
    for name, values in (("ours", ours), ("plain", plain)):
        print(f"  {name}: mean {statistics.mean(values):.5g}, spread {statistics.stdev(values):.4g}")
    print("  standard errors apart: " + ", ".join(f"{name} {value:+.1f}" for name, value in found.items()))
    return max(map(abs, found.values())) < LARGEST_DIFFERENCE


def check_tail(bench: Bench, figures: Figures) -> bool:
    limit = bench.estimate("--spec", "y<1", "--at-sigma", 4.5)["at_sigma"]["value"]
    audit = bench.estimate("--spec", f"y<{limit}", "--seed", 2)
    long_run = bench.estimate("--spec", f"y<{limit}", "--seed", 3, "--method", "mnis", "--fom", 0.04)
    for run in (audit, long_run):
        figures[run["method"]] = {key: run[key] for key in ("p_fail", "fom", "simulations", "variables", "provenance")}
        print(f"  {run['method']}: {run['p_fail']:.3e} from {run['simulations']} simulations, {run['status']}")
    apart = math.log(audit["p_fail"] / long_run["p_fail"]) / math.hypot(audit["fom"], long_run["fom"])
    print(f"  {audit['variables']} variables, limit {limit:.5g}, standard errors apart: {apart:+.1f}")
    return bool(audit["status"] == "converged" and abs(apart) < LARGEST_DIFFERENCE)


def check_cost(bench: Bench, figures: Figures) -> bool:
    kit, flat = bench.seconds_per_sample(200)
    figures["seconds"] = {"kit": kit, "flat": flat}
    print(f"  a sample: {1000 * kit:.2f} ms, and {1000 * flat:.2f} ms with flat cards: {kit / flat:.2f} times")
    return kit <= 1.5 * flat


def table_of(runs: list[Figures]) -> str:
    text = (
        "| kit | circuit | variables | largest difference | audit | its simulations | mnis | time over flat cards |\n"
    )
    text += "|---|---|" + "---:|" * 6 + "\n"
    for run in runs:
        audit, seconds = run["audit"], run["seconds"]
        text += (
            f"| {run['kit']} | {run['circuit']} | {audit['variables']}"
            f" | {max(map(abs, run['differences'].values())):.1f} | {audit['p_fail']:.1e} | {audit['simulations']:,}"
            f" | {run['mnis']['p_fail']:.1e} | {seconds['kit'] / seconds['flat']:.2f} |\n"
        )
    return text


def store(runs: list[Figures], file: Path) -> None:
    """They replace any stored runs of their kit, and the table of all goes beside the file."""
    stored = [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
    runs = list({(run["kit"], run["circuit"]): run for run in stored + runs}.values())
    file.write_text("".join(json.dumps(run) + "\n" for run in runs))
    file.with_suffix(".md").write_text(table_of(runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kits", type=Path, nargs="*", help="the folders of gf180mcu or sky130")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[2] / "build/release/bin/yieldbench")
    parser.add_argument("--samples", type=int, default=3000)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--checks", nargs="+", choices=["samples", "tail", "cost"], default=["samples", "tail", "cost"])
    choice.add_argument("--runs", type=Path, help="a file that keeps the figures; with no kit, remakes its table")
    arguments = parser.parse_args()
    if not arguments.kits and not arguments.runs:
        parser.error("give a kit, or --runs")
    checks: dict[str, Callable[[Bench, Figures], bool]] = {"tail": check_tail, "cost": check_cost}
    checks["samples"] = lambda bench, figures: check_samples(bench, arguments.samples, figures)
    runs: list[Figures] = []
    failed = []
    for kit in map(recognise, arguments.kits):
        for name, (cards, commands) in circuits(kit).items():
            print(f"{kit.name}, {name}", flush=True)
            runs.append({"kit": kit.name, "circuit": name})
            with tempfile.TemporaryDirectory() as folder:
                bench = Bench(arguments.program.resolve(), Path(folder), kit, cards, commands)
                failed += [f"{name}: {check}" for check in arguments.checks if not checks[check](bench, runs[-1])]
    if arguments.runs:
        store(runs, arguments.runs)
    sys.exit("failed: " + ", ".join(failed) if failed else 0)


if __name__ == "__main__":
    main()
