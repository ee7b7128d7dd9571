"""The installed Python package, used from a scratch folder."""

import ast
import contextlib
import importlib.util
import itertools
import json
import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import yieldbench as yb

ROOT = Path(__file__).resolve().parents[2]
THREE_SIGMA = 0.5 * math.erfc(3 / math.sqrt(2))
UNTIMED = {"seconds": 0, "gpu": 0}


def plane(x):
    return 3 - x.sum(axis=1) / math.sqrt(x.shape[1])


def count_failures(run):
    failures = samples = 0
    while True:
        fails = run.simulate(run.rng.standard_normal((run.affordable(run.options["batch"]), run.dimension))).fails
        failures, samples = failures + fails.sum(), samples + len(fails)
        if failures and run.report(failures / samples, 1 / math.sqrt(failures)):
            return


class PackageTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="yieldbench test ")
        self.addCleanup(scratch.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(scratch.name)

    def assert_near(self, result, exact):
        self.assertEqual(result.status, "converged")
        self.assertAlmostEqual(result.p_fail / exact, 1, delta=4 * result.fom)

    def python(self, *arguments):
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def test_a_problem_gives_what_the_command_gives(self):
        for problem in ("sram6t", "rc-delay"):
            printed = json.loads(self.python("-m", "yieldbench", "estimate", problem, "--seed", "3", "--json"))
            self.assertEqual(yb.estimate(problem, seed=3).record | UNTIMED, printed | UNTIMED)

    def test_a_function_is_counted_by_the_harness(self):
        rows = []
        result = yb.estimate(yb.Problem(lambda x: rows.append(len(x)) or plane(x), 5), "efial", options={"batch": 50})
        self.assert_near(result, THREE_SIGMA)
        self.assertEqual(result.simulations, sum(rows))

    def test_a_function_gets_the_users_units_and_may_name_its_outputs(self):
        variables = {"a": {"dist": "normal", "mean": "1k", "std": 10}, "b": {"dist": "uniform", "min": 0, "max": 1}}
        specs = {"high": {"max": np.float64(1030)}, "never": {"min": -1}}
        problem = yb.Problem(lambda x: {"never": x[:, 1], "high": x[:, 0]}, variables, specs)
        self.assert_near(yb.estimate(problem), THREE_SIGMA)

    def test_corners_and_designs_follow_the_variables(self):
        problem = yb.Problem(lambda x: x[:, 1] - x[:, 0], 1, corners={"near": {"edge": 1}, "far": {"edge": 3}})
        self.assert_near(yb.estimate(problem, corner="far"), THREE_SIGMA)
        self.assertEqual(yb.corners(problem)["worst_corner"], "near")
        problem = yb.Problem(lambda x: x[:, 1] - x[:, 0], 1, design={"edge": {"min": 1, "max": 3}})
        self.assertAlmostEqual(yb.optimize(problem, "asais")["design"]["edge"], 3)

    def test_nan_is_a_failed_simulation(self):
        result = yb.estimate(yb.Problem(lambda x: np.where(x[:, 0] > 1, np.nan, 1.0), 1), "mc")
        self.assertEqual(result.failed_simulations, round(result.p_fail * result.simulations))
        self.assertEqual(result.status, "unreliable")

    def test_bad_input_and_the_users_own_errors_are_raised(self):
        for action, error, phrase in (
            (lambda: yb.estimate("rp2"), yb.InputError, "did you mean"),
            (lambda: yb.estimate("rp22", "efial", options={"bacth": 1}), yb.InputError, 'did you mean "batch"'),
            (lambda: yb.estimate("rp22", fom=-1), yb.InputError, "fom is -1"),
            (lambda: yb.Problem(plane, {"r": {"dist": "normal", "mean": 0, "std": -1}}), yb.InputError, "r.std"),
            (lambda: yb.estimate(yb.Problem(lambda x: x, 2)), yb.InputError, "shape"),
            (lambda: yb.estimate(yb.Problem(lambda x: x[:, 0] > 3, 2)), yb.InputError, "True and False"),
            (lambda: yb.estimate(yb.Problem(lambda x: 1 / 0, 2)), ZeroDivisionError, "zero"),
            (lambda: yb.estimator("efial")(count_failures), yb.InputError, "built-in"),
            (lambda: yb.load("nowhere"), yb.InputError, "nowhere"),
        ):
            with self.subTest(phrase), self.assertRaisesRegex(error, phrase):
                action()

    def test_an_estimator_cannot_pass_its_budget_or_outlive_its_run(self):
        kept = []

        @yb.estimator("greedy")
        def greedy(run):
            kept.append(run)
            run.report(0.25, 1)
            while True:
                with contextlib.suppress(Exception):
                    run.simulate(run.normals(30))

        result = yb.estimate("rp22", "greedy", max_sims=100)
        self.assertEqual((result.simulations, result.p_fail), (90, 0.25))
        with self.assertRaisesRegex(yb.RunError, "ended"):
            kept[0].simulate([0, 0])

    def test_an_estimators_slips_are_named(self):
        for body, phrase in (
            (lambda run: run.simulate(np.zeros((2, 5))), "5 columns"),
            (lambda run: run.simulate([np.nan, 0]), "not finite"),
            (lambda run: run.report(np.nan, 0.1), "nan"),
            (lambda run: run.report_weights([0], run.simulate(run.normals(2))), "each of the 2"),
        ):
            yb.estimator("slip")(body)
            with self.subTest(phrase), self.assertRaisesRegex(yb.InputError, phrase):
                yb.estimate("rp22", "slip")

    def test_an_estimator_in_a_study_repeats_and_reaches_the_leaderboard(self):
        yb.estimator("counting", batch=5000)(count_failures)
        problem = yb.Problem(plane, 3, reference=THREE_SIGMA)
        methods = ["audit", {"name": "counting", "batch": 4000}]
        table = yb.run_study({"problems": [problem, "rp22"], "methods": methods, "seeds": 2}, Path("out"), jobs=2)
        self.assertEqual(list(table["problem"]), ["plane"] * 4 + ["rp22"] * 4)
        (second,) = table.where(problem="plane", method="counting", seed=2)
        self.assert_near(second, THREE_SIGMA)
        self.assertEqual(second.p_fail, yb.estimate(problem, "counting", seed=2, options={"batch": 4000}).p_fail)
        self.assertEqual(second.warnings, [])
        self.assertIn("counting", Path("out/tables/leaderboard.md").read_text())
        np.testing.assert_array_equal(yb.load("out")["p_fail"], table["p_fail"])

    def test_runs_are_made_again_when_the_code_or_what_it_uses_has_changed(self):
        edge, answer = 2, 0.5
        yb.estimator("guess")(lambda run: run.report(answer, 1))
        study = {"problems": [yb.Problem(lambda x: edge - x[:, 0], 1)], "methods": ["mc", "guess"], "seeds": 1}
        first = yb.run_study(study, "out")
        self.assertEqual(yb.run_study(study, "out").runs, first.runs)
        answer = 0.25
        second = yb.run_study(study, "out")
        self.assertEqual((second.runs[0], second.runs[1].p_fail), (first.runs[0], 0.25))
        edge = 3
        self.assert_near(yb.run_study(study, "out").runs[0], THREE_SIGMA)

    def test_runs_are_made_again_when_any_kind_of_callable_is_edited(self):
        for source in (
            "class Cell:\n    def __call__(self, x): return EDGE - x[:, 0]\nmodel = Cell()",
            "class Cell:\n    def margin(self, x): return self.edge - x[:, 0]\n"
            "cell = Cell()\ncell.edge = EDGE\nmodel = cell.margin",
            "import functools\n@functools.cache\ndef edge(): return EDGE\nmodel = lambda x: edge() - x[:, 0]",
            "import numpy\nmodel = numpy.vectorize(lambda row: EDGE - row[0], signature='(n)->()')",
        ):
            rates = []
            for edge in ("0", "0", "1"):
                names = {"__name__": "cell"}
                exec(source.replace("EDGE", edge), names)
                study = {"problems": [yb.Problem(names["model"], 1, name="cell")], "methods": ["mc"], "seeds": 1}
                rates.append(yb.run_study(study, "out").runs[0])
            self.assertEqual(rates[0], rates[1], source)
            self.assertGreater(rates[0].p_fail, 2 * rates[2].p_fail, source)

    def test_a_crash_in_a_study_is_stored_with_its_line(self):
        yb.estimator("broken")(lambda run: [][0])
        with self.assertRaisesRegex(yb.RunError, r"test_package.py:\d+: IndexError"):
            yb.run_study({"problems": ["rp22"], "methods": ["broken", "mc"], "seeds": 1}, "out")
        self.assertEqual(list(yb.load("out")["status"]), ["error", "converged"])

    def test_an_interrupt_is_raised_and_the_next_run_is_whole(self):
        with self.assertRaises(KeyboardInterrupt):
            yb.estimate(yb.Problem(lambda x: signal.raise_signal(signal.SIGINT) or plane(x), 2))
        self.assert_near(yb.estimate(yb.Problem(plane, 2)), THREE_SIGMA)
        with self.assertRaises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    def test_a_built_in_study_can_be_cut_down_after_libtorch_has_been_used(self):
        self.assertIn("fusis", yb.methods())
        self.assertEqual(yb.estimate("rp22", "fusis", max_sims=600).simulations, 600)
        self.assertEqual(len(yb.run_study("leaderboard", "out", seeds=1, only=["rp22", "fusis"])), 1)

    def test_libtorch_gives_the_commands_results_and_stays_out_of_this_process(self):
        for method, budget in (("fusis", 700), ("optimis", 700), ("asdk", 300), ("learned-prior", 100)):
            command = [sys.executable, "-m", "yieldbench", "estimate", "rp22", "--method", method, "--json"]
            printed = json.loads(subprocess.run([*command, "--max-sims", str(budget)], capture_output=True).stdout)
            record = yb.estimate("rp22", method, max_sims=budget).record
            self.assertEqual(record | UNTIMED, printed | UNTIMED)
        # With a prior of format 1, only LibTorch's worker has any work for a GPU.
        first = {"weights": str(Path(__file__).parents[1] / "compatibility/0.1.0/prior.safetensors")}
        self.assertGreater(yb.estimate("rp22", "learned-prior", max_sims=100, options=first)["gpu"]["share"], 0)
        self.assertNotIn("libc10", Path("/proc/self/maps").read_text())

    def test_a_process_that_has_started_cuda_makes_a_studys_runs_itself(self):
        Path("driver.c").write_text("int status = 3; int cuDeviceGetCount(int* count) { return status; }")
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", "driver.c", "-o", "driver.so"], check=True
        )
        script = """import ctypes, yieldbench as yb
calls = []
@yb.estimator("noting")
def noting(run):
    calls.append(1)
status = ctypes.c_int.in_dll(ctypes.CDLL("./driver.so"), "status")
for out, status.value, device in (("loaded", 3, "auto"), ("started", 0, "cpu"), ("used", 0, "auto")):
    yb.run_study({"problems": ["rp22"], "methods": ["noting"], "seeds": 2}, out, device=device)
    print(len(calls))"""
        self.assertEqual(self.python("-c", script).split(), ["0", "0", "2"])

    @unittest.skipUnless(importlib.util.find_spec("torch"), "scripts/check-wheel --pytorch runs this")
    def test_it_works_beside_pytorch_in_either_order(self):
        ours = "import yieldbench; print(yieldbench.estimate('rp22', 'fusis').status)"
        theirs = "import torch; print(torch.ones(3).sum().item())"
        self.assertEqual(self.python("-c", f"{ours}\n{theirs}\n{ours}").split(), ["converged", "3.0", "converged"])
        self.assertEqual(self.python("-c", f"{theirs}\n{ours}\n{theirs}").split(), ["3.0", "converged", "3.0"])

    def test_training_goes_on_in_other_threads_and_after_an_interrupt(self):
        expected = yb.estimate("rp22", "optimis", max_sims=700).p_fail
        with ThreadPoolExecutor(2) as threads:
            runs = threads.map(lambda _: yb.estimate("rp22", "optimis", max_sims=700).p_fail, range(2))
            self.assertEqual(list(runs), [expected] * 2)
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        with self.assertRaises(KeyboardInterrupt):
            yb.estimate("rp22", "fusis", options={"epochs": 1_000_000, "patience": 0})
        self.assertEqual(yb.estimate("rp22", "optimis", max_sims=700).p_fail, expected)

    def test_a_corner_method_estimates_each_corner(self):
        @yb.corner_method("even")
        def even(run):
            for corner in itertools.cycle(range(run.corners)):
                if run.report_weights(corner, np.zeros(2000), run.simulate(run.normals(2000), corner)):
                    return

        problem = yb.Problem(lambda x: x[:, 1] - x[:, 0], 1, corners={"near": {"edge": 1}, "far": {"edge": 3}})
        result = yb.corners(problem, "even", max_sims=1e6)
        self.assertEqual(result.status, "converged")
        for name, exact in (("near", 0.158655), ("far", THREE_SIGMA)):
            corner = result["corners"][name]
            self.assertAlmostEqual(corner["p_fail"] / exact, 1, delta=4 * corner["fom"])
        self.assertIn("far", result._repr_html_())
        yb.corner_method("even")(lambda run: run.simulate(run.normals(2), [0, 2]))
        with self.assertRaisesRegex(yb.InputError, "from 0 to 1"):
            yb.corners(problem, "even")

    def test_an_optimiser_is_judged_in_a_study(self):
        @yb.optimizer("grid")
        def grid(run):
            points = run.normals(3000)
            best = min(np.linspace(0, 1, 5), key=lambda design: run.simulate(points, design).fails.sum())
            while not run.recommend_weights(best, np.zeros(3000), run.simulate(run.normals(3000), best)):
                pass

        design = {"w": {"min": 0, "max": 8}}
        problem = yb.Problem(lambda x: 2 - abs(x[:, 1] - 6) - x[:, 0], 1, name="peak", design=design)
        (run,) = yb.run_study({"problems": [problem], "methods": ["grid"], "task": "optimize", "seeds": 1}, "out")
        self.assertEqual(run["design"], {"w": 6})
        self.assert_near(run, 0.02275)
        self.assertAlmostEqual(run["judged"]["p_fail"] / 0.02275, 1, delta=4 * 0.015)
        yb.optimizer("grid")(lambda run: run.recommend(1.5, 0.1, 0.1))
        with self.assertRaisesRegex(yb.InputError, "from 0 to 1"):
            yb.optimize(problem, "grid")

    def test_a_method_of_another_task_cannot_replace_a_built_in_one(self):
        yb.estimator("cis")(count_failures)
        with self.assertRaisesRegex(yb.InputError, "built-in"):
            yb.optimizer("cis")(count_failures)

    def test_a_netlist_takes_the_commands_flags(self):
        Path("a.cir").write_text("bench\n.param d=agauss(0, 1, 1)\nv1 a 0 {d}\nr1 a 0 1\n.op\n.end\n")
        self.assert_near(yb.estimate("a.cir", specs="v(a)<3"), THREE_SIGMA)
        tail = yb.value_at_sigma("a.cir", 4, specs=["v(a)<3"])["at_sigma"]
        self.assertAlmostEqual(tail["value"], 4, delta=tail["ci95"][1] - tail["ci95"][0])

    def test_the_designers_commands_give_tables_and_pages(self):
        problem = yb.Problem(
            lambda x: x[:, 0] * x[:, 1] / np.sqrt(x[:, 2]),
            1,
            {"offset": {"max": 1}},
            conditions={"gain": [1, 2]},
            design={"w": {"min": 1, "max": 199}},
        )
        samples = yb.sample(problem, 400, corner="gain=2")
        self.assertAlmostEqual(samples["outputs"]["offset"]["std"], samples.columns["offset"].std(ddof=1))
        self.assertIn("Histogram of offset", samples._repr_html_())
        report = yb.signoff(problem, 4)
        np.testing.assert_allclose(report.columns["sigma"][1], 5, atol=0.25)
        report.save("signoff.md")
        self.assertIn("pass at 4 sigma", Path("signoff.md").read_text())
        self.assertTrue(64 <= yb.size(problem, 4, "w")["cost"] <= 70)
        Path("a.cir").write_text("bench\nv1 a 0 1\nv2 b a {agauss(0, 1, 1)}\nr1 b 0 1\n.op\n.end\n")
        spec = yb.signoff(["a.cir"], 3, specs="v(b)<4", conditions={"v1": [0, 2]})["specs"]["v(b)"]
        self.assertEqual((spec["verdict"], spec["conditions"]), ("fail", {"v1": 2}))

    def test_no_result_depends_on_the_jobs(self):
        self.assertEqual(*(yb.estimate("rc-delay", jobs=jobs).p_fail for jobs in (1, 13)))

    def test_a_functions_simulations_are_stored_and_not_served_to_another(self):
        counts = []

        def counted(x, level=4):
            counts.append(len(x))
            return level - x[:, 0]

        with tempfile.TemporaryDirectory() as cache:
            first = yb.estimate(yb.Problem(counted, 3), cache=cache)
            counts.clear()
            self.assertEqual(yb.estimate(yb.Problem(counted, 3), cache=cache).p_fail, first.p_fail)
            self.assertEqual(counts, [2])  # the two points that tell the function from others
            self.assertGreater(yb.estimate(yb.Problem(lambda x: counted(x, 3), 3), cache=cache).p_fail, 1e-3)

    def test_a_corner_methods_doubt_makes_every_corner_unreliable(self):
        @yb.corner_method("doubting")
        def doubting(run):
            run.doubt("my reason")
            for corner in range(len(run.codes)):
                run.simulate(4 * run.normals(100), corner)
                run.report(corner, 0.01, 0.01)

        result = yb.corners("macro-4x2", "doubting")
        self.assertEqual(result.status, "unreliable")
        self.assertIn("my reason", " ".join(result.warnings))

    def test_a_notebook_shows_tables_and_plots_and_names_stay_text(self):
        problem = yb.Problem(plane, 2, name="<b>plane", reference=THREE_SIGMA)
        table = yb.run_study({"problems": [problem], "methods": ["audit"], "seeds": 2}, "out")
        for html in (table._repr_html_(), table.runs[0]._repr_html_()):
            for part in ("<table", "<svg", "&lt;b&gt;plane"):
                self.assertIn(part, html)
            self.assertNotIn("<b>plane", html)

    def test_the_releases_example_runs(self):
        printed = self.python(ROOT / "tests/compatibility/0.1.0/examples/wide_normal.py")
        self.assertEqual([line.split()[0] for line in printed.splitlines()], ["wide-normal", "efial", "audit"])
        for run in yb.load("race").where(problem="plane", method="wide-normal"):
            self.assert_near(run, THREE_SIGMA)

    def test_the_stubs_name_what_the_module_has(self):
        package = Path(yb.__file__).parent
        self.assertTrue((package / "py.typed").exists())

        def check(node, value):
            declared = {child.name: child for child in node.body if isinstance(child, ast.ClassDef | ast.FunctionDef)}
            self.assertEqual(set(declared), {name for name in vars(value) if name[0] != "_"} - {"version"})
            for name, child in declared.items():
                if isinstance(child, ast.ClassDef):
                    check(child, getattr(value, name))

        check(ast.parse((package / "_core.pyi").read_text()), yb._core)

    def test_the_manuals_examples_run(self):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
        self.assertIn((ROOT / "examples/wide_normal.py").read_text(), blocks)
        self.assertRegex(self.python("-c", "\n".join(blocks)), r"(?s)wide-normal.*\nlow\n{'w': (2\.[6-9]|3\.[0-3])")


if __name__ == "__main__":
    unittest.main()
