import csv
import subprocess
import sys

from harness import ROOT, STANDARD, CommandLineTest, without_timings

TWO_SIGMA = 0.0227501
SIMULATOR = """import csv, os, sys, time
rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(sys.stdin)]
with open("seen", "a") as log:
    log.write("".join(f"{row['x']!r}\\n" for row in rows))
"""
CLEAN = 'print("y"); [print(row["x"] + row["offset"]) for row in rows]'


class CommandModelTest(CommandLineTest):
    def problem(self, body, model="", argument="a b; $(c)"):
        self.write("model/simulate.py", SIMULATOR + body)
        return self.write(
            "model/p.toml",
            f"""variables.x = {STANDARD}
            specs.y.max = 3
            design.offset = {{ min = 0, max = 2, nominal = 1 }}
            [model]
            command = ["{sys.executable}", "-S", "simulate.py", "{argument}"]
            {model}""",
        )

    def seen(self):
        return [float(line) for line in (self.folder / "model/seen").read_text().split()]

    def sample(self, body, model="", jobs=1, count=100):
        """One batch of plain samples."""
        arguments = ("--method", "mc", "--max-sims", count, "--set", f"batch={count}", "--jobs", jobs)
        return self.result("estimate", self.problem(body, model), *arguments, status=3)

    def test_the_command_runs_in_its_folder_without_a_shell_and_every_row_is_counted(self):
        problem = self.problem(f'assert sys.argv[1:] == ["a b; $(c)"]\n{CLEAN}')
        result = self.result("estimate", problem, "--method", "efial")
        self.assert_near(result, TWO_SIGMA)
        self.assertEqual(result["simulations"], len(self.seen()))

    def test_a_batch_larger_than_a_pipe_streams_both_ways(self):
        self.problem("")
        self.write("model/simulate.py", 'import sys\nfor line in sys.stdin: print(line.replace("x", "y"), end="")')
        result = self.result("estimate", "model/p.toml", "--method", "mc", "--set", "batch=2e5", "--jobs", 2)
        self.assert_near(result, 1.3499e-3)

    def test_a_missing_program_or_column_is_bad_input(self):
        self.assert_refused(["estimate", self.problem(CLEAN.replace('"y"', '"yy"'))], "p.toml:2", 'did you mean "yy"?')
        self.write("p.toml", f'variables.x = {STANDARD}\nmodel.command = ["./absent"]\nspecs.y.max = 3')
        self.assert_refused(["estimate", "p.toml"], "p.toml:2", "./absent", "No such file")

    def test_output_as_programs_really_write_it_gives_the_same_result(self):
        clean = self.sample(CLEAN, count=500)["p_fail"]
        self.assertGreater(clean, 0)
        for header, row, encoding in (
            (r"extra,y\n", r"0,{}\n", "utf-8"),
            (r'"Y","note"\r\n', r'"{}","a, ""b"""\r\n', "utf-8-sig"),
            (r"\n  y , extra \n\n", r" {:+.17E} ,\t1\n\n", "utf-8"),
            (r"y\r\n", r"{}\r\n\r\n", "utf-16"),
        ):
            with self.subTest(header):
                body = f"""text = '{header}' + ''.join('{row}'.format(row['x'] + 1) for row in rows)
sys.stdout.buffer.write(text.encode('{encoding}'))
sys.stderr.write('Error: only noise\\n' * 50000)"""
                result = self.sample(body, count=500)
                self.assertEqual((result["p_fail"], result["failed_simulations"]), (clean, 0))

    def test_a_fault_costs_only_the_samples_that_cause_it(self):
        expected = round(self.sample(CLEAN)["p_fail"] * 100)
        self.assertGreater(expected, 0)
        for fault, cause in (
            ("sys.exit('no licence')", "exited with status 1: no licence"),
            ("os.abort()", "signal 6"),
            ("continue", "not a header and a row for each"),
            ("print('nan'); continue", "no number for y"),
            ("print(); continue", "no number for y"),
            ("print('1,5'); continue", "no number for y"),
        ):
            body = f"print('y')\nfor row in rows:\n    if row['x'] > 2: {fault}\n    print(0)"
            for jobs in (1, 2):
                with self.subTest(fault, jobs=jobs):
                    result = self.sample(body, jobs=jobs)
                    self.assertEqual((result["failed_simulations"], result["status"]), (expected, "unreliable"))
                    self.assertIn(cause, " ".join(result["warnings"]))

    def test_a_hang_ends_at_the_timeout_with_all_its_children(self):
        problem = self.problem("os.fork(); time.sleep(1000)", "timeout = 0.5")
        self.assert_refused(["estimate", problem, "--method", "mc", "--max-sims", 1], "timed out", status=1)
        self.assertEqual(self.processes_here(), [])

    def test_a_command_that_always_fails_is_not_retried_for_ever(self):
        problem = self.problem("print(len(rows), file=open('starts', 'a')); sys.exit('no such cell')")
        self.assert_refused(["estimate", problem, "--method", "mc"], "nominal point", "no such cell", status=1)
        self.assertLess(len((self.folder / "model/starts").read_text().split()), 60)

    def test_check_notices_a_command_with_randomness_of_its_own(self):
        self.assert_refused(
            ["check", self.problem("print('y'); [print(time.time_ns() % 10**9) for row in rows]")], "two answers"
        )

    def test_the_cache_spares_the_command_every_finished_sample(self):
        arguments = ("estimate", self.problem(CLEAN), "--method", "efial", "--cache", "cache")
        arguments += ("--set", "refine=0")  # refinements that meet repeat a sample, which the cache spares too
        first, second = self.result(*arguments), self.result(*arguments)
        self.assertEqual(without_timings(first), without_timings(second))
        self.assertEqual(len(self.seen()), second["simulations"])

    def test_the_wrapper_gives_the_netlists_own_values_with_a_process_a_sample(self):
        wrapped = self.result("check", ROOT / "examples/rc_by_command.toml")
        self.assertEqual((wrapped["nominal"], wrapped["no_effect"]), (self.result("check", "rc-delay")["nominal"], []))

    def test_the_wrapper_reads_a_results_file_and_survives_a_bad_run(self):
        self.write("deck.py", "x = {{x}}\nassert x < 2\nprint(' Y =', x, file=open('deck.meas', 'w'))")
        wrapper = [sys.executable, ROOT / "examples/run_each.py", "--template", "deck.py", "--outputs", "y"]
        wrapper += ["--results", "deck.meas", "--", sys.executable]
        run = subprocess.run(
            wrapper, input="x\n1\n3\n-2\n", cwd=self.folder, capture_output=True, text=True, check=True
        )
        self.assertEqual(list(csv.reader(run.stdout.splitlines())), [["y"], ["1"], [""], ["-2"]])
