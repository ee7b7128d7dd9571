import csv
import math
import os
import re
import signal
import subprocess

from harness import CIRCUITS, STANDARD, CommandLineTest, wait_until, without_timings

# The output is 3 + x volts, so it is negative at 3 sigma.
SOURCE = """source
.param x=0
v1 out 0 {3 + x}
r1 out 0 1k
"""
MEASURED = SOURCE + "v2 unused 0 0\n.dc v2 0 1 1\n.meas dc y find v(out) at=0\n"
TRANSIENT = SOURCE + ".tran 1n 5n\n.meas tran y find v(out) at=1n\n"
ONE_SIGMA = 0.158655


def batch_values(netlist):
    """What ngspice prints when it runs a file by itself."""
    digits = {**os.environ, "NGSPICE_MEAS_PRECISION": "15"}  # from version 46 on, it would print six
    run = subprocess.run(
        ["ngspice", "-b", netlist.name], cwd=netlist.parent, env=digits, capture_output=True, text=True, check=True
    )
    return {name: float(value) for name, value in re.findall(r"^(\w+)\s*=\s*([-+.e\d]+)", run.stdout, re.MULTILINE)}


class NetlistTest(CommandLineTest):
    def problem(self, netlist, specs="y.min = 0", variables=f"x = {STANDARD}", model=""):
        self.write("my circuit/a.cir", netlist)
        text = f'[variables]\n{variables}\n[specs]\n{specs}\n[model]\nnetlist = "a.cir"\n{model}'
        return self.write("my circuit/p.toml", text)

    def nominal(self, *arguments, **more):
        return self.result("check", self.problem(*arguments, **more))["nominal"]

    def sample(self, problem, *more, count=100):
        arguments = ("--method", "mc", "--max-sims", count, "--fom", 0.001, *more)
        return self.result("estimate", problem, *arguments, status=3)

    def beyond_one_sigma(self, count=100):
        """How many of the samples that `sample` draws have x > 1."""
        text = f'variables.x = {STANDARD}\nmodel.formulas.y = "x"\nspecs.y.max = 1'
        return round(self.sample(self.write("plain.toml", text), count=count)["p_fail"] * count)


class AsPeopleWriteThem(NetlistTest):
    def test_every_kind_of_syntax_at_once(self):
        self.write(
            "my circuit/parts dir/divider.inc",
            ".SUBCKT Div In Out PARAMS: Top=1K\nR1 In Out {Top}\nR2 Out 0 {Low}\n.ENDS\n.end",
        )
        self.write(
            "my circuit/parts dir/my models.lib",
            ".lib slow\n.param low=9k\n.endl\n.LIB Fast\n.include more.inc\n.ENDL Fast",
        )
        self.write("my circuit/parts dir/more.inc", ".param low=3k")
        netlist = """R9 this title 0 looks like a device
            .INCLUDE "parts dir/divider.inc" ; a comment
            .lib 'parts dir/my models.lib' FAST
            .PARAM R = 1k Double={2*r} $ r2 follows r
            * a comment between a card and its continuation
            + Supply='2500m * 2'
            V1 In 0 {supply}
            X1 In Out Div
            + Top={Double}
            .DC V1 0 5 1
            .MEASURE DC A_Rather_Long_Name_For_A_Value FIND V(Out) AT=5
            .END
            this is not read"""
        for encoding in ("utf-8-sig", "utf-16"):
            outputs = self.nominal(
                netlist.replace("\n", "\r\n").encode(encoding),
                "A_RATHER_long_name_for_a_value.min = 0",
                'r = { dist = "normal", mean = "1.5k", std = 1 }',
            )
            self.assertEqual(list(outputs.values()), [2.5])

    def test_every_kind_of_output(self):
        control = ".control\n{}\nplot v(out)\nwrdata litter v(out)\nquit\n.endc\n"
        low_pass = SOURCE + "va a 0 dc 0 ac {3 + x}\nra a b 1k\nca b 0 1n\n"
        for netlist, name, value in (
            (SOURCE + ".op\n", "V(out)", 3),
            (SOURCE + ".op\n", "i(v1)", -3e-3),
            (SOURCE.replace("out", "7") + ".op\n.tran 1n 5n\n", "v(7)", 3),
            (SOURCE + control.format("op\nlet power = -v(out)*i(v1)"), "power", 9e-3),
            (MEASURED + control.format("run"), "y", 3),
            (SOURCE + control.format("tran 1n 5n\nmeas tran peak max v(out)"), "peak", 3),
            (
                SOURCE + ".tran 1n 5n\n" + control.format("run\nmeas tran peak max v(out)\nlet twice = 2*peak"),
                "twice",
                6,
            ),
            (low_pass + ".save v(b)\n.ac lin 3 1 3\n.meas ac gain find vm(b) at=2\n", "gain", 3),
        ):
            with self.subTest(netlist):
                result = self.result("check", self.problem(netlist + ".end\n", f'"{name}".min = -1'))
                self.assertAlmostEqual(result["nominal"][name] / value, 1, delta=1e-6)
                self.assertEqual(result["no_effect"], [])
        self.assertEqual(sorted(os.listdir(self.folder / "my circuit")), ["a.cir", "p.toml"])

    def test_values_are_those_of_ngspice_by_itself(self):
        for name, variable in (("sram6t", "dvt_pd1"), ("sram-margin-1", "dvt_pd1"), ("ota", "dvt_bias")):
            netlist = CIRCUITS / name / f"{name}.cir"
            expected = batch_values(netlist)
            outputs = expected.keys() & {"tread", "twrite", "rnm", "iq"}
            text = f'model.netlist = "{netlist}"\nvariables.{variable} = {{ dist = "normal", mean = 0, std = 0.01 }}\n'
            text += "".join(f"specs.{output}.min = 0\n" for output in outputs)
            for output, value in self.result("check", self.write("p.toml", text))["nominal"].items():
                self.assertAlmostEqual(value / expected[output], 1, delta=1e-5)

    def test_a_corner_sets_parameters_and_the_temperature(self):
        netlist = (
            MEASURED + ".param load=1\n.temp 27\ni1 0 hot 1m\nrhot hot 0 {load} tc1=0.01\n.meas dc z find v(hot) at=0\n"
        )
        outputs = self.nominal(netlist, "z.min = 0", model='[corners]\nhot = { load = "1k", temp = 127 }')
        self.assertAlmostEqual(outputs["z"], 2)

    def test_chatter_is_not_a_failed_simulation(self):
        netlist = TRANSIENT + "d1 out far dd\nd2 far 0 dd\n.model dd d rs=10 nonsense=3\n.options noopiter\n"
        self.write("my circuit/a.cir", netlist + ".end\n")
        chatter = subprocess.run(["ngspice", "-b", "my circuit/a.cir"], cwd=self.folder, capture_output=True, text=True)
        self.assertIn("gmin", chatter.stderr)
        self.assertEqual(self.sample(self.problem(netlist))["failed_simulations"], 0)


class Randomness(NetlistTest):
    def test_each_distribution_becomes_a_variable(self):
        for definition, limit, exact in (
            ("agauss(0, 3, 3)", 2, ONE_SIGMA),
            ("'GAUSS(2, {spread}, 1)'", 4, ONE_SIGMA),
            ("{aunif(1, 2*spread)}", 3.4, 0.2),
            ("unif(-2, 250m)", 0.7, 0.2),
            ("agauss(0, pow(2, 1), 2)", 2, ONE_SIGMA),
        ):
            with self.subTest(definition):
                netlist = MEASURED.replace("x=0", f"spread=0.5 x = {definition} unused=agauss(1,0,1)")
                result = self.result("estimate", self.problem(netlist, f"y.min = {limit}", ""), "--method", "mc")
                self.assert_near(result, exact)
                self.assertEqual(result["variables"], 1)

    def test_a_draw_may_depend_on_another(self):
        netlist = MEASURED.replace("x=0", "lot=agauss(0,0.6,1) x=agauss(lot,0.8,1)")
        problem = self.problem(netlist, "y.min = 2", "")
        self.assertEqual(self.result("check", problem)["variables"], ["lot", "x_draw"])
        self.assert_near(self.result("estimate", problem, "--method", "mc"), ONE_SIGMA)

    def test_the_problem_file_overrides_the_netlists_distribution(self):
        variables = 'x = { dist = "normal", mean = 1, std = 1 }'
        self.assertEqual(self.nominal(MEASURED.replace("x=0", "x=agauss(5,1,1)"), variables=variables), {"y": 4})

    def test_randomness_during_a_run_is_refused_with_its_line(self):
        noisy = TRANSIENT.replace("r1 out 0 1k", "r1 out 0 1k\nvn far out trrandom(2 0.1n)").replace("v(out)", "v(far)")
        self.assert_refused(["estimate", self.problem(noisy)], "a.cir:5", "two answers")

    def test_randomness_that_is_switched_off_is_accepted(self):
        self.assertEqual(self.nominal(MEASURED.replace("{3 + x}", "{3 + x + 0*agauss(0,1,1)}")), {"y": 3})


class Faults(NetlistTest):
    def test_a_wrong_name_is_refused_with_the_nearest(self):
        self.assert_refused(
            ["estimate", self.problem(MEASURED, variables=f"xx = {STANDARD}")], "p.toml:2", 'did you mean "x"?'
        )
        self.assert_refused(["estimate", self.problem(MEASURED, "yy.min = 0")], "p.toml:4", 'did you mean "y"?')
        self.assert_refused(["estimate", self.problem(SOURCE + ".op", '"v(otu)".min = 0')], 'did you mean "v(out)"?')

    def test_a_netlist_that_cannot_run_is_refused_with_the_cause(self):
        self.write("my circuit/m.lib", ".lib typical\n.endl")
        for netlist, *phrases in (
            (MEASURED + ".include absent.inc", "a.cir:8", "absent.inc"),
            (MEASURED + ".include a.cir", "include itself"),
            (MEASURED + ".lib m.lib typicl", "a.cir:8", 'did you mean "typical"?'),
            (MEASURED + ".subckt open a b", "a.cir:8", ".ends"),
            (MEASURED + ".control\nrun", "a.cir:8", ".endc"),
            (MEASURED.removeprefix("source\n"), "a.cir:1", "title"),
            (MEASURED + "r2 out 0 {undefined}", "a.cir", "undefined"),
            (MEASURED + "m1 out out 0 0 nomodel", "a.cir", "nomodel"),
            (MEASURED + "x1 out 0 nosuchcell", "a.cir", "nosuchcell"),
            (MEASURED + ".step param x 1 3 1", "a.cir:8", "[corners]"),
            (MEASURED + "r2 out 0 {mc(1k, 0.05)}", "a.cir:8", "unif(x, tolerance)"),
            (MEASURED + "r2 out 0 {1k + flat(50)}", "a.cir:8", "aunif(0, x)"),
            (MEASURED.replace(".dc v2 0 1 1", ""), "no analysis"),
        ):
            with self.subTest(netlist):
                self.assert_refused(["estimate", self.problem(netlist)], *phrases)

    def test_check_reports_a_variable_that_a_subcircuit_hides(self):
        netlist = MEASURED.replace("v1 out 0 {3 + x}", ".subckt s a\n.param x=0\nv1 a 0 {3 + x}\n.ends\nx1 out s")
        self.assertEqual(self.result("check", self.problem(netlist))["no_effect"], ["x"])

    def broken_beyond_one_sigma(self):
        def when_beyond(commands):
            return MEASURED + f".csparam xx={{x}}\n.control\nif xx > 1\n{commands}\nend\nrun\n.endc\n"

        return {
            "failed!": SOURCE + ".dc v1 0 4 0.3\n.meas dc y when v(out)={max(2.9 + x, 1)}\n",
            "too small": TRANSIENT + "b1 n 0 v=(v(out) > 4 && time > 2n) ? (v(n) > 0.5 ? 0 : 1e3) : 0\nrn n 0 1\n",
            "timed out": when_beyond("while 1\nend"),
            "signal 9": when_beyond("shell sh crash.sh"),
        }

    def test_each_kind_of_failed_simulation_costs_only_its_own_sample(self):
        self.write("my circuit/crash.sh", "kill -9 0")  # the worker's own process group
        expected = self.beyond_one_sigma(count=40)
        self.assertGreater(expected, 2)
        for cause, netlist in self.broken_beyond_one_sigma().items():
            with self.subTest(cause):
                problem = self.problem(netlist, "y.min = -9", model=f"timeout = {3 if cause == 'timed out' else 600}")
                result = self.sample(problem, "--jobs", 2, count=40)
                self.assertEqual((result["failed_simulations"], result["p_fail"]), (expected, expected / 40))
                self.assertEqual(result["status"], "unreliable")
                self.assertIn(cause, result["warnings"][0])
        self.assertEqual(self.processes_here(), [])

    def test_the_user_chooses_what_a_failed_simulation_means(self):
        netlist = self.broken_beyond_one_sigma()["failed!"]
        passing = self.sample(self.problem(netlist, model='on_error = "pass"'))
        self.assertEqual((passing["p_fail"], passing["failed_simulations"]), (0, self.beyond_one_sigma()))
        self.assert_refused(
            ["estimate", self.problem(netlist, model='on_error = "abort"'), "--method", "mc"], "abort", status=1
        )

    def test_a_failed_command_does_not_leave_an_older_value(self):
        control = ".control\nlet y = 1\ndc v1 0 1 1\nmeas dc t when v(out)=5\nlet y = t\n.endc\n"
        self.assert_refused(["estimate", self.problem(SOURCE + control)], "nominal point", "no value for y", "a.cir:8")


class LongRuns(NetlistTest):
    def cached(self):
        return sum(file.read_text().count("\nsample\t") for file in (self.folder / "cache").glob("*"))

    def test_an_interrupt_prints_the_estimate_and_leaves_nothing(self):
        problem = self.problem(MEASURED, "y.min = 2")
        (self.folder / "tmp").mkdir()
        arguments = ("estimate", problem, "--method", "mc", "--fom", 1e-4, "--cache", "cache")
        process = self.start(*arguments, env={**os.environ, "TMPDIR": str(self.folder / "tmp")}, start_new_session=True)
        wait_until(lambda: self.cached() > 300)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
        self.assertEqual(process.returncode, 3)
        self.assertRegex(output, r"failure rate +\d\.\d+e-01")
        self.assertIn("interrupted", errors)
        self.assertEqual((self.processes_here(), os.listdir(self.folder / "tmp")), ([], []))

    def test_a_killed_run_repeats_no_simulation_and_still_counts_them(self):
        arguments = ("estimate", self.problem(MEASURED, "y.min = 2"), "--method", "mc", "--fom", 0.04)
        process = self.start(*arguments, "--cache", "cache")
        wait_until(lambda: self.cached() > 200)
        process.kill()
        self.assertEqual(process.wait(), -signal.SIGKILL)
        wait_until(lambda: not self.processes_here())
        with next((self.folder / "cache").iterdir()).open("a") as cache:
            cache.write("a line that was cut sh")
        resumed = self.result(*arguments, "--cache", "cache")
        self.assertEqual(self.cached(), resumed["simulations"])  # a repeat would have added a line
        self.assertEqual(without_timings(resumed), without_timings(self.result(*arguments)))

    def test_the_cache_follows_included_files_but_not_limits(self):
        def rate(shift, limit):
            self.write("my circuit/shift.inc", f".param shift={shift}")
            problem = self.problem(MEASURED.replace("3 + x", "shift + x") + ".include shift.inc", f"y.min = {limit}")
            return self.sample(problem, "--cache", "cache")["p_fail"], self.cached()

        self.assertEqual([rate(9, 0), rate(9, 20), rate(-9, 0)], [(0, 100), (1, 100), (1, 200)])

    def test_saved_failures_are_in_the_users_units_and_ngspice_runs_the_first(self):
        for name, output in (("rc-delay", "tdelay"), ("ota-spice", "iq")):
            self.call("estimate", name, "--method", "mnis", "--max-sims", 300, "--save-failures", "out/f.csv", status=3)
            rows = list(csv.DictReader((self.folder / "out/f.csv").read_text().splitlines()))
            distances = [float(row["sigma_distance"]) for row in rows]
            self.assertEqual(distances, sorted(distances))
            self.assertAlmostEqual(
                batch_values(self.folder / "out/f.worst.cir")[output] / float(rows[0][output]), 1, delta=1e-5
            )
            for row in rows if name == "rc-delay" else []:
                self.assertGreater(math.log(2) * float(row["rval"]) * float(row["cval"]), 1.184e-9)

    def test_saving_never_overwrites_an_input(self):
        problem = self.problem(MEASURED)
        for target in (problem, problem.with_name("a.cir")):
            self.assert_refused(["estimate", problem, "--save-failures", target], "would be overwritten")
