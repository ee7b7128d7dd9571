"""Checks the hard problems' references, and their twins, by other routes than those that made them."""

import csv
import re
import subprocess
from math import erfc, exp, factorial, hypot, sqrt

from harness import CIRCUITS, ROOT, CommandLineTest

try:
    import tomllib
except ImportError:  # before Python 3.11
    import tomli as tomllib

HARD = ROOT / "datasets/hard"
TWINS = [CIRCUITS / name / f"{name}.toml" for name in ("array-read", "long-path", "dac")]


def read(file):
    return tomllib.loads(file.read_text())


def tail(sigmas):
    return erfc(sigmas / sqrt(2)) / 2


def four_laplace_tail(limit):
    """Two products of normals add up to a Laplace variable, and four of those to a difference of gamma variables."""
    return exp(-limit) * sum(
        limit**power / factorial(power) * factorial(3 + k) / (factorial(3) * factorial(k) * 2 ** (4 + k))
        for power in range(4)
        for k in range(4 - power)
    )


class HardProblemTest(CommandLineTest):
    def test_each_loads_with_one_limit_a_tight_reference_and_a_row_in_the_manual(self):
        files = [*HARD.glob("*.toml"), *TWINS]
        self.assertGreaterEqual(len(files), 17)
        manual = (ROOT / "docs/hard-problems.md").read_text()
        for file in files:
            with self.subTest(file.stem):
                problem, checked = read(file), self.result("check", file, "--jobs", 1)
                self.assertTrue(checked["nominal_passes"])
                self.assertEqual([len(limits) for limits in problem["specs"].values()], [1])
                self.assertLess(problem["reference"]["std_error"], 0.01 * problem["reference"]["p_fail"])
                self.assertRegex(manual, rf"`{file.stem}`\S* \| {len(checked['variables'])} \|")

    def test_references_match_closed_forms(self):
        for name, exact in {
            "worst-of-6": 1 - (1 - tail(4.3)) ** 6,
            "worst-of-24": 1 - (1 - tail(4.7)) ** 24,
            "worst-of-100": 1 - (1 - tail(4.9)) ** 100,
            "second-mode": 1 - (1 - tail(4.3)) * (1 - tail(4.2)),
            "hidden-upset": 1 - (1 - tail(4.6)) * (1 - tail(4.2)),
            "long-path": tail(4.5),
            "products": four_laplace_tail(16),
        }.items():
            with self.subTest(name):
                self.assertAlmostEqual(read(HARD / f"hard-{name}.toml")["reference"]["p_fail"] / exact, 1, delta=1e-4)

    def test_references_of_formulas_match_plain_monte_carlo_where_it_is_quick(self):
        for file in HARD.glob("*.toml"):
            problem = read(file)
            rate = problem["reference"]["p_fail"]
            if "formulas" in problem["model"] and problem["variables"]["x"]["count"] / rate < 3e6:
                with self.subTest(file.stem):
                    self.assert_near(self.result("estimate", file, "--method", "mc", "--jobs", 1), rate)

    def test_random_problems_have_the_rates_that_subset_simulation_finds(self):
        subprocess.run(
            ["/usr/bin/python3", "-B", ROOT / "scripts/hard/random_problems.py", self.folder, "--each", "1"], check=True
        )
        for name in ("bent", "bent_cells", "two_of_many", "power", "product", "noisy", "weak_majority"):
            with self.subTest(name):
                result = self.result("estimate", f"{name}-1.toml", "--method", "subset", "--max-sims", 1e6, "--jobs", 1)
                self.assert_near(result, result["reference"]["p_fail"])

    def test_the_blind_suites_new_families_have_the_rates_that_subset_simulation_finds(self):
        for name in ("ratio", "cubic", "staircase", "scaled_by_global", "lognormal_difference", "range_of_cells"):
            with self.subTest(name):
                file = ROOT / f"datasets/blind/{name}-1.toml"
                result = self.result("estimate", file, "--method", "subset", "--max-sims", 2e6, "--jobs", 1)
                self.assert_near(result, read(file)["reference"]["p_fail"])

    def in_ngspice(self, netlist, sample, output):
        text = re.sub(
            r"^\.param .*",
            lambda card: re.sub(r"(\w+)=\S+", lambda entry: f"{entry[1]}={sample[entry[1]]}", card[0]),
            netlist.read_text(),
            flags=re.MULTILINE,
        ).replace("\n", "\n.options num_threads=1\n", 1)
        done = subprocess.run(["ngspice", "-b"], input=text, cwd=netlist.parent, capture_output=True, text=True)
        return float(re.search(rf"^{output} *= *(\S+)", done.stdout, re.MULTILINE)[1])

    def test_twins_match_their_references_and_their_netlists_where_they_fail(self):
        for file in TWINS:
            with self.subTest(file.stem):
                twin, netlist = read(file), read(file.with_stem(f"{file.stem}-spice"))
                self.assertEqual((twin["variables"], twin["specs"]), (netlist["variables"], netlist["specs"]))
                self.assertLess(file.with_suffix(".safetensors").stat().st_size, 2e6)
                rates, errors = zip(
                    *((one["reference"]["p_fail"], one["reference"]["std_error"]) for one in (twin, netlist)),
                    strict=True,
                )
                self.assertAlmostEqual(*rates, delta=0.05 * rates[0] + 3 * hypot(*errors))

                options = ("--method", "subset", "--jobs", 1, "--save-failures", "failures.csv")
                self.assert_near(self.result("estimate", file, *options), rates[0])
                (output,) = twin["specs"]
                for sample in list(csv.DictReader((self.folder / "failures.csv").read_text().splitlines()))[::20]:
                    simulated = self.in_ngspice(file.with_suffix(".cir"), sample, output)
                    self.assertAlmostEqual(simulated / float(sample[output]), 1, delta=0.005)
