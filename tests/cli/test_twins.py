import re
import subprocess
import sys

from harness import CIRCUITS, ROOT, CommandLineTest

# Two regions for one spec, a curved third for another, an idle variable, and no value deep in the third.
PROBLEM = """[variables]
x = { dist = "normal", mean = 0, std = 1, count = 30 }
r = { dist = "lognormal", mean = 1e3, std = 100 }
[model]
formulas = { a = "1e-12*exp(x1*x2/3)", b = "r*exp(0.1*x3) + 0*sqrt(6 - x3)" }
[specs]
a = { max = 5e-12 }
b = { max = 1500 }
"""
TWIN = re.sub("formulas.*", 'twin = "t.safetensors"', PROBLEM)


class TwinTest(CommandLineTest):
    def test_a_twin_keeps_every_failure_region_and_follows_its_problem_file(self):
        fit = self.result("twin", self.write("p.toml", PROBLEM), "--out", "t.safetensors", "--max-sims", 3000)
        self.assertGreater(fit["agreement"], 0.95)
        self.assertEqual(fit["variables_that_matter"], 4)
        self.assertLess((self.folder / "t.safetensors").stat().st_size, 2e6)

        def rate(problem):
            return self.result("estimate", self.write("q.toml", problem), "--method", "mc", "--fom", 0.01)["p_fail"]

        exact = rate(PROBLEM)
        for name in ("simulated", "corrected"):
            self.assertAlmostEqual(fit[name]["p_fail"], exact, delta=4 * (fit[name]["std_error"] + 0.01 * exact))
        self.assertAlmostEqual(rate(TWIN) / exact, 1, delta=0.15)
        self.assertAlmostEqual(rate(TWIN) / fit["twin"]["p_fail"], 1, delta=4 * 0.0105)
        self.assertEqual(rate(TWIN[TWIN.index("[model]") :]), rate(TWIN))
        narrower = ("std = 100", "std = 60")
        self.assertAlmostEqual(rate(TWIN.replace(*narrower)) / rate(PROBLEM.replace(*narrower)), 1, delta=0.15)

    def test_a_twin_that_does_not_fit_its_problem_is_refused(self):
        weights = (CIRCUITS / "sram6t/sram6t.safetensors").read_bytes()
        problem = 'model.twin = "t.safetensors"\nspecs.tread.max = 1\n'
        for twin, text, phrase in (
            (weights, problem.replace("tread", "tred"), 'did you mean "tread"?'),
            (weights, problem + 'variables.dvt_pd = { dist = "normal", mean = 0, std = 1 }', "no input"),
            (weights, problem + "corners.hot.temp = 125", "not fitted at temp"),
            (weights[:-9], problem, "cut short"),
            (b"", problem, "no header"),
            (weights.replace(b'"format_version":"1"', b'"format_version":"9"'), problem, "newer release"),
        ):
            with self.subTest(phrase):
                self.write("t.safetensors", twin)
                self.assert_refused(["check", self.write("p.toml", text)], phrase)

    def test_the_shipped_netlists_are_what_their_script_writes(self):
        script = [sys.executable, "-B", ROOT / "scripts/circuits/rebuild.py", "all", "--netlists-only"]
        subprocess.run([*script, "--into", self.folder], check=True)
        netlists = list(self.folder.glob("*/*.cir"))
        self.assertEqual(len(netlists), 31)
        for netlist in netlists:
            self.assertEqual(netlist.read_text(), (CIRCUITS / netlist.relative_to(self.folder)).read_text())
