"""The value that an output has at some sigma."""

import math
import statistics

from harness import STANDARD, CommandLineTest

NORMAL = statistics.NormalDist()


class AtSigmaTest(CommandLineTest):
    def problem(self, formula, spec="max = 0", variables=f"variables.x = {STANDARD}\nvariables.z = {STANDARD}"):
        return self.write("p.toml", f'{variables}\nmodel.formulas.y = "{formula}"\nspecs.y = {{ {spec} }}')

    def test_it_names_its_corner_and_uses_the_store(self):
        self.write("a.cir", "t\n.param d=0 x=0\nv1 a 0 {d + x}\nr1 a 0 1\n.op\n.end\n")
        text = f'model.netlist = "a.cir"\nvariables.x = {STANDARD}\nspecs."v(a)".max = 4\nconditions.d = [0, 2]\n'
        flags = ("estimate", self.write("p.toml", text), "--corner", "d=2", "--at-sigma", 5, "--cache", "store")
        result = self.result(*flags)
        self.assertEqual(result["corner"], "d=2")
        self.assertAlmostEqual(result["at_sigma"]["value"], 7, delta=0.1)
        (store,) = (self.folder / "store").iterdir()
        size = store.stat().st_size
        self.assertRegex(self.call(*flags, "--report", "r.html")[0], r"corner +d=2")
        self.assertIn("<td>d=2</td>", (self.folder / "r.html").read_text())
        self.assertEqual(store.stat().st_size, size)

    def test_intervals_hold_the_exact_value_of_straight_and_curved_tails(self):
        cases = (
            ("3 + 0.6*x + 0.8*z", "max = 0", 5, 8),
            ("3 + 0.6*x + 0.8*z", "min = 100", 6, -3),
            ("1e-12*exp(x)", "max = 1", 5, 1e-12 * math.exp(5)),
            ("exp(x)", "min = 1", 4, math.exp(-4)),
            ("x^2 + z^2", "max = 1", 4.5, -2 * math.log(NORMAL.cdf(-4.5))),
            ("x", "max = 1", 1, 1),
        )
        held = 0
        for formula, spec, sigma, exact in cases:
            for seed in range(1, 6):
                result = self.result("estimate", self.problem(formula, spec), "--at-sigma", sigma, "--seed", seed)
                found = result["at_sigma"]
                low, high = found["ci95"]
                self.assertEqual((found["sigma"], found["output"]), (sigma, "y"))
                self.assertAlmostEqual(found["value"], exact, delta=high - low)  # four standard errors
                self.assertLess(high - low, 0.3 * abs(exact))
                held += low <= exact <= high
        self.assertGreaterEqual(held, 25)  # 28.5 expected, standard deviation 1.2

    def test_each_side_of_a_spec_has_its_tail_and_its_plot(self):
        result = self.result("estimate", self.problem("x", "min = -1, max = 1"), "--at-sigma", 3, "--report", "r.html")
        self.assertEqual(
            [(tail["tail"], round(tail["value"])) for tail in result["tails"]], [("lower", -3), ("upper", 3)]
        )
        self.assertEqual((self.folder / "r.html").read_text().count("normal quantile (sigma)"), 2)

    def test_a_netlist_gives_its_closed_form(self):
        # The delay is ln 2 times the product of two lognormal values.
        variances = [math.log(1 + share**2) for share in (0.1, 0.08)]
        exact = math.log(2) * 1e-9 * math.exp(4 * math.sqrt(sum(variances)) - sum(variances) / 2)
        found = self.result("estimate", "rc-delay", "--at-sigma", 4)["at_sigma"]
        self.assertAlmostEqual(found["value"], exact, delta=found["ci95"][1] - found["ci95"][0])

    def test_a_spent_budget_or_a_constant_output_gives_no_value(self):
        for formula, budget in (("x", 200), ("1", 5000)):
            result = self.result("estimate", self.problem(formula), "--at-sigma", 5, "--max-sims", budget, status=3)
            self.assertIsNone(result["at_sigma"]["value"])
            self.assertLessEqual(result["simulations"], budget)
            self.assertIn("only bound it", result["warnings"][-1])
        self.assert_refused(["estimate", "rp22", "--at-sigma", 12], "at most 8")
