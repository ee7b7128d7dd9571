import sys

from harness import STANDARD, CommandLineTest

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
