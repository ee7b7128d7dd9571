"""A result's status, advice and exit status are true, however the run ends."""

import signal
import subprocess
from math import erfc, sqrt

from harness import STANDARD, CommandLineTest, wait_until

MISREAD = """t
.param a=agauss(1,0.1,1) b=2
b1 1 0 v={a+b}*2
v2 2 1 1
.control
op
print v(2)
.endc
.end
"""


class VerdictTest(CommandLineTest):
    def formula(self, formula, rest=""):
        return self.write(
            "p.toml", f'variables.x = {STANDARD}\nmodel.formulas.y = "{formula}"\nspecs.y.min = 0\n{rest}'
        )

    def command(self, script):
        self.write("simulate.sh", script)
        return self.write("p.toml", f'variables.x = {STANDARD}\nmodel.command = ["sh", "simulate.sh"]\nspecs.y.min = 0')

    def test_a_netlist_that_we_read_otherwise_than_ngspice_gets_ngspices_values(self):
        self.write("a.cir", MISREAD)
        nominal = self.result("check", "a.cir", "--spec", "v(2)<7.4")["nominal"]["v(2)"]
        plain = subprocess.run(
            ["ngspice", "-b"], input=MISREAD.replace("agauss(1,0.1,1)", "1"), capture_output=True, text=True
        )
        self.assertIn(f"v(2) = {nominal:e}", plain.stdout)

    def test_a_wide_margin_is_a_good_result(self):
        self.assert_near(self.result("estimate", self.formula("9 - x")), erfc(9 / sqrt(2)) / 2)
        for sigmas in (12, 30):
            result = self.result("estimate", self.formula(f"{sigmas} - x"))
            self.assertEqual(result["status"], "no_failure")
            self.assertTrue(erfc(sigmas / sqrt(2)) / 2 < result["ci95"][1] < 1e-15, result)
            self.assertNotIn("--max-sims", " ".join(result["warnings"]))

    def test_an_output_that_never_moves_proves_little(self):
        self.assertGreater(self.result("estimate", self.formula("1 + 0*x"), status=3)["ci95"][1], 1e-3)

    def test_corners_that_saw_nothing_within_the_budget_have_not_converged(self):
        problem = self.formula("level - x", "corners = { a.level = 5, b.level = 5.1 }")
        self.assertEqual(
            self.result("corners", problem, "--method", "mc", "--max-sims", 400, status=3)["status"], "budget"
        )

    def test_a_corner_that_was_not_reached_is_not_estimated_and_no_corner_is_the_worst(self):
        corners = "\n".join(f"corners.c{k}.level = {4.5 - 0.05 * k}" for k in range(20))
        arguments = ("corners", self.formula("level - x", corners), "--max-sims", 200)
        result = self.result(*arguments, status=3)
        absent = [corner for corner in result["corners"].values() if corner["p_fail"] is None]
        self.assertEqual({(corner["status"], corner["yield"]) for corner in absent}, {("budget", None)})
        self.assertNotIn(0, [corner["p_fail"] for corner in result["corners"].values()])
        self.assertIsNone(result["worst_corner"])
        self.assertRegex(self.call(*arguments, status=3)[0], r"(?s)not estimated.*worst corner +not known")

    def test_an_interrupt_counts_what_has_finished_and_gives_no_false_advice(self):
        # The first start answers, and the second never does.
        script = 'mkdir lock 2>/dev/null || exec sleep 1000\nsed "1s/.*/y/; 2,$ s/.*/-1/"\n'.replace("$ s", "\\$s")
        arguments = ("--method", "mc", "--set", "batch=20", "--jobs", 2, "--json", "--cache", "c")
        process = self.start("estimate", self.command(script), *arguments)
        wait_until(lambda: sum(file.read_text().count("\nsample\t") for file in self.folder.glob("c/*")) == 10)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
        self.assertIn('"simulations":10,"failed_simulations":0', output)
        self.assertIn("interrupted", errors)
        self.assertNotRegex(errors, "--max-sims|no failure was seen")

    def test_many_jobs_do_not_turn_good_samples_into_failed_simulations(self):
        script = """awk 'NR==1{print "y";next} $1<-1{exit 1} {print 2-$1}' && sleep 0.0$PAUSE\n"""
        arguments = ("--method", "mc", "--set", "batch=512", "--max-sims", 512, "--fom", 0.01)
        counts = [
            self.result("estimate", self.command(f"PAUSE={pause}\n{script}"), *arguments, "--jobs", jobs, status=3)[
                "failed_simulations"
            ]
            for jobs, pause in ((1, 0), (64, 9))
        ]
        self.assertEqual(counts[0], counts[1])
        self.assertAlmostEqual(counts[0], 512 * 0.1587, delta=4 * 8.3)

    def test_no_simulator_outlives_a_kill_even_in_a_group_of_its_own(self):
        problem = self.command("echo >> started\ntimeout 1000 sleep 1000\nexit 1\n")
        process = self.start("estimate", problem, "--jobs", 3)
        wait_until(lambda: len(self.processes_here()) >= 10)
        process.kill()
        wait_until(lambda: not self.processes_here(), 30)

    def test_a_result_that_cannot_be_written_is_a_failure(self):
        with open("/dev/full", "w") as full:
            process = self.start("estimate", "linear-2", "--json", stdout=full)
            self.assertIn("cannot write to standard output", process.communicate()[1])
        self.assertEqual(process.returncode, 1)
