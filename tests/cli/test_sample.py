"""`sample`, against distributions that are known exactly."""

import csv
import math
import statistics
import sys

from harness import STANDARD, CommandLineTest
from kit import KIT, MIRROR

VARIABLES = f'[variables]\na = {STANDARD}\nb = {{ dist = "normal", mean = 5, std = 2 }}\nc = {STANDARD}\n'


class SampleTest(CommandLineTest):
    def test_it_needs_no_spec_and_gives_each_outputs_moments_and_causes(self):
        self.write("p.toml", VARIABLES + '[model.formulas]\ny = "a + b"\nbent = "a + c^2"\nmixed = "a*c"\nflat = "3"')
        count = 4000
        result = self.result("sample", "p.toml", "--samples", count, "--csv", "s.csv", "--report", "s.html")
        y, bent, mixed, flat = result["outputs"].values()
        self.assertEqual((y["nominal"], flat["std"], flat["contributions"]), (5, 0, {}))
        self.assertAlmostEqual(y["mean"], 5, delta=4 * math.sqrt(5 / count))
        self.assertAlmostEqual(y["std"], math.sqrt(5), delta=4 * math.sqrt(5 / (2 * count)))
        # The shares of an exact fit have only the error of the 50,000 draws that weigh its terms.
        self.assertAlmostEqual(y["contributions"]["b"], 0.8, delta=0.01)
        self.assertAlmostEqual(bent["contributions"]["c"], 2 / 3, delta=0.02)
        self.assertLess(sum(mixed["contributions"].values()), 0.05)
        rows = list(csv.DictReader((self.folder / "s.csv").read_text().splitlines()))
        self.assertEqual((len(rows), result["simulations"]), (count, count + 1))
        self.assertAlmostEqual(statistics.stdev(float(row["a"]) + float(row["b"]) for row in rows), y["std"], places=5)
        self.assertEqual((self.folder / "s.html").read_text().count("<title>Histogram"), 3)

    def test_cpk_takes_the_nearer_limit_and_missing_values_are_left_out(self):
        self.write(
            "p.toml", VARIABLES + '[model.formulas]\ny = "b"\nroot = "sqrt(a + 1)"\n[specs]\ny = {min=-7, max=11}'
        )
        result = self.result("sample", "p.toml")
        y = result["outputs"]["y"]
        self.assertAlmostEqual(y["cpk"], (11 - y["mean"]) / (3 * y["std"]))
        self.assertGreaterEqual(result["outputs"]["root"]["min"], 0)
        self.assertIn("root has no value in", " ".join(result["warnings"]))

    def test_a_commands_outputs_are_learnt_from_it(self):
        self.write(
            "s.py",
            "import sys\nprint('a,twice')\nfor r in list(sys.stdin)[1:]: print(0, 2*float(r.split(',')[1]), sep=',')",
        )
        self.write("p.toml", f'model.command = ["{sys.executable}", "-S", "s.py"]\n' + VARIABLES)
        outputs = self.result("sample", "p.toml", "--samples", 50)["outputs"]
        self.assertEqual((list(outputs), outputs["twice"]["nominal"]), (["twice"], 10))

    def test_a_netlists_causes_are_its_devices(self):
        self.write("kit.lib", KIT)
        result = self.result("sample", self.write("m.cir", MIRROR), "--corner", "ss", "--variation", "mismatch")
        self.assertEqual(result["corner"], "ss")
        shares = result["outputs"]["iout"]["contributions"]
        self.assertEqual(set(shares), {"xm1", "xm2"})
        self.assertAlmostEqual(shares["xm1"], 0.5, delta=0.05)
