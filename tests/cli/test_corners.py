import csv
import sys
from statistics import NormalDist

from harness import ROOT, STANDARD, CommandLineTest

LIBRARY = """* sections
.lib typical
.param gain=1
.endl typical
.lib strong
.param gain=2
.endl strong
.lib plain
.param offset=0
.endl plain
"""
NETLIST = """gain stage
.lib parts.lib typical
.param x=0 bias=0
v1 out 0 {gain*x+bias}
r1 out 0 1k
.op
.end
"""
ON_NETLIST = f"""variables.x = {STANDARD}
model.netlist = "stage.cir"
specs."v(out)".max = 3
[corners]
first = {{ bias = 0 }}
strong = {{ bias = 0, lib = "strong" }}
tight = {{ bias = 1, temp = 85, specs = {{ "v(out)" = {{ max = 2 }} }} }}
"""
ON_FORMULA = f"""variables.x = {STANDARD}
model.formulas.g = "level - x"
specs.g.min = 0
corners = {{ "a<b" = {{ level = 1 }}, rare = {{ level = 4 }}, never = {{ level = 900 }}, always = {{ level = -900 }} }}
reference.corners = {{ "a<b".p_fail = 0.158655, rare.p_fail = 3.1671e-5, never.p_fail = 0, always.p_fail = 1 }}
"""
SIMULATOR = """import csv, sys
print("g")
for row in csv.DictReader(sys.stdin):
    print(float(row["level"]) - float(row["x"]))
"""


def tail(sigmas):
    return NormalDist().cdf(-sigmas)


class CornersTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        for name, text in (
            ("parts.lib", LIBRARY),
            ("stage.cir", NETLIST),
            ("n.toml", ON_NETLIST),
            ("f.toml", ON_FORMULA),
        ):
            self.write(name, text)

    def assert_rates(self, result, **exact):
        for name, rate in exact.items():
            self.assertAlmostEqual(result["corners"][name]["p_fail"], rate, delta=4 * result["target_fom"] * rate)

    def test_a_corner_sets_parameters_a_section_and_a_limit(self):
        result = self.result("corners", "n.toml")
        self.assert_rates(result, first=tail(3), strong=tail(1.5), tight=tail(1))
        self.assertEqual(result["worst_corner"], "tight")
        self.assert_near(self.result("estimate", "n.toml", "--corner", "strong"), tail(1.5))
        self.assertIn("first corner", self.result("estimate", "n.toml")["warnings"][0])

    def test_yields_of_none_and_all_are_ordinary_for_formulas_and_commands(self):
        self.write("simulate.py", SIMULATOR)
        command = f'model.command = ["{sys.executable}", "-S", "simulate.py"]'
        self.write("c.toml", ON_FORMULA.replace('model.formulas.g = "level - x"', command))
        for file in ("f.toml", "c.toml"):
            result = self.result("corners", file)
            self.assert_rates(result, rare=tail(4), never=0, always=1)
            self.assertEqual(result["corners"]["never"]["status"], "no_failure")
        self.assertRegex(self.call("corners", "f.toml")[0], r"worst corner +always")

    def test_a_small_macro_runs_on_ngspice(self):
        result = self.result("corners", "macro-4x2-spice", "--max-sims", 800, "--fom", 0.3)
        for corner in result["corners"].values():
            reference = corner["reference"]
            tolerance = 4 * (corner["fom"] * corner["p_fail"] + reference["std_error"])
            self.assertAlmostEqual(corner["p_fail"], reference["p_fail"], delta=tolerance)

    def test_a_twin_holds_every_corner(self):
        self.call("twin", "n.toml", "--out", "n.safetensors", "--max-sims", 900)
        self.write("t.toml", ON_NETLIST.replace('netlist = "stage.cir"', 'twin = "n.safetensors"'))
        self.assert_rates(self.result("corners", "t.toml"), first=tail(3), strong=tail(1.5), tight=tail(1))
        self.write("t.toml", (self.folder / "t.toml").read_text() + "other = { bias = 0 }")
        self.assert_refused(["corners", "t.toml"], "t.toml:8", 'not fitted at a corner "other"')

    def test_a_study_scores_each_corner(self):
        self.write(
            "s.toml", 'task = "corners"\nproblems = ["f.toml"]\nmethods = ["mc", "audit"]\nseeds = 2\nmax_sims = 800'
        )
        self.call("run", "s.toml", "--out", "out")
        plain = next(csv.DictReader((self.folder / "out/tables/f.csv").read_text().splitlines()))
        errors = [
            abs(corner["yield"] / (1 - corner["reference"]["p_fail"]) - 1)
            for run in self.runs()[2:]
            for name, corner in run["corners"].items()
            if name != "always"
        ]
        self.assertAlmostEqual(float(plain["mean relative error"]), sum(errors) / len(errors))
        self.assertIn("a&lt;b", (self.folder / "out/report.html").read_text())

    def test_another_program_can_be_the_surrogate(self):
        self.write("adapter.py", (ROOT / "examples/in_context_adapter.py").read_text())
        arguments = ["corners", "f.toml", "--method", "learned-prior", "--set"]
        # The system's Python is the one that has the system's scikit-learn.
        adapter = "surrogate=/usr/bin/python3 adapter.py scikit-learn"
        result = self.result(*arguments, adapter, "--fom", 0.01, status=3)  # the model's own error is above that
        self.assertAlmostEqual(
            result["corners"]["a<b"]["p_fail"], tail(1), delta=0.026
        )  # the error of 200 plain samples
        self.write("chatter.py", "import sys\nfor line in sys.stdin: print('hello', flush=True)")
        self.assert_refused([*arguments, f"surrogate={sys.executable} chatter.py"], "MEAN,STD", "hello", status=1)
        self.assert_refused([*arguments, "surrogate=/usr/bin/python3 adapter.py"], "usage", status=1)

    def test_bad_corners_are_refused_with_their_place(self):
        for old, new, *phrases in (
            ('lib = "strong"', 'lib = "strnog"', "n.toml:6", "strnog"),
            ('lib = "strong"', 'lib = { weak = "strong" }', "n.toml:6", '"weak"'),
            ("max = 2", "min = 2", "n.toml:7", "only replace"),
            ('{ "v(out)" = {', '{ "v(otu)" = {', "n.toml:7", "did you mean"),
            ("bias = 1", "bais = 1", "n.toml:7", 'did you mean "bias"'),
        ):
            with self.subTest(new):
                self.write("n.toml", ON_NETLIST.replace(old, new))
                self.assert_refused(["corners", "n.toml"], *phrases)
        self.assert_refused(["estimate", "f.toml", "--corner", "rear"], 'did you mean "rare"')
        self.assert_refused(["corners", "rp22"], "[corners]")
        self.assert_refused(["corners", "f.toml", "--method", "fusis"], "for corners")

    def test_one_of_two_sections_of_a_file_must_be_named(self):
        self.write("stage.cir", NETLIST.replace(".param x", ".lib parts.lib plain\n.param x"))
        self.assert_refused(["check", "n.toml"], "stage.cir:3", "say which")
        self.write("n.toml", ON_NETLIST.replace('lib = "strong"', 'lib = { typical = "strong" }'))
        self.assert_near(self.result("estimate", "n.toml", "--corner", "strong"), tail(1.5))
