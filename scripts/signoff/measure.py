"""Measures `signoff` and `optimize --sigma` on problems with exact answers, for the tables of docs/signoff.md."""

import argparse
import json
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from exact_problems import FAMILIES, signoff_problem, sizing_problems

TARGET = 4.0
# How far the worst corner's sigma is from the target.
MARGINS = (-0.1, -0.4, 0.1, 0.4)
Run = dict[str, Any]


def run(program: str, command: str, text: str, *flags: object) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "p.toml").write_text(text)
        words = [program, command, str(file), "--json", "--jobs", "1", "--sigma", str(TARGET), *map(str, flags)]
        done = subprocess.run(words, capture_output=True, text=True)
    if not done.stdout:
        raise RuntimeError(done.stderr)
    return dict(json.loads(done.stdout))


def sign_off(program: str, family: str, seed: int, margin: float) -> Run:
    text, sigmas = signoff_problem(family, seed, TARGET + margin)
    result = run(program, "signoff", text, "--seed", 1000 * seed + round(10 * margin) + 100)
    spec = result["specs"]["y"]
    return {
        "family": family,
        "seed": seed,
        "margin": margin,
        "verdict": spec["verdict"],
        "is_exact": spec["sigma"] is not None and abs(spec["sigma"] - min(sigmas)) <= 0.1,
        "is_worst": sigmas[int(spec["worst_corner"][1:])] == min(sigmas),
        "simulations": result["simulations"],
    }


def size(program: str, name: str, seed: int) -> Run:
    text, cost, least = sizing_problems(seed, TARGET)[name]
    result = run(program, "optimize", text, "--minimize", cost, "--seed", seed)
    return {"name": name, "seed": seed, "excess": result["cost"] / least - 1} | {
        key: result[key] for key in ("verdict", "simulations")
    }


def count(runs: Iterable[Run], holds: Callable[[Run], bool]) -> str:
    verdicts = [holds(one) for one in runs]
    return f"{sum(verdicts)} of {len(verdicts)}"


def signoff_table(runs: list[Run]) -> Iterator[str]:
    yield "| family | wrongly passed | wrongly failed | undecided | right corner | sigma within 0.1 | simulations |"
    yield "|---|" + "---:|" * 6
    for name in [*dict.fromkeys(one["family"] for one in runs), "all"]:
        own = [one for one in runs if name in (one["family"], "all")]
        cells = [
            count((one for one in own if one["margin"] < 0), lambda one: one["verdict"] == "pass"),
            count((one for one in own if one["margin"] > 0), lambda one: one["verdict"] == "fail"),
            count(own, lambda one: one["verdict"] == "undecided"),
            count(own, lambda one: one["is_worst"]),
            count(own, lambda one: one["is_exact"]),
            f"{statistics.median(one['simulations'] for one in own):,.0f}",
        ]
        yield f"| {name} | {' | '.join(cells)} |"


def sizing_table(runs: list[Run]) -> Iterator[str]:
    yield "| problem | signed off | cost over the least | median simulations | most |\n|---|" + "---:|" * 4
    for name in dict.fromkeys(one["name"] for one in runs):
        own = [one for one in runs if one["name"] == name]
        excesses, costs = [one["excess"] for one in own], [one["simulations"] for one in own]
        passed = count(own, lambda one: one["verdict"] == "pass")
        yield (
            f"| {name} | {passed} | {min(excesses):.1%} to {max(excesses):.1%}"
            f" | {statistics.median(costs):,.0f} | {max(costs):,} |"
        )


def measure(given: argparse.Namespace) -> list[Run]:
    seeds, chosen = range(given.first_seed, given.first_seed + given.seeds), given.only or [*FAMILIES, "sizing"]
    cases = [(name, seed, margin) for name in FAMILIES if name in chosen for seed in seeds for margin in MARGINS]
    designs = [(name, seed) for name in sizing_problems(0, TARGET) if "sizing" in chosen for seed in seeds]
    with ThreadPoolExecutor(given.jobs) as pool:
        signoffs = pool.map(lambda case: sign_off(given.program, *case), cases)
        return [*signoffs, *pool.map(lambda case: size(given.program, *case), designs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="yieldbench")
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", nargs="*", help="names of families, or the word sizing")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--runs", type=Path, help="a file for a line of JSON on each run; the tables go beside it")
    parser.add_argument("--stored", action="store_true", help="make the tables from that file, and run nothing")
    given = parser.parse_args()
    if given.stored and not given.runs:
        parser.error("--stored needs --runs")
    runs = [json.loads(line) for line in given.runs.read_text().splitlines()] if given.stored else measure(given)
    if given.runs:
        given.runs.write_text("".join(json.dumps(one) + "\n" for one in runs))
    for name, table, key in (("signoff", signoff_table, "family"), ("sizing", sizing_table, "name")):
        if own := [one for one in runs if key in one]:
            text = "\n".join(table(own)) + "\n"
            print(text)
            if given.runs:
                given.runs.with_name(f"{name}.md").write_text(text)


if __name__ == "__main__":
    main()
