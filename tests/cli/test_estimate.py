import os
import pty
import re
import signal

from harness import ROOT, CommandLineTest, wait_until, without_timings


class EstimateTest(CommandLineTest):
    def test_json_holds_the_fields_of_the_contract(self):
        result = self.result("estimate", "rp22", "--method", "mc", "--max-sims", "1e8", "--seed", 7, "--fom", 0.05)
        self.assert_near(result, 4.20731e-3)
        self.assertAlmostEqual(result["sigma"], 2.635, delta=0.07)
        self.assertLess(result["ci95"][0], result["p_fail"])
        self.assertEqual((result["status"], result["failed_simulations"], result["warnings"]), ("converged", 0, []))
        self.assertAlmostEqual(result["simulations"] * result["p_fail"], 400, delta=20)

    def test_no_failure_is_strict_json_with_a_bound_and_status_3(self):
        result = self.result("estimate", "rp107", "--method", "mc", "--max-sims", 1000, status=3)
        self.assertEqual((result["status"], result["fom"], result["sigma"]), ("no_failure", None, None))
        self.assertAlmostEqual(result["ci95"][1], 3.682e-3, delta=1e-6)

    def test_efial_finds_the_closed_form_of_the_rc_delay_in_ngspice(self):
        self.assert_near(self.result("estimate", "rc-delay", "--method", "efial"), 1.020667e-5)

    def test_jobs_do_not_change_a_bit(self):
        for problem, method, budget in (
            ("linear-18", "mc", 2e6),
            ("sram6t-spice", "efial", 700),
            ("rp33", "fusis", 700),
        ):
            arguments = ("estimate", problem, "--method", method, "--max-sims", budget, "--fom", 0.01, "--jobs")
            one, two = (without_timings(self.result(*arguments, jobs, status=3)) for jobs in (1, 2))
            self.assertEqual(one, two)

    def test_a_run_names_its_profile(self):
        arguments = ("estimate", "rp22", "--method", "fusis", "--max-sims", 500, "--fom", 0.01)
        self.assertEqual(self.result(*arguments, status=3)["profile"], "quick")
        published = self.result(*arguments, "--set", "profile=paper", status=3)
        self.assertEqual((published["profile"], published["options"]["epochs"]), ("paper", 1000))

    def test_bad_arguments_are_refused_with_the_cause(self):
        for arguments, phrase in (
            (["rp22", "--method", "efail"], 'did you mean "efial"?'),
            (["rp22", "--method", "efial", "--set", "bacth=3"], 'did you mean "batch"?'),
            (["rp22", "--set", "batch"], "KEY=VALUE"),
            (["rp22", "--fom", "0"], "positive"),
            (["rp22", "--fom", "nan"], "positive"),
            (["rp22", "--max-sims", "1.5"], "whole number"),
            (["rp22", "--jobs", "0"], "whole number"),
            (["rp22", "--device", "tpu"], "tpu"),
            (["rp222"], 'did you mean "rp22"?'),
            (["missing.toml"], "missing.toml: no such problem file"),
            ([], "PROBLEM"),
        ):
            with self.subTest(arguments):
                self.assert_refused(["estimate", *arguments], phrase)
        self.assert_refused(["estimat"], 'did you mean "estimate"?')

    def test_a_terminal_gets_a_bar_and_an_interrupt_gives_the_estimate_so_far(self):
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        process = self.start("estimate", "rp22", "--method", "mc", "--fom", 1e-6, "--max-sims", 1e13, stderr=theirs)
        os.close(theirs)
        # The time left is shown once it has been steady.
        self.assertRegex(os.read(ours, 1000).decode(), r"\r\[[#-]+\] .* so far")
        wait_until(lambda: b" left" in os.read(ours, 1000))
        process.send_signal(signal.SIGINT)
        self.assertRegex(process.communicate()[0], r"failure rate +4\.\d+e-03")
        self.assertEqual(process.returncode, 3)

    def test_help_and_lists_come_from_the_declarations(self):
        self.assertRegex(self.call("help", "efial")[0], r"equation = 8: ")
        self.assertIn("efial", [method["name"] for method in self.result("list", "methods")["methods"]])
        self.assertRegex(self.call("list", "problems")[0], r"linear-1093 +1093 +3.17e-05")
        self.assertIn("demo", self.call("list", "studies")[0])
        self.assertEqual(self.call("list", "methods", "--markdown")[0], (ROOT / "docs/method-reference.md").read_text())

    def test_the_manual_shows_the_example_method_that_the_contract_tests_cover(self):
        example = re.sub(r"wide(.normal)", r"wider\1", (ROOT / "examples/wide_normal.cc").read_text())
        self.assertIn(example, (ROOT / "docs/adding-a-method.md").read_text())
        self.assertLess(len(example.splitlines()), 50)

    def test_check_names_only_the_variables_that_never_matter(self):
        self.write(
            "p.toml",
            """variables.x = { dist = "normal", mean = 0, std = 1, count = 4 }
            model.formulas.g = "3 - x1*x2 + 0*x3"
            specs.g.min = 0
            correlation = [{ between = ["x1", "x4"], rho = 0.5 }]""",
        )
        result = self.result("check", "p.toml")
        self.assertEqual((result["nominal"], result["no_effect"]), ({"g": 3}, ["x3", "x4"]))
