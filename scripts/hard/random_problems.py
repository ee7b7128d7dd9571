"""Draws problems with exact answers from every family, and writes a study of them. Needs NumPy.

They show how a method does on problems that it was not developed on.
"""

import argparse
from pathlib import Path
from textwrap import fill

import numpy as np
from families import KNOWN, UNSEEN, Draft
from tail_rates import Reference
from write_problems import Problem


def listed(names: list[str]) -> str:
    quoted = ", ".join(f'"{name}"' for name in names)
    return f"[\n{fill(quoted, 120, initial_indent='  ', subsequent_indent='  ', break_on_hyphens=False)},\n]"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--each", type=int, default=2, help="problems of each family")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    files = []
    for number, family in enumerate(KNOWN + UNSEEN):
        for copy in range(arguments.each):
            draft = Draft(np.random.default_rng([arguments.seed, number, copy]))
            formula, rate = family(draft)
            name, variables = f"{family.__name__}-{copy + 1}", draft.variables + draft.count(0, 10)
            problem = Problem(name, family.__name__, variables, {"y": formula}, 0, Reference(rate, "quadrature"))
            (arguments.folder / f"{name}.toml").write_text(problem.text().split("\n", 1)[1])
            files.append(f"{name}.toml")
    origin = f"# Drawn by scripts/hard/random_problems.py with --seed {arguments.seed}."
    study = f'{origin}\nproblems = {listed(files)}\nmethods = ["audit"]\nseeds = 2\n'
    (arguments.folder / "study.toml").write_text(study)


if __name__ == "__main__":
    main()
