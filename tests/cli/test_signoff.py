"""`signoff` and `optimize --sigma`, against exact answers."""

import csv
import re
import subprocess
import sys

from harness import ROOT, STANDARD, CommandLineTest
from kit import KIT, MIRROR

sys.path.append(str(ROOT / "scripts/signoff"))
from exact_problems import FAMILIES, signoff_problem, sizing_problems

LINEAR = f"""variables.x = {STANDARD}
variables.u = {STANDARD}
model.formulas = {{ y = "(0.6*x + 0.8*u)*gain + shift", other = "u" }}
specs = {{ y = {{ max = 6 }}, other = {{ min = -40 }} }}
[conditions]
gain = [1, 1.25]
shift = [0, 0.5, -1]
"""


class SignoffTest(CommandLineTest):
    def test_each_family_gets_its_verdict_corner_and_sigma(self):
        # The last takes a fallback of many thousand simulations.
        for family in FAMILIES[:-1]:
            for sigma, verdict, status in ((3.85, "fail", 1), (4.2, "pass", 0)):
                with self.subTest(family=family, sigma=sigma):
                    text, sigmas = signoff_problem(family, 1, sigma)
                    result = self.result("signoff", self.write("p.toml", text), "--sigma", 4, status=status)
                    spec = result["specs"]["y"]
                    self.assertEqual((result["verdict"], spec["worst_corner"]), (verdict, f"c{sigmas.index(sigma)}"))
                    self.assertAlmostEqual(spec["sigma"], sigma, delta=0.1)

    def test_the_result_names_conditions_value_and_causes(self):
        result = self.result("signoff", self.write("p.toml", LINEAR), "--sigma", 4)
        spec, far = result["specs"]["y"], result["specs"]["other"]
        self.assertEqual(
            (spec["worst_corner"], spec["conditions"]), ("gain=1.25,shift=0.5", {"gain": 1.25, "shift": 0.5})
        )
        self.assertAlmostEqual(spec["sigma"], 4.4, delta=0.1)
        self.assertAlmostEqual(spec["value_at_sigma"], 5.5, delta=0.125)
        self.assertAlmostEqual(spec["causes"]["u"], 0.64, delta=0.03)
        self.assertEqual((far["verdict"], far["sigma"], far["sigma_ci95"]), ("pass", None, [4, None]))
        self.assertAlmostEqual(far["value_at_sigma"], -4, delta=0.01)
        self.assertLess(result["simulations"], 600)

    def test_a_spec_that_fails_at_the_nominal_point_gets_its_sigma(self):
        for limit, sigma in ((0.5, 0), (-2, -2.5), (-5.75, -6.25)):
            text = LINEAR.replace("max = 6", f"max = {limit}")
            spec = self.result("signoff", self.write("p.toml", text), "--sigma", 3, status=1)["specs"]["y"]
            self.assertAlmostEqual(spec["sigma"], sigma, delta=0.1)

    def test_a_corner_that_gives_no_value_fails(self):
        text = LINEAR.replace('+ shift"', '+ sqrt(shift)"')
        spec = self.result("signoff", self.write("p.toml", text), "--sigma", 3, status=1)["specs"]["y"]
        self.assertEqual(spec["conditions"]["shift"], -1)

    def test_a_short_budget_never_passes(self):
        for budget in (3, 300, 330):
            result = self.result("signoff", self.write("p.toml", LINEAR), "--sigma", 4, "--max-sims", budget, status=3)
            self.assertEqual(result["specs"]["y"]["verdict"], "undecided")
            self.assertLessEqual(result["simulations"], budget)

    def test_several_benches_make_one_table_in_every_form(self):
        self.write("a.toml", LINEAR)
        self.write("b.toml", 'name = "<b>|b"\n' + LINEAR.replace("max = 6", "max = 5.2").replace("other", "last"))
        pages = ("--report", "r.html", "--markdown", "r.md", "--csv", "r.csv")
        result = self.result("signoff", "a.toml", "b.toml", "--sigma", 4, *pages, status=1)
        verdicts = {name: spec["verdict"] for name, spec in result["specs"].items()}
        self.assertEqual(verdicts, {"a.y": "pass", "other": "pass", "<b>|b.y": "fail", "last": "pass"})
        page = (self.folder / "r.html").read_text()
        for phrase in (
            "yieldbench signoff a.toml b.toml",
            result["benches"][0]["hash"],
            "gain = 1, 1.25",
            "&lt;b&gt;|b",
        ):
            self.assertIn(phrase, page)
        self.assertRegex(
            (self.folder / "r.md").read_text(), r"\| gain=1.25,shift=0.5 \| \*\*4\.\d\d\*\* \|.*\*\*fail 3"
        )
        rows = list(csv.DictReader((self.folder / "r.csv").read_text().splitlines()))
        self.assertEqual(len(rows), 24)
        self.assertEqual([row["corner"] for row in rows if row["verdict"] == "fail"], ["gain=1.25,shift=0.5"])

    def test_bad_conditions_are_refused(self):
        for conditions, phrase in (
            ("gain = []", "lists no value"),
            ("gain = [1, 1.0]", "lists a value twice"),
            ('lib = ["tt"]', "only a netlist"),
            ("x = [1]", "name of a variable"),
            ("gain = [1]\n[corners]\na = {}", "beside [corners]"),
            ("\n".join(f"p{i} = [1, 2]" for i in range(10)), "1000 corners"),
        ):
            self.write("p.toml", LINEAR.split("gain = [")[0] + conditions)
            self.assert_refused(["signoff", "p.toml", "--sigma", 4], "p.toml:", phrase)
        self.assert_refused(["signoff", "rp22"], "--sigma is required")
        self.assert_refused(["signoff", "rp22", "--sigma", 4, "--replay", "out"], "no netlist")


class NetlistSignoffTest(CommandLineTest):
    FLAGS = ("--sigma", 3, "--spec", "iout<17u", "--corners", "tt,ss", "--condition", "vb=0.8,1.1")

    def setUp(self):
        super().setUp()
        self.write("kit.lib", KIT)

    def in_ngspice(self, text):
        done = subprocess.run(
            ["ngspice", "-b", self.write("t.cir", text)], capture_output=True, text=True, cwd=self.folder
        )
        return float(re.search(r"^iout = (\S+)", done.stdout, re.MULTILINE)[1])

    def test_the_worst_sample_replays_in_the_users_netlist_and_follows_its_sizes(self):
        for device in ("nfet", "shifted"):
            bench = MIRROR.replace("nfet", device)
            self.write("m.cir", bench)
            spec = self.result("signoff", "m.cir", *self.FLAGS, "--replay", "worst")["specs"]["iout"]
            self.assertEqual(spec["conditions"]["vb"], 1.1)
            self.assertEqual(set(list(spec["causes"])[:2]), {"xm1", "xm2"})
            bench = bench.replace(".control", ".include worst/iout.inc\n.control")
            bench = bench.replace("lib tt", f"lib {spec['conditions']['lib']}")
            self.assertAlmostEqual(self.in_ngspice(bench) / spec["value_at_sigma"], 1, delta=1e-4)
            # At one ratio of width to length, 3.6 times the area leaves about half of the shift in threshold.
            larger = bench.replace("w=2 l=0.5", "w=3.8 l=0.95")
            still = (self.folder / "worst/iout.inc").read_text()
            moved = self.in_ngspice(larger)
            self.write("worst/iout.inc", still[: still.index("let yb_")] + ".endc\n")
            share = (moved - self.in_ngspice(larger)) / (spec["value_at_sigma"] - spec["nominal"])
            self.assertTrue(0.35 < share < 0.7, share)

    def test_a_second_run_is_served_by_the_store(self):
        self.write("m.cir", MIRROR)
        first = self.result("signoff", "m.cir", *self.FLAGS, "--cache", "store")
        size = sum(file.stat().st_size for file in (self.folder / "store").iterdir())
        self.assertEqual(self.result("signoff", "m.cir", *self.FLAGS, "--cache", "store")["specs"], first["specs"])
        self.assertEqual(sum(file.stat().st_size for file in (self.folder / "store").iterdir()), size)

    def test_each_spec_goes_to_the_bench_that_has_its_output(self):
        self.write("m.cir", MIRROR)
        self.write("n.cir", MIRROR.replace("iout", "iother"))
        specs = self.result("signoff", "m.cir", "n.cir", *self.FLAGS, "--spec", "iother>1u")["specs"]
        self.assertEqual({name: spec["bench"] for name, spec in specs.items()}, {"iout": "m", "iother": "n"})
        self.assert_refused(
            ["signoff", "m.cir", "n.cir", *self.FLAGS, "--spec", "iother>0", "--spec", "ibad>1"], "ibad"
        )

    def test_a_condition_sets_a_sources_dc_value_in_each_spelling(self):
        for value in ("1", "dc 1", "DC=1 ac 1", "ac 1 dc {2*0.5}"):
            self.write("s.cir", f"t\nv1 a 0 {value}\nr1 a b {{agauss(1, 0.1, 1)}}\nr2 b 0 1\n.op\n.end\n")
            outputs = self.result("sample", "s.cir", "--samples", 2, "--condition", "v1=3")["outputs"]
            self.assertAlmostEqual(outputs["v(b)"]["nominal"], 1.5)
        self.write("s.cir", "t\nv1 a 0 pulse(0 1 0 1n 1n 1 2)\nr1 a 0 {agauss(1, 0.1, 1)}\n.op\n.end\n")
        self.assert_refused(["sample", "s.cir", "--condition", "v1=3"], "s.cir:2", "no plain DC source")


class SizingTest(CommandLineTest):
    def test_it_ends_near_the_least_cost_and_signs_off_afresh(self):
        for name, (text, cost, least) in sizing_problems(1, 4).items():
            with self.subTest(name):
                result = self.result("optimize", self.write("p.toml", text), "--sigma", 4, "--minimize", cost)
                self.assertEqual(result["verdict"], "pass")
                self.assertTrue(least <= result["cost"] <= 1.1 * least, result["cost"] / least)
                design = ",".join(f"{key}={value}" for key, value in result["design"].items())
                self.call("signoff", "p.toml", "--sigma", 4, "--design", design, "--seed", 2)

    def test_it_fails_where_no_design_signs_off(self):
        text = sizing_problems(1, 4)["worst-cell"][0].replace("max = 400", "max = 4")
        result = self.result("optimize", self.write("p.toml", text), "--sigma", 4, "--minimize", "w", status=1)
        self.assertEqual((result["verdict"], result["design"]), ("fail", {"w": 4}))

    def test_bad_requests_are_refused(self):
        self.assert_refused(["optimize", "bowl-design", "--sigma", 4], "--minimize")
        self.assert_refused(["optimize", "bowl-design", "--sigma", 4, "--minimize", "2*area"], "--minimize", "area")
        self.assert_refused(["optimize", "rp22", "--sigma", 4, "--minimize", "1"], "[design]")
