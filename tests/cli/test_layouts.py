"""Studies with several groups of runs, and the tables and claims that they lay out."""

import csv
import lzma
import re
import shutil
import statistics

from harness import STANDARD, CommandLineTest

PROBLEM = f"""variables.x = {STANDARD}
model.formulas.g = "edge - x"
specs.g.min = 0
corners = {{ near = {{ edge = 1 }}, far = {{ edge = 2 }}, farther = {{ edge = 3 }} }}
reference.corners = {{ near.p_fail = 0.158655, far.p_fail = 0.02275, farther.p_fail = 0.00135 }}
"""
STUDY = """seeds = 2

[[runs]]
problems = ["rp22", { name = "edge.toml", corner = "far" }]
methods = ["mc", "efial"]

[[runs]]
problems = ["rp22"]
methods = ["mc", { name = "mc", batch = [50, 200] }]
seeds = 3

[[runs]]
task = "corners"
problems = [{ name = "edge.toml", corners = ["farther", "near"] }]
methods = ["mc"]
max_sims = 4000

[paper]
published = "figures.toml"
problems = ["rp22"]
methods = ["mc", "efial"]

[[exhibit]]
id = "cost"
title = "Cost"
measures = ["simulations", "simulations.most", "model_accuracy"]

[[exhibit]]
id = "batches"
title = "Batches"
methods = ["mc"]
sweep = "batch"
steps = [50, 100, 200]
measures = ["simulations"]
plot = "curve"

[[exhibit]]
id = "yields"
title = "Yields"
problems = ["edge@farther+near"]
methods = ["mc"]
corners = ["near", "farther"]
rows = ["corners"]
measures = ["true_yield", "yield"]

[[claim]]
text = "efial is cheaper"
method = "efial"
measure = "simulations"
below = ["mc"]

[[claim]]
text = "efial is 1000 times cheaper"
method = "efial"
measure = "simulations"
below = ["mc"]
by = 1000

[[claim]]
text = "mc needs under 10,000"
problems = ["rp22", "edge@far"]
method = "mc"
measure = "simulations"
at_most = 10000
"""
FIGURES = """source = "Somebody"
[[figures]]
problem = "rp22"
measures = ["simulations"]
methods.efial = [123]
"""


class LayoutTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        for name, text in (("edge", PROBLEM), ("s", STUDY), ("figures", FIGURES)):
            self.write(f"in/{name}.toml", text)

    def run_study(self, *more, out="out"):
        return self.call("run", "in/s.toml", "--out", out, *more)[0]

    def table(self, name, folder="out"):
        return list(csv.DictReader((self.folder / folder / f"tables/s.{name}.csv").read_text().splitlines()))

    def costs(self, method, problem="rp22"):
        return [run["simulations"] for run in self.runs() if (run["problem"], run["method"]) == (problem, method)]

    def test_tables_hold_what_the_runs_give_beside_the_published_figures(self):
        self.run_study()
        self.assertEqual(len(self.runs()), 3 + 2 + 2 + 2 + 3 + 3 + 2)
        mc, efial = self.table("cost")
        self.assertAlmostEqual(float(mc["simulations"]), statistics.mean(self.costs("mc")))
        self.assertEqual(float(efial["simulations, most"]), max(self.costs("efial")))
        self.assertEqual([row["simulations (paper)"] for row in (mc, efial)], ["not given", "123"])
        self.assertEqual(mc["model accuracy"], "does not apply")
        swept = [statistics.mean(self.costs(label)) for label in ("mc batch=50", "mc", "mc batch=200")]
        for shown, expected in zip(list(self.table("batches")[0].values())[1:], swept, strict=True):
            self.assertAlmostEqual(float(shown), expected)
        near = self.table("yields")[0]
        self.assertAlmostEqual(float(near["true yield"]), 0.841345)
        self.assertAlmostEqual(float(near["yield"]), 0.841345, delta=4 * (0.84 * 0.16 / 1200) ** 0.5)

    def test_a_row_can_end_with_its_relative_change_and_the_published_one(self):
        self.write(
            "in/s.toml", STUDY.replace('"simulations.most", "model_accuracy"]', '"simulations.most"]\nchange = true')
        )
        self.write("in/figures.toml", FIGURES.replace('"]', '", "simulations.most"]').replace("[123]", "[200, 50]"))
        self.run_study("--only", "rp22")
        mc, efial = self.table("cost")
        self.assertAlmostEqual(float(mc["change"]), max(self.costs("mc")) / statistics.mean(self.costs("mc")) - 1)
        self.assertEqual([row["change (paper)"] for row in (mc, efial)], ["not given", "-0.75"])

    def test_a_run_that_ended_before_its_first_estimate_is_not_a_yield_of_one(self):
        too_few = STUDY.replace(
            'methods = ["mc"]\nmax_sims = 4000', 'methods = [{ name = "audit", label = "mc" }]\nmax_sims = 5'
        )
        self.write("in/s.toml", too_few)
        self.run_study("--only", "edge@farther+near")
        self.assertEqual([row["yield"] for row in self.table("yields")], ["no estimate"] * 2)

    def verdicts(self, column="holds here"):
        return [row[column] for row in self.table("claims")]

    def test_claims_are_decided_by_a_paired_test_that_two_seeds_cannot_pass(self):
        self.run_study()
        self.assertEqual(self.verdicts(), ["cannot tell"] * 3)
        self.assertRegex(self.table("claims")[0]["cases"], r"it would take about \d+ seeds")
        self.write("in/s.toml", STUDY.replace("seeds = 2", "seeds = 6"))
        self.run_study()
        self.assertEqual(self.verdicts(), ["holds", "does not hold", "does not hold"])
        self.assertEqual(self.table("claims")[2]["cases"], "does not hold on 1, holds on 1")
        self.assertIn("efial is cheaper", (self.folder / "out/claims.html").read_text())

    def test_a_cap_is_no_count_and_a_printed_form_has_its_own_verdict_and_headline(self):
        printed = '{ name = "efial", label = "efial as printed", profile = "paper", max_sims = 300 }'
        study = STUDY.replace("seeds = 2", "seeds = 6").replace('["mc", "efial"]', f'["mc", "efial", {printed}]', 1)
        study = study.replace('["mc", "efial"]', '["mc", "efial", "efial as printed"]')
        study = study.replace('"model_accuracy"', '"speed_up"')
        self.write("in/s.toml", study.replace('below = ["mc"]\n\n', 'below = ["mc"]\nheadline = "It aims."\n\n'))
        self.run_study("--only", "rp22")
        _, best, capped = self.table("cost")
        self.assertEqual((capped["simulations"], capped["simulations (paper)"]), ("> 300", "123"))
        self.assertRegex(capped["speed-up"], "^none")
        self.assertGreater(float(best["speed-up"]), 1)
        self.assertEqual((self.verdicts()[0], self.verdicts("as printed")[0]), ("holds", "does not hold"))
        (headline,) = csv.DictReader((self.folder / "out/tables/headlines.csv").read_text().splitlines())
        self.assertRegex(headline["published"], "^123 ")
        self.assertIn("As printed: > 300", headline["ours"])
        self.assertIn("It aims.", headline["reason"])
        self.assertIn("| efial | refine | 0 | 40 |", (self.folder / "out/tables/departures.md").read_text())

    def test_a_quick_run_takes_a_twentieth_of_the_seeds_and_says_so_until_the_rest_are_made(self):
        self.write("in/s.toml", STUDY.replace("seeds = 2", "seeds = 40"))
        self.assertIn("QUICK RUN", self.run_study("--quick", "--only", "efial"))
        self.assertEqual(len(self.costs("efial")), 2)
        self.call("report", "out")
        self.assertIn("method (quick run)", self.table("cost")[0])
        self.assertIn("QUICK RUN", (self.folder / "out/report.html").read_text())
        self.run_study("--only", "efial")
        self.assertIn("method", self.table("cost")[0])
        self.assertNotIn("QUICK RUN", (self.folder / "out/report.html").read_text())

    def test_a_quick_run_may_leave_out_problems(self):
        lists = 'problems = ["rp22", "rp25", "rp33"]\nmethods = ["audit"]\nseeds = 1'
        self.write("in/s.toml", f"{lists}\nquick.one_problem_in = 2")
        self.run_study("--quick")
        self.assertEqual([run["problem"] for run in self.runs()], ["rp22", "rp33"])

    def test_a_claim_is_judged_again_on_other_circuits(self):
        study = STUDY.replace("seeds = 2", "seeds = 6").replace("[paper]", '[paper]\nagain_on = ["edge@far"]')
        self.write("in/s.toml", study.replace('below = ["mc"]\n\n', 'below = ["mc"]\nby = 10\nagain = true\n\n'))
        self.run_study("--only", "rp22,edge@far")
        # Monte Carlo needs about 24,000 simulations on the first, and 4,300 on the second.
        self.assertEqual(self.verdicts()[0], "holds")
        self.assertEqual(self.verdicts("on other circuits")[:2], ["does not hold", "does not apply"])

    def test_a_guest_joins_each_table_that_has_the_default_method_on_its_terms(self):
        self.write("in/s.toml", STUDY.replace('["mc", "efial"]', '["mc", "efial", "audit"]\n'))
        self.write("mine.toml", 'include = ["in/s.toml"]\nguests = [{ name = "mnis", label = "mine" }]')
        self.call("run", "mine.toml", "--out", "out")
        self.assertEqual([row["method"] for row in self.table("cost")], ["mc", "efial", "audit", "mine"])
        self.assertAlmostEqual(float(self.table("cost")[3]["simulations"]), statistics.mean(self.costs("mine")))
        self.assertEqual((len(self.costs("mine", "edge@far")), len(self.table("batches"))), (2, 1))
        for guest, phrase in (("efial", "a label of its own"), ("mins", 'did you mean "m'), ("cis", "mine.toml:2")):
            self.write("mine.toml", f'include = ["in/s.toml"]\nguests = ["{guest}"]')
            self.assert_refused(["run", "mine.toml", "--out", "out"], phrase)

    def test_a_row_at_printed_size_comes_from_the_folder_full(self):
        printed = '{ name = "lrta", label = "lrta as printed", profile = "paper-steps" }'
        self.write(
            "in/s.toml",
            f"""problems = ["rp22"]\nmethods = [{printed}]\nseeds = 1\nmax_sims = 2000
            paper = {{ problems = ["rp22"], methods = ["lrta as printed"] }}
            exhibit = [{{ id = "cost", title = "Cost", measures = ["follows"] }}]""",
        )
        self.run_study("--full", "--seeds", 1, out="out/full")
        self.run_study()
        self.assertEqual(
            [(row["method"], row["follows"].endswith("less training")) for row in self.table("cost")],
            [("lrta at printed size", False), ("lrta as printed", True)],
        )

    def test_compressed_runs_are_read_and_resumed_and_damaged_ones_are_kept(self):
        self.run_study("--seeds", 1)
        before, plain = self.table("cost"), self.folder / "out/runs.jsonl"
        packed = lzma.compress(plain.read_bytes())
        plain.unlink()
        self.write("out/runs.jsonl.xz", packed[:-40])
        self.assert_refused(["run", "in/s.toml", "--out", "out"], "runs.jsonl.xz", "cannot be unpacked")
        self.assertEqual((self.folder / "out/runs.jsonl.xz").read_bytes(), packed[:-40])
        self.write("out/runs.jsonl.xz", packed)
        self.call("report", "out")
        self.assertEqual((self.table("cost"), plain.exists()), (before, False))
        self.assertIn("7 runs are already stored", self.call("run", "in/s.toml", "--out", "out")[1])
        self.assertEqual((len(self.runs()), (self.folder / "out/runs.jsonl.xz").exists()), (17, False))

    def test_the_error_after_a_budget_is_that_of_the_estimate_which_then_stood(self):
        self.write(
            "in/s.toml",
            """problems = ["rp22"]\nmethods = ["efial"]\nseeds = 1\nmax_sims = 3000\nfom = 0.001
            paper = { problems = ["rp22"], methods = ["efial"], measures = ["error_after"] }
            exhibit = [{ id = "after", title = "", sweep = "after", steps = [10, 2000, 3000] }]""",
        )
        self.run_study()
        (run,), (row,) = self.runs(), self.table("after")
        rates = (0, [rate for count, rate, _ in run["trace"] if count <= 2000][-1], run["p_fail"])
        for shown, rate in zip(list(row.values())[1:], rates, strict=True):
            self.assertAlmostEqual(float(shown), abs(rate / run["reference"]["p_fail"] - 1))

    def test_a_method_keeps_its_colour_whatever_stands_beside_it(self):
        colours = []
        for out, methods in (("a", '"efial"'), ("b", '"mnis", "efial"')):
            self.write("in/s.toml", f'problems = ["rp22"]\nmethods = [{methods}]\nseeds = 1')
            self.run_study(out=out)
            plot = (self.folder / out / "plots/rp22.fom.svg").read_text()
            colours.append(re.findall(r'<polyline [^>]*stroke="(#\w+)"', plot))
        self.assertEqual(colours[0][-1], colours[1][-1])
        self.assertNotEqual(colours[0][0], colours[1][0])

    def test_a_method_that_is_wrong_neither_wins_nor_beats_another(self):
        study = STUDY.replace("seeds = 2", "seeds = 6").replace('"model_accuracy"', '"speed_up"')
        self.write("in/s.toml", study.replace('below = ["mc"]\n\n', 'below = ["mc"]\nmust_be_right = true\n\n'))
        self.run_study("--only", "rp22")
        lines = (self.folder / "out/runs.jsonl").read_text()
        exact = repr(self.runs()[0]["reference"]["p_fail"])
        self.write("out/runs.jsonl", lines.replace(f'"p_fail":{exact}', '"p_fail":0.5'))
        self.call("report", "out")
        self.assertEqual(self.verdicts()[0], "does not hold")
        self.assertEqual([row["speed-up"] for row in self.table("cost")], ["none: wrong"] * 2)

    def test_a_study_that_is_cut_down_makes_the_same_runs_and_says_what_it_lacks(self):
        self.run_study("--seeds", 1, "--only", "rp22,efial", out="part")
        self.assertEqual(self.table("cost", "part")[0]["simulations"], "not run")
        self.assertEqual(self.table("claims", "part")[0]["holds here"], "not run")
        self.assertEqual(list(self.folder.glob("part/plots/*.batches.svg")), [])
        self.run_study()
        self.assertEqual(len(list(self.folder.glob("out/plots/*.batches.svg"))), 1)
        (alone,) = self.runs("part")
        self.assertIn(alone, self.runs())
        self.assert_refused(["run", "in/s.toml", "--out", "x", "--only", "efail"], 'did you mean "efial"?')

    def test_a_dry_run_lists_what_is_missing_and_writes_nothing(self):
        self.assertIn("17 runs to make, and 0 stored", self.run_study("--dry-run"))
        self.assertFalse((self.folder / "out").exists())
        self.run_study("--seeds", 2)
        listing = self.run_study("--dry-run")
        self.assertIn("3 runs to make, and 14 stored", listing)
        self.assertRegex(listing, r"rp22 +mc batch=50 +1 +[\d.]+ +[\d.]+ +stored runs")

    def test_the_folder_alone_gives_the_report_again_also_from_shards(self):
        self.run_study()
        for shard in (1, 2):
            self.run_study("--shard", f"{shard}/2", out=f"shards/{shard}")
        shutil.rmtree(self.folder / "in")
        before = self.table("cost")
        shutil.rmtree(self.folder / "out/tables")
        for arguments in (["out"], ["shards"], ["shards/1", "shards/2", "--out", "merged"]):
            self.call("report", *arguments)
            self.assertEqual(self.table("cost", arguments[-1]), before)

    def test_included_studies_share_their_runs_even_in_a_circle(self):
        self.write("in/all.toml", 'include = ["s.toml", "all.toml", "more.toml"]')
        self.write("in/more.toml", 'problems = ["rp22"]\nmethods = ["mc"]\nseeds = 4')
        self.assertIn("18 runs to make", self.call("run", "in/all.toml", "--dry-run")[0])

    def test_jitter_moves_each_option_within_its_share_and_resumes(self):
        self.write("in/s.toml", 'problems = ["rp22"]\nmethods = ["hscs"]\nseeds = 6\njitter = 0.2')
        self.run_study()
        for option, default in (("batch", 100), ("defensive", 0.1)):
            values = {run["options"][option] / default for run in self.runs()}
            self.assertGreater(len(values), 3)
            self.assertTrue(all(0.8 <= value <= 1.2 for value in values), values)
        self.run_study("--seeds", 2)
        self.assertEqual(len(self.runs()), 6)
        self.assertFalse((self.folder / "out/superseded.jsonl").exists())

    def test_the_harness_measures_steps_screens_and_surrogates_without_charge(self):
        self.write(
            "in/s.toml",
            """seeds = 1
            runs = [
              { problems = ["linear-2"], methods = ["online-rbf", { name = "efial", presamples = 600, refine = 0 }] },
              { problems = ["linear-6"], methods = ["ridge"], task = "regress", max_sims = 60 },
            ]""",
        )
        self.run_study()
        efial, screened, ridge = self.runs()
        self.assertEqual(efial["measured"], {"search_simulations": 601, "rounds_on_64_workers": 25})
        alone = self.result("estimate", "linear-2", "--method", "online-rbf")
        self.assertEqual((screened["simulations"], screened["p_fail"]), (alone["simulations"], alone["p_fail"]))
        found = screened["measured"]
        self.assertTrue(0.9 < found["model_accuracy"] < found["method_accuracy"] <= 1, found)
        self.assertLessEqual(found["method_accuracy"], found["model_accuracy"] + found["doubted_share"])
        self.assertGreater(found["surrogate_sampling_samples"], 200 - screened["simulations"])
        self.assertEqual(ridge["simulations"], 60)
        self.assertLess(ridge["measured"]["prediction_error"], 0.01)  # the margin is linear

    def test_the_leaderboard_weighs_problems_alike_and_counts_only_converged_runs(self):
        self.write(
            "in/s.toml",
            """methods = ["audit", { name = "mc", max_sims = 5000 }]
            runs = [{ problems = ["rp22"], seeds = 1 }, { problems = [{ name = "edge.toml", corner = "near" }] }]""",
        )
        self.run_study()
        audit, mc = csv.DictReader((self.folder / "out/tables/leaderboard.csv").read_text().splitlines())
        self.assertEqual((audit["method"], audit["solved within 1000"]), ("audit", "1"))
        self.assertEqual((mc["problems"], mc["solved at all"]), ("2", "0.5"))

    def test_a_later_method_joins_a_stored_leaderboard_once_it_has_run_every_problem(self):
        lists = 'problems = ["rp22", "r_minus_s"], methods = ["mc"]'
        board = f'exhibit = [{{ id = "board", title = "", plot = "leaderboard", {lists} }}]'
        self.write("in/s.toml", f"seeds = 1\nruns = [{{ {lists} }}]\n{board}")
        self.run_study()
        self.write("mine.toml", 'problems = ["rp22", "r_minus_s"]\nmethods = ["efial"]\nseeds = 1')
        for only, methods in (("rp22", ["mc"]), ("r_minus_s", ["efial", "mc"])):
            self.call("run", "mine.toml", "--out", "out", "--only", only)
            self.assertEqual([row["method"] for row in self.table("board")], methods)

    def test_a_bad_layout_is_refused_before_anything_runs(self):
        for old, new, *phrases in (
            ('"simulations.most"', '"simulations.mots"', "s.toml:26", 'did you mean "simulations.most"?'),
            ('below = ["mc"]', 'below = ["mcc"]', "s.toml:50", 'did you mean "mc"?'),
            ('corner = "far"', 'corner = "fra"', "s.toml:4", 'no corner "fra"'),
            ('id = "cost"', 'id = "../cost"', "s.toml:24", "letters"),
            ('id = "cost"', 'id = "yields"', "is taken"),
            ("seeds = 3", "max_sims = 99", "s.toml:9", "other settings"),
            ('corners = ["farther", "near"]', 'corner = "far"', "s.toml:14", "task estimate"),
            ('"figures.toml"', '"none.toml"', "s.toml:19", "names no file"),
            ('sweep = "batch"', "", "sweep and steps"),
            ("[50, 200]", "[50, -1]", "s.toml:9", "whole number"),
        ):
            with self.subTest(new):
                self.write("in/s.toml", STUDY.replace(old, new))
                self.assert_refused(["run", "in/s.toml", "--out", "out"], *phrases)
                self.assertFalse((self.folder / "out").exists())
