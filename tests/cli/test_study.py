import csv
import shutil
import signal
import sys

from harness import STANDARD, CommandLineTest, wait_until

PROBLEM = f"""variables.x = {STANDARD}
model.formulas.g = "2.5 - x"
specs.g.min = 0
"""
STUDY = """problems = ["rp22", "my/cell.toml"]
methods = ["mc", { name = "mnis", label = "mnis+onion", presampler = "onion" }]
seeds = 3
max_sims = 200000
"""


class StudyTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        self.write("studies/my/cell.toml", PROBLEM)
        self.write("studies/s.toml", STUDY)

    def run_study(self, *more, out="out", status=0):
        return self.call("run", "studies/s.toml", "--out", out, *more, status=status)

    def test_a_study_stores_every_run_and_reports_on_them(self):
        self.assertIn("mnis+onion", self.run_study()[0])
        runs = self.runs()
        self.assertEqual(len(runs), 12)
        alone = self.result("estimate", "rp22", "--method", "mnis", "--set", "presampler=onion", "--seed", 3)
        self.assertEqual((runs[-1]["p_fail"], runs[-1]["trace"]), (alone["p_fail"], alone["trace"]))
        self.assertTrue(
            all(runs[0]["provenance"][key] for key in ("commit", "compiler", "cpu", "device", "problem_hash"))
        )
        rows = list(csv.DictReader((self.folder / "out/tables/rp22.csv").read_text().splitlines()))
        self.assertAlmostEqual(
            float(rows[1]["mean estimate"]), sum(run["p_fail"] for run in runs[-3:]) / 3, delta=1e-15
        )

    def test_report_needs_only_the_stored_runs(self):
        self.run_study()
        self.write("copy/runs.jsonl", (self.folder / "out/runs.jsonl").read_bytes())
        shutil.rmtree(self.folder / "studies")
        self.call("report", "copy")
        made = [file.relative_to(self.folder / "out") for file in (self.folder / "out").rglob("*.*")]
        self.assertEqual({file.suffix for file in made}, {".jsonl", ".html", ".md", ".csv", ".tex", ".bib", ".svg"})
        for file in made:
            self.assertEqual((self.folder / "out" / file).read_bytes(), (self.folder / "copy" / file).read_bytes())

    def test_a_study_resumes_after_a_torn_line_with_the_same_runs(self):
        self.run_study("--jobs", 1, out="whole")
        self.write("out/runs.jsonl", (self.folder / "whole/runs.jsonl").read_bytes()[:7000])
        self.assertIn("already stored", self.run_study("--jobs", 2)[1])
        self.assertEqual(self.runs(), self.runs("whole"))

    def test_a_changed_problem_or_option_is_never_mixed_with_old_runs(self):
        self.run_study()
        self.write("studies/my/cell.toml", PROBLEM.replace("2.5", "2"))
        self.write("studies/s.toml", STUDY.replace('"onion" }', '"lhs" }'))
        self.run_study()
        self.run_study(out="fresh")
        self.assertEqual(self.runs(), self.runs("fresh"))
        self.assertEqual(len((self.folder / "out/superseded.jsonl").read_text().splitlines()), 9)

    def test_runs_of_other_code_or_another_simulator_are_made_again_unless_they_are_kept(self):
        self.write("studies/s.toml", 'problems = ["rp22", "rc-delay"]\nmethods = ["audit", "efial"]\nseeds = 1')
        self.run_study()
        file = self.folder / "out/runs.jsonl"
        stored, runs = file.read_text(), self.runs()
        code, simulator = (runs[1]["provenance"][key] for key in ("method_code", "simulator"))
        for old, new, remade in ((code, "0", 2), (simulator, "ngspice-1", 2), ("method_code", "unknown", 0)):
            with self.subTest(old):
                file.write_text(stored.replace(old, new))
                self.assertIn("0 runs to make", self.run_study("--dry-run", "--keep-outdated")[0])
                self.assertIn(f"{remade} runs to make", self.run_study("--dry-run")[0])
                self.run_study()
                self.assertEqual(self.runs() == runs, remade > 0)

    def test_at_full_size_there_are_printed_sizes_ten_seeds_and_one_budget(self):
        methods = '["mc", { name = "lrta", profile = "paper-steps", max_sims = 300 }, "efial"]'
        self.write("studies/more.toml", 'problems = ["rp22"]\nmethods = ["mc"]\nseeds = 1')
        self.write(
            "studies/s.toml",
            f'problems = ["my/cell.toml"]\nmethods = {methods}\nseeds = 2\n'
            'full = { max_sims = 900, include = ["more.toml"] }',
        )
        self.assertIn("6 runs to make", self.run_study("--dry-run")[0])
        self.run_study("--full")
        runs = self.runs()
        self.assertEqual(len(runs), 31)
        self.assertEqual({run["max_sims"] for run in runs if run["method"] != "mc"}, {900})
        self.assertEqual({run["status"] for run in runs if run["method"] == "mc"}, {"converged"})
        self.assertEqual({run["profile"] for run in runs if run["method"] == "lrta"}, {"paper"})
        self.assertIn("0 runs to make", self.run_study("--full", "--dry-run")[0])

    def test_two_processes_on_one_folder_make_each_run_once(self):
        both = [self.start("run", "studies/s.toml", "--out", "out") for _ in range(2)]
        self.assertEqual([process.wait() for process in both], [0, 0])
        self.assertEqual(len(self.runs()), 12)

    def test_a_run_that_stops_with_an_error_is_recorded_and_the_rest_are_made(self):
        self.write("studies/my/cell.toml", PROBLEM.replace("2.5 - x", "sqrt(x)") + 'model.on_error = "abort"')
        self.assertIn("on_error", self.run_study(status=1)[1])
        self.assertEqual([run["status"] for run in self.runs()], ["error"] * 6 + ["converged"] * 6)

    def test_an_interrupt_leaves_no_process_and_no_half_run(self):
        self.write("studies/my/slow.py", "import time; open('started', 'w'); time.sleep(1000)")
        command = f'model.command = ["{sys.executable}", "slow.py"]'
        self.write("studies/my/cell.toml", PROBLEM.replace('model.formulas.g = "2.5 - x"', command))
        process = self.start("run", "studies/s.toml", "--out", "out")
        wait_until((self.folder / "studies/my/started").exists)
        process.send_signal(signal.SIGINT)
        self.assertEqual(process.wait(), 1)
        self.assertEqual(self.processes_here(), [])
        self.assertEqual({run["problem"] for run in self.runs()}, {"rp22"})

    def test_a_bad_study_is_refused_before_anything_runs(self):
        for old, new, *phrases in (
            ("presampler", "presmapler", "s.toml:2", 'did you mean "presampler"?'),
            ('"mc"', '"mcc"', "s.toml:2", 'did you mean "mc"?'),
            ("mnis+onion", "mc", "s.toml:2", "label"),
            ("rp22", "rp2", "s.toml:1", "built-in problem"),
            ("seeds = 3", "seeds = 0", "s.toml:3", "whole number"),
            ("max_sims", "max-sims", "s.toml:4", 'did you mean "max_sims"?'),
        ):
            with self.subTest(new):
                self.write("studies/s.toml", STUDY.replace(old, new))
                self.assert_refused(["run", "studies/s.toml", "--out", "out"], *phrases)
                self.assertFalse((self.folder / "out").exists())

    def test_a_line_that_is_cut_short_is_set_aside_and_its_run_is_remade(self):
        study = self.write(
            "s.toml", 'problems = ["linear-2"]\nmethods = [{ name = "mnis", label = "a, b" }]\nseeds = 3'
        )
        self.call("run", study, "--out", "out", "--only", "linear-2,a, b")
        whole, lines = self.runs(), (self.folder / "out/runs.jsonl").read_text().splitlines()
        self.write("out/runs.jsonl", f"{lines[0]}\n{lines[1][:-200]}\n{lines[2]}\n")
        self.assertIn("runs.jsonl:2", self.call("report", "out")[1])
        self.assertIn("runs.jsonl:2", self.call("run", study, "--out", "out")[1])
        self.assertEqual(self.runs(), whole)
        self.assertEqual((self.folder / "out/damaged.txt").read_text(), lines[1][:-200] + "\n")

    def test_a_study_of_ten_million_runs_and_a_deeply_nested_file_are_refused(self):
        methods = f'methods = [{{ name = "mc", batch = {list(range(100, 200))} }}]'
        self.write("s.toml", f'problems = ["linear-2"]\n{methods}\nseeds = 100000')
        self.assert_refused(["run", "s.toml", "--dry-run"], "s.toml:2", "limit of 1000000 runs")
        self.write("deep.json", '{"context":{"cpu":' + "[" * 300000 + "]" * 300000 + '},"benchmarks":[]}')
        self.assert_refused(["compare", "deep.json", "deep.json"], "deep.json", "nested too deeply")

    def test_a_damaged_record_is_named_and_left_alone(self):
        self.run_study()
        damaged = (self.folder / "out/runs.jsonl").read_text().replace('"p_fail"', '"p"', 1)
        self.write("out/runs.jsonl", damaged)
        self.assert_refused(["run", "studies/s.toml", "--out", "out"], "runs.jsonl:1")
        self.assertEqual((self.folder / "out/runs.jsonl").read_text(), damaged)
