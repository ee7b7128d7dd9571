"""What `--cache` keeps, and what later runs make of it."""

import signal
import sys

from harness import STANDARD, CommandLineTest, wait_until, without_timings

SIMULATOR = """import csv, sys, time
print("a,b")
for row in csv.DictReader(sys.stdin):
    x = [float(row[f"x{k}"]) for k in range(1, 7)]
    print(0.6 * x[0] + 0.8 * x[1] + float(row.get("shift", 0)), 0.6 * x[0] - 0.8 * x[2], sep=",", flush=True)
    print(file=open("paid", "a"))
    time.sleep(float(sys.argv[1]))
"""
TWO_VALUES = """two matched sources
.param a=0 b=0
v1 1 0 {a}
v2 2 0 {b}
.control
op
let out = v(1)
print out
op
let out = v(2)
print out
.endc
.end
"""
TWO_MEASUREMENTS = """a divider
.param r=1k
v1 a 0 1
r1 a b {r}
r2 b 0 1k
.dc v1 0 2 1
.meas dc low find v(b) at=1
.meas dc high find v(b) at=2
.end
"""


class StoreTest(CommandLineTest):
    def problem(self, rest="specs.a.max = 4", seconds=0):
        self.write("simulate.py", SIMULATOR)
        variables = 'variables.x = { dist = "normal", mean = 0, std = 1, count = 6 }'
        command = f'model.command = ["{sys.executable}", "-S", "simulate.py", "{seconds}"]'
        return self.write("p.toml", f"{variables}\n{command}\n{rest}")

    def paid(self):
        file = self.folder / "paid"
        return len(file.read_text()) if file.exists() else 0

    def stored(self):
        return sum(file.read_text().count("\nsample\t") for file in self.folder.glob("c/*"))

    def estimate(self, *arguments, command="estimate", status=0):
        """The result, and the simulations that it paid for."""
        before = self.paid()
        return without_timings(self.result(command, *arguments, "--cache", "c", status=status)), self.paid() - before

    def test_the_same_command_costs_nothing_and_gives_the_same_with_any_number_of_jobs(self):
        first, paid = self.estimate(self.problem())
        self.assertEqual(paid, first["simulations"])
        self.assertEqual(self.estimate("p.toml", "--jobs", 32), (first, 0))
        self.assertEqual(without_timings(self.result("estimate", "p.toml", "--jobs", 13)), first)
        self.assertLessEqual(first["batches"], 10)

    def test_a_new_limit_seed_or_spec_starts_from_what_is_stored_and_resumes_exactly(self):
        fresh = self.estimate(self.problem())[1]
        for specs, seed, exact, most_paid in (
            ("specs.a.max = 4.2", 1, 1.3346e-5, fresh / 2),
            ("specs.a.max = 4", 2, 3.1671e-5, 0.7 * fresh),
            ("specs.b.max = 4", 1, 3.1671e-5, fresh - 10),
        ):
            with self.subTest(specs, seed=seed):
                result, paid = self.estimate(self.problem(specs), "--seed", seed)
                self.assert_near(result, exact)
                self.assertLessEqual(paid, most_paid)
                self.assertIn("this run started from", " ".join(result["warnings"]))
                self.assertEqual(self.estimate("p.toml", "--seed", seed, "--jobs", 3), (result, 0))

    def test_a_changed_distribution_starts_from_nothing_but_the_nominal_point(self):
        self.estimate(self.problem())
        self.write("p.toml", (self.folder / "p.toml").read_text().replace("std = 1", "std = 1.25"))
        result = self.estimate("p.toml")[0]
        self.assertEqual(result["measured"]["stored_simulations"], 1)
        self.assert_near(result, 6.8714e-4)

    def test_corners_share_one_store_and_their_batches(self):
        corners = "specs.a.max = 4\ncorners = { a.shift = 0, b.shift = 0.3, c.shift = 0.6 }"
        first, paid = self.estimate(self.problem(corners), command="corners")
        self.assertEqual(paid, self.stored())
        self.assertLess(first["batches"], 25)
        self.assertEqual(self.estimate("p.toml", "--jobs", 5, command="corners"), (first, 0))
        self.assertLess(self.estimate("p.toml", "--corner", "b")[1], 80)

    def test_a_kill_inside_a_commands_batch_loses_little(self):
        process = self.start("twin", self.problem(seconds=0.002), "--out", "t.safetensors", "--cache", "c")
        wait_until(lambda: self.paid() >= 300)
        process.send_signal(signal.SIGKILL)
        process.wait()
        wait_until(lambda: not self.processes_here())
        self.assertGreaterEqual(self.stored(), self.paid() - 32)

    def test_each_limit_gets_its_own_end_of_an_outputs_several_values(self):
        self.write("n.cir", TWO_VALUES)
        arguments = ("estimate", "p.toml", "--method", "mc", "--max-sims", 200, "--fom", 0.01)
        for spec in ("max = 1", "min = -1"):
            self.write(
                "p.toml",
                f'variables.a = {STANDARD}\nvariables.b = {STANDARD}\nmodel.netlist = "n.cir"\nspecs.out.{spec}',
            )
            stored, fresh = self.result(*arguments, "--cache", "c", status=3), self.result(*arguments, status=3)
            self.assertEqual(without_timings(stored), without_timings(fresh))
        self.assertEqual(self.stored(), 200)

    def test_a_netlists_other_measurements_are_stored_too(self):
        self.write("n.cir", TWO_MEASUREMENTS)
        variables = 'variables.r = { dist = "normal", mean = 1000, std = 50 }\nmodel.netlist = "n.cir"\n'
        rates = [
            self.estimate(self.write("p.toml", variables + spec), "--method", "mc", "--max-sims", 200, status=3)[0][
                "p_fail"
            ]
            for spec in ("specs.low.max = 0.51", "specs.high.max = 1.02")
        ]
        self.assertEqual((rates[0], self.stored()), (rates[1], 200))
        self.assertGreater(rates[0], 0)
