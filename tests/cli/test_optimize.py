import csv
import sys
from statistics import NormalDist

from harness import STANDARD, CommandLineTest

PROBLEM = f"""variables.v = {STANDARD}
design.w = {{ min = "100n", max = "300n", nominal = "130n" }}
model.formulas.g = "4 - ((w - 220e-9)/70e-9)^2 - v"
specs.g.min = 0
"""
SIMULATOR = """import csv, sys
print("g")
with open("calls", "a") as calls:
    for row in csv.DictReader(sys.stdin):
        calls.write(".")
        print(4 - ((float(row["w"]) - 220e-9) / 70e-9) ** 2 - float(row["v"]))
"""


def rate_at(width):
    return NormalDist().cdf(((width - 220e-9) / 70e-9) ** 2 - 4)


class OptimizeTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        self.write("p.toml", PROBLEM)

    def test_a_command_is_optimised_and_every_call_is_counted(self):
        self.write("simulate.py", SIMULATOR)
        command = f'model.command = ["{sys.executable}", "-S", "simulate.py"]'
        self.write("c.toml", "\n".join(command if "formulas" in line else line for line in PROBLEM.splitlines()))
        result = self.result("optimize", "c.toml", "--max-sims", 600)
        self.assertLess(rate_at(result["design"]["w"]), 1.3 * rate_at(220e-9))
        self.assert_near(result, rate_at(result["design"]["w"]))
        self.assertAlmostEqual(result["nominal"]["p_fail"] / rate_at(130e-9), 1, delta=4 * result["nominal"]["fom"])
        self.assertEqual(result["simulations"], len((self.folder / "calls").read_text()))
        self.assertLessEqual(result["simulations"], 600)

    def test_people_see_the_design_in_their_units_beside_the_nominal_one(self):
        output = self.call("optimize", "p.toml")[0]
        self.assertRegex(output, r"w +2\.\d+e-07 +1\.3e-07")
        self.assertIn("nominal design", output)

    def test_the_cell_is_optimised_on_ngspice(self):
        result = self.result("optimize", "sram6t-design-2-spice")
        self.assertLess(result["p_fail"], 3 * result["optimum"]["p_fail"])
        self.assertLess(result["ci95"][1], result["nominal"]["ci95"][0])

    def test_any_design_can_be_checked(self):
        self.assert_near(self.result("estimate", "p.toml", "--design", "w=180n"), rate_at(180e-9))
        self.assert_refused(["estimate", "p.toml", "--design", "w=1u"], "p.toml:2", "3e-07")
        self.assert_refused(["estimate", "p.toml", "--design", "ww=1"], 'did you mean "w"')
        self.assert_refused(["estimate", "p.toml", "--design", "w"], "KEY=VALUE")
        self.assert_refused(["optimize", "rp22"], "[design]")

    def test_a_twin_holds_the_whole_box(self):
        self.call("twin", "p.toml", "--out", "p.safetensors", "--max-sims", 1500)
        self.write("t.toml", 'model.twin = "p.safetensors"\nspecs.g.min = 0')
        self.assert_near(self.result("estimate", "t.toml", "--design", "w=200n"), rate_at(200e-9))

    def test_a_study_is_scored_against_the_dense_search(self):
        self.write("p.toml", PROBLEM + self.call("optimum", "p.toml")[0])
        self.write("s.toml", 'task = "optimize"\nproblems = ["p.toml"]\nmethods = ["asais", "audit"]\nseeds = 1')
        self.call("run", "s.toml", "--out", "out")
        run = self.runs()[0]
        self.assertAlmostEqual(run["optimum"]["p_fail"] / rate_at(220e-9), 1, delta=4 * 0.005)
        row = next(csv.DictReader((self.folder / "out/tables/p.csv").read_text().splitlines()))
        self.assertAlmostEqual(float(row["median over optimum"]), run["judged"]["p_fail"] / run["optimum"]["p_fail"])
        self.assertEqual(len(list((self.folder / "out/plots").glob("p.*.svg"))), 3)
