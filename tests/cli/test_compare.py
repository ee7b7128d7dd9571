import json
import random
import subprocess
from collections import defaultdict
from pathlib import Path

from harness import PROGRAM, CommandLineTest, committed_runs

THROUGHPUT = Path(PROGRAM).with_name("yieldbench-throughput")
NAMES = ["monte_carlo/cpu/108", "mixture/cpu/108/64", "rbf/cpu/108/500", "mlp/cpu/108"]


def scaled(run, factor):
    return {"p_fail": factor * run["p_fail"], "ci95": [factor * end for end in run["ci95"]]}


class CompareTest(CommandLineTest):
    def timings(self, name, seed, factors=(1, 1, 1, 1), machine=1, cpu="one", repeats=9):
        """Made-up repeats with 5% of noise. `machine` slows the yardstick too."""
        noise = random.Random(seed)
        rows = [
            {"name": job, "items_per_second": 1e6 * machine * factor * noise.gauss(1, 0.05), "yardstick": machine}
            for job, factor in zip(NAMES, factors, strict=True)
            for _ in range(repeats)
        ]
        self.write(name, json.dumps({"context": {"cpu": cpu}, "benchmarks": rows}))

    def study(self, out, seeds):
        self.write("s.toml", f'problems = ["rp22", "r_minus_s"]\nmethods = ["efial"]\nseeds = {list(seeds)}')
        self.call("run", "s.toml", "--out", out)

    def altered(self, change):
        records = [json.loads(line) for line in (self.folder / "old/runs.jsonl").read_text().splitlines()]
        self.write("new/runs.jsonl", "".join(json.dumps(run | change(run)) + "\n" for run in records))

    def regressions(self, *pair):
        found = self.result("compare", *pair, status=1)["differences"]
        return {(row["subject"], row["measure"]) for row in found if row["verdict"] == "regression"}

    def test_a_kernel_slowed_by_a_fifth_is_flagged_and_no_other(self):
        self.timings("old.json", 1)
        self.timings("new.json", 2, factors=(1, 0.8, 1.3, 1))
        self.assertEqual(self.regressions("old.json", "new.json"), {(NAMES[1], "items a second")})
        self.assertIn("**1 worse**, 1 better", self.call("compare", "old.json", "new.json", status=1)[0])
        self.call("compare", "old.json", "new.json", "--threshold", 0.3)

    def test_noise_and_a_busy_machine_are_not_regressions(self):
        for seed in range(10):
            self.timings("old.json", seed)
            self.timings("new.json", 100 + seed, machine=1 - 0.04 * seed)
            self.call("compare", "old.json", "new.json")

    def test_another_machine_and_few_repeats_are_warned_of(self):
        self.timings("old.json", 1)
        self.timings("new.json", 2, cpu="two", repeats=2)
        warnings = " ".join(self.result("compare", "old.json", "new.json")["warnings"])
        self.assertIn("cpu was one and is two", warnings)
        self.assertIn("under 5 repeats", warnings)

    def test_bias_cost_and_lost_coverage_are_flagged(self):
        self.study("old", range(1, 11))
        for measure, change in (
            ("estimate over reference", lambda run: {"p_fail": 1.3 * run["p_fail"]}),
            ("estimate over reference", lambda run: {"p_fail": 0.7 * run["p_fail"]}),
            ("simulations", lambda run: {"simulations": 3 * run["simulations"] // 2}),
            ("interval missed", lambda run: {"ci95": [run["p_fail"]] * 2}),
            ("seconds", lambda run: {"seconds": run["seconds"] | {"other": 1000}}),
            ("not converged", lambda run: {"status": "error"}),
        ):
            with self.subTest(measure):
                self.altered(change)
                self.assertIn(("efial on rp22", measure), self.regressions("old", "new"))
                self.call("compare", "new", "old")

    def test_one_run_that_is_missing_crashed_or_newly_wrong_fails_the_gate(self):
        self.study("old", range(1, 11))

        def is_chosen(run):
            return (run["problem"], run["seed"]) == ("rp22", 4)

        for measure, change in (
            ("crashes", lambda run: {"status": "error"}),
            ("converged and far off", lambda run: scaled(run, 0.01)),
            ("converged and far off", lambda run: scaled(run, 3)),
            ("runs", lambda run: {"method": "renamed"}),
        ):
            with self.subTest(measure):
                self.altered(lambda run, change=change: change(run) if is_chosen(run) else {})
                self.assertEqual(self.regressions("old", "new"), {("efial on rp22", measure)})
        self.altered(lambda run: scaled(run, 0.01) | {"status": "unreliable"} if is_chosen(run) else {})
        self.call("compare", "old", "new")
        self.write("new/runs.jsonl", "")
        self.assertEqual(self.regressions("old", "new"), {("efial on rp22", "runs"), ("efial on r_minus_s", "runs")})

    def test_on_other_draws_it_takes_a_huge_error_or_several(self):
        self.study("old", range(1, 11))
        for factor, seeds, status in ((0.01, [1], 1), (0.2, [1], 0), (0.2, [1, 2], 1)):
            with self.subTest(factor=factor, seeds=seeds):
                self.altered(
                    lambda run, factor=factor, seeds=seeds: {"seed": run["seed"] + 10}
                    | scaled(run, factor if run["seed"] in seeds else 1)
                )
                self.assertIn("converged and far off", "".join(self.call("compare", "old", "new", status=status)))

    def test_estimates_may_not_move_where_there_is_no_reference(self):
        self.study("old", range(1, 6))
        self.altered(lambda run: {"reference": None})
        (self.folder / "new/runs.jsonl").replace(self.folder / "old/runs.jsonl")
        for factor in (100, 1.3, 0.7):
            self.altered(lambda run, factor=factor: scaled(run, factor))
            self.assertIn(("efial on rp22", "estimate"), self.regressions("old", "new"))

    def test_a_benchmark_that_is_missing_or_fails_fails_the_gate(self):
        self.timings("old.json", 1)
        rows = json.loads((self.folder / "old.json").read_text())["benchmarks"]
        self.write("new.json", json.dumps({"benchmarks": [row for row in rows if row["name"] != NAMES[2]]}))
        self.assertEqual(self.regressions("old.json", "new.json"), {(NAMES[2], "repeats")})
        self.call("compare", "new.json", "old.json")
        self.write("new.json", json.dumps({"benchmarks": [*rows, {"name": NAMES[0], "error_occurred": True}]}))
        self.assertEqual(self.regressions("old.json", "new.json"), {(NAMES[0], "crashes")})

    def test_halves_of_the_committed_runs_seldom_raise_an_alarm(self):
        rows = defaultdict(list)
        for run in (run for run in committed_runs() if run["seed"] <= 10):
            rows[run["problem"], run["method"]].append(json.dumps(run | {"trace": []}) + "\n")
        whole = [runs for runs in rows.values() if len(runs) >= 10]
        chance, alarms = random.Random(1), 0
        for _ in range(100):
            chosen = [chance.sample(runs, 10) for runs in chance.sample(whole, 24)]
            self.write("old/runs.jsonl", "".join(line for runs in chosen for line in runs[:5]))
            self.write("new/runs.jsonl", "".join(line for runs in chosen for line in runs[5:]))
            process = self.start("compare", "old", "new", "--json")
            alarms += json.loads(process.communicate()[0])["regressions"] > 0
        self.assertLessEqual(alarms, 5)  # one is expected at the gate's level, with a standard error of one

    def test_other_seeds_are_no_regression(self):
        for block in range(4):
            self.study(f"block{block}", range(10 * block, 10 * block + 10))
        for block in range(1, 4):
            self.call("compare", "block0", f"block{block}", "--threshold", 0.99)

    def test_a_changed_problem_or_simulator_is_warned_of(self):
        self.study("old", range(5))
        self.altered(lambda run: {"provenance": run["provenance"] | {"problem_hash": "0"}})
        self.assertIn("problems named rp22 differ", self.call("compare", "old", "new")[1])
        self.altered(lambda run: {"provenance": run["provenance"] | {"simulator": "ngspice-46"}})
        self.assertRegex(self.call("compare", "old", "new")[1], "simulators differ.*ngspice-46")

    def test_bad_input_is_refused(self):
        self.timings("old.json", 1)
        self.write("torn.json", '{"benchmarks": [')
        self.write("other.json", '{"benchmarks": [{"name": "x", "items_per_second": 1}]}')
        self.assert_refused(["compare", "old.json", "torn.json"], "torn.json", "line 1")
        self.assert_refused(["compare", "old.json", "other.json"], "in common")
        self.assert_refused(["compare", "old.json", "."], "two result folders or two throughput files")
        self.assert_refused(["compare", "old.json", "absent"], "absent")

    def test_a_gpus_kernels_are_reported_beside_their_ceilings(self):
        rows = [
            {"name": "rbf/cuda/108/500", "items_per_second": 9e7, "ceiling": 1.8e8, "times_libraries": 2.5},
            {"name": "rbf/cpu/18", "items_per_second": 1},
        ]
        self.write("t.json", json.dumps({"context": {}, "benchmarks": rows}))
        self.call("report", "t.json")
        table = (self.folder / "t-report/tables/ceilings.md").read_text().splitlines()
        self.assertEqual(table[2:], ["| rbf/cuda/108/500 | 9e+07 | 1.8e+08 | 50.0% | 2.5 |"])

    def test_the_throughput_program_feeds_report_and_compare(self):
        chosen = "|".join([*NAMES, "limit/cpu/(fma|bandwidth)", "estimate/cpu/efial/sram6t"])
        flags = [f"--benchmark_filter=^({chosen})", "--benchmark_repetitions=2", "--benchmark_min_time=0.01"]
        flags.append("--benchmark_out=t.json")
        subprocess.run([THROUGHPUT, *flags], cwd=self.folder, check=True, capture_output=True)
        rows = {row["name"]: row for row in json.loads((self.folder / "t.json").read_text())["benchmarks"]}
        for name in NAMES:
            self.assertGreater(rows[name]["items_per_second"] * rows[name]["share_of_limit"], 0)
        for part in ("sampling", "density", "simulation"):
            self.assertGreater(rows["estimate/cpu/efial/sram6t"][part], 0)
        self.call("report", "t.json")
        self.assertIn(">mlp<", (self.folder / "t-report/plots/roofline-cpu.svg").read_text())
        self.call("compare", "t.json", "t.json")
