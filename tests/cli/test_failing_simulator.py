"""A simulator that glitches, goes down, or cannot solve some samples."""

import math
import os
import re
import signal
import sys
from pathlib import Path

from harness import STANDARD, CommandLineTest, wait_until

FOUR_SIGMA, THREE_SIGMA = 3.1671e-5, 1.3499e-3
# `n` counts all simulations, and the file "fault" holds a statement that runs before each.
SIMULATOR = """import os, random, sys, time
fault = open("fault").read()
print("y")
for line in sys.stdin.readlines()[1:]:
    x = [float(field) for field in line.split(",")]
    with open("count", "a") as count:
        count.write(".")
        n = count.tell()
    y = sum(x) / 2
    exec(fault)
    print(y)
"""
# For a second from the 30th simulation on.
OUTAGE = "if n == 30: open('down', 'w')\nif n >= 30 and time.time() < os.path.getmtime('down') + 1: "


class Glitches(CommandLineTest):
    def setUp(self):
        super().setUp()
        self.write("simulate.py", SIMULATOR)
        command = f'command = ["{sys.executable}", "-S", "simulate.py"]\ntimeout = 2'
        self.write("p.toml", f"variables.x = {STANDARD[:-1]}, count = 4 }}\nspecs.y.max = 4\n[model]\n{command}")

    def estimate(self, fault, *more):
        """The rate, the simulations that were counted, and those that were made."""
        self.write("fault", fault)
        self.write("count", "")
        result = self.result("estimate", "p.toml", *more)
        return result["p_fail"], result["simulations"], (self.folder / "count").stat().st_size

    def test_a_glitch_changes_nothing_and_costs_little(self):
        rate, counted, _ = self.estimate("")
        for fault, most in (
            ("if n == 10: y = 'nan'", counted + 1),
            ("if n == 2: sys.exit(1)", counted + 5),
            ("if random.Random(n).random() < 0.02: y = ''", 1.1 * counted),
            (OUTAGE + "sys.exit('no licence')", counted + 100),
            (OUTAGE + "y = 'nan'", counted + 50),
        ):
            with self.subTest(fault):
                found = self.estimate(fault)
                self.assertEqual(found[:2], (rate, counted))
                self.assertLessEqual(found[2], most)

    def test_a_simulator_that_stays_down_ends_the_run_and_its_work_is_kept(self):
        rate, counted, _ = self.estimate("")
        self.write("count", "")
        self.write("fault", "if n > 40: sys.exit('no licence')")
        process = self.start("estimate", "p.toml", env={**os.environ, "TMPDIR": str(self.folder)})
        output, errors = process.communicate()
        self.assertEqual((process.returncode, output), (1, ""))
        self.assertRegex(errors, "the simulator is down.*no licence")
        cache, kept = re.search(r"--cache (.+) to go on from the (\d+) ", errors).groups()
        self.assertGreater(int(kept), 20)
        self.assertEqual(self.estimate("", "--cache", cache), (rate, counted, counted - int(kept)))

    def test_a_nominal_point_without_a_value_ends_the_run(self):
        self.write("fault", "if not any(x): y = 'nan'")
        self.assert_refused(["estimate", "p.toml"], "nominal point has no value", status=1)

    def test_a_stored_failure_is_tried_again(self):
        plain = ("--method", "mc", "--max-sims", 50, "--cache", "cache")
        for fault, failed in (("if y > 1: y = 'nan'", True), ("", False)):
            self.write("fault", fault)
            self.assertEqual(self.result("estimate", "p.toml", *plain, status=3)["failed_simulations"] > 0, failed)

    def test_a_header_may_be_a_comment(self):
        self.write("simulate.py", SIMULATOR.replace('print("y")', 'print("# made by savetxt\\n# y")'))
        self.assertAlmostEqual(self.estimate("")[0] / FOUR_SIGMA, 1, delta=0.4)

    def test_killing_an_ngspice_worker_does_not_change_the_result(self):
        arguments = ("estimate", "rc-delay", "--method", "mc", "--max-sims", 1500, "--jobs", 1, "--json")
        healthy = self.result(*arguments[:-1], "--cache", "healthy", status=3)
        process = self.start(*arguments, "--cache", "cache")
        wait_until(lambda: sum(file.stat().st_size for file in self.folder.glob("cache/*")) > 2000)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        (worker,) = (child for child in children if "ngspice-worker" in Path(f"/proc/{child}/cmdline").read_text())
        os.kill(int(worker), signal.SIGKILL)
        output = process.communicate()[0]
        self.assertIn("solved at a later try", output)
        self.assertIn(f'"simulations":{healthy["simulations"]},"failed_simulations":0', output)
        stored = [
            sorted(next((self.folder / name).iterdir()).read_text().splitlines()) for name in ("healthy", "cache")
        ]
        self.assertEqual(*stored)


class Unsolved(CommandLineTest):
    def estimate(self, no_value_if_negative, *more, policy="fail", status=3):
        formula = f'formulas.y = "x + 1e-6*sqrt({no_value_if_negative})"\non_error = "{policy}"'
        self.write("p.toml", f"variables.x = {STANDARD}\nvariables.z = {STANDARD}\nspecs.y.max = 4\n[model]\n{formula}")
        return self.result("estimate", "p.toml", *more, status=status)

    def assert_holds(self, result, name, exact):
        """Twice as wide as the 95% interval, in the logarithm, is about four standard errors."""
        low, high = result[name + "_ci95"]
        self.assertTrue(low**2 / result[name] < exact < high**2 / result[name], result)

    def test_scattered_samples_are_told_from_those_out_of_spec(self):
        for seed in (1, 2, 3):
            result = self.estimate("sin(1000*z) + 0.99", "--seed", seed)
            self.assertEqual((result["unsolved"], result["status"]), ("scattered", "unreliable"))
            self.assert_holds(result, "p_unsolved", math.acos(0.99) / math.pi)
            self.assert_holds(result, "p_out_of_spec", FOUR_SIGMA)
            self.assertAlmostEqual(result["p_fail"] / result["p_unsolved"], 1, delta=0.01)
            self.assertLess(result["simulations"], 600)

    def test_a_region_is_told_from_both_under_either_policy(self):
        for policy, status in (("fail", 3), ("pass", 0)):
            result = self.estimate("3 - z", policy=policy, status=status)
            self.assertEqual(result["unsolved"], "region")
            self.assert_holds(result, "p_unsolved", THREE_SIGMA)
            self.assert_holds(result, "p_out_of_spec", FOUR_SIGMA)
            self.assertLess(result["simulations"], 1000)

    def test_plain_sampling_counts_both(self):
        result = self.estimate("1 - z", "--method", "mc")
        self.assertEqual(result["p_unsolved"], result["failed_simulations"] / result["simulations"])
        self.assertNotIn("p_unsolved", self.estimate("1", status=0))
