"""Benches mean what ngspice makes of them. Each form is compared with `ngspice -b` on the same file."""

import math
import os
import random
import re
import subprocess
from unittest import mock

from harness import CommandLineTest

THREE_SIGMA = 1.3499e-3
VERSION = int(re.search(r"ngspice-(\d+)", subprocess.run(["ngspice", "-v"], capture_output=True, text=True).stdout)[1])
# v(out) is normal(1, 0.1).
SOURCE = "i1 0 out 1m\nr1 out 0 {agauss(1k, 100, 1)}\n"
MEASURE = "op\nlet vo = v(out)\nprint vo\n"
LOW_PASS = "v1 in 0 pwl(0 0 1p 1) ac 1\nr1 in out {agauss(1k, 100, 1)}\nc1 out 0 1p\n"


def bench(cards, control=MEASURE, after=""):
    return f"a bench\n{cards}" + (f".control\n{control}.endc\n" if control else "") + f".end\n{after}"


class BenchTest(CommandLineTest):
    def plain(self, text, output, z=0):
        """The last value that ngspice by itself prints, with every draw at z sigma."""
        pinned = re.sub(r"agauss\(([^,]+),([^,]+), 1\)", rf"(\1 + {z}*(\2))", text)
        self.write("plain/a.cir", pinned)
        run = subprocess.run(["ngspice", "-b", "a.cir"], cwd=self.folder / "plain", capture_output=True, text=True)
        return float(re.findall(rf"^{re.escape(output)}\s*=\s*([-+.e\d]+)", run.stdout, re.MULTILINE)[-1])

    def assert_three_sigma(self, text, spec):
        self.write("a.cir", text)
        before = sorted(self.folder.rglob("*"))
        result = self.result("estimate", "a.cir", "--spec", spec, "--jobs", 1)
        self.assert_near(result, THREE_SIGMA)
        self.assertEqual(sorted(self.folder.rglob("*")), before)
        return result

    def assert_as_ngspice(self, text, output="vo"):
        """The limit is ngspice's own value at three sigma."""
        nominal, limit = self.plain(text, output), self.plain(text, output, 3)
        return self.assert_three_sigma(text, f"{output}{'<' if limit > nominal else '>'}{limit}")


class Reading(BenchTest):
    def test_forms_of_the_language(self):
        for folder in ("", "plain/"):
            self.write(folder + "m.lib", ".lib tt\n.param extra=200\n.endl\n")
            self.write(folder + "wave.txt", "0 0\n1 0\n")
        pull_up = ".subckt up a\nr9 top a 10k\n.ends\nv9 top 0 5\nx1 out up\n"
        wave = 'a1 %v([far]) wave\n.model wave filesource (file="wave.txt" amploffset=[lift] amplscale=[1])\n'
        for text in (
            bench(SOURCE + pull_up, after=".GLOBAL top\n.end\n"),
            bench(SOURCE + "*# alter i1 dc=2m\n"),
            bench(
                ".subckt s a\n.params r=1k\n.params\nr1 a 0 {r*agauss(1, 0.1, 1)}\n.ends\ni1 0 out 1m\nx1 out s r=2k\n"
            ),
            bench('.lib "m.lib tt"\n' + SOURCE.replace("1k", "1k + extra")),
            bench(".param i=100\u00b5 j=1mil\ni1 0 out {agauss(i + j, 10u, 1)}\nr1 out 0 10k\n"),
            bench(SOURCE + ".func scaled(x) {100*x - 50}\n", MEASURE.replace("v(out)", "scaled(v(out))")),
            bench(SOURCE + f".param lift=0.5\n{wave}r2 far out 1k\n", "tran 1n 5n\nmeas tran vo find v(out) at=2n\n"),
        ):
            with self.subTest(text):
                self.assert_as_ngspice(text)

    def test_where_our_reading_differs_ngspice_reads_every_sample(self):
        edges = "".join(f".meas tran {name} when v(out)={level}\n" for name, level in (("tr", 0.5), ("tf", 0.8)))
        result = self.assert_as_ngspice(
            bench(f".param tr=1p\n{LOW_PASS}.tran 10p 5n\n{edges}.meas tran sum param='tr + tf'\n", ""), "sum"
        )
        self.assertIn("ngspice reads all of a.cir", " ".join(result["warnings"]))

    def test_included_files_keep_their_dialect(self):
        for folder in ("", "plain/"):
            self.write(folder + ".spiceinit", "set ngbehavior=ps\n")
            self.write(folder + "b.lib", ".SUBCKT B I O PARAMS: G=2\nE1 O 0 VALUE={LIMIT(G*V(I),-5,5)}\n.ENDS\n")
        self.assert_as_ngspice(bench(f'.include "b.lib"\n{SOURCE}x1 out far B\n', MEASURE.replace("out", "far")))

    def test_the_slow_path_has_a_variable_for_each_instance(self):
        cell = ".subckt s a b\n.if (1mil > 0)\nr1 a b {agauss(1k, 100, 1)}\n.endif\n.ends\n"
        text = bench(f"{cell}.subckt two a\nx1 a m s\nx2 m 0 s\n.ends\ni1 0 out 1m\nx1 out two\n")
        result = self.assert_three_sigma(text, f"vo<{2 + 0.3 * math.sqrt(2)}")
        self.assertEqual(result["variables"], 2)
        self.assertIn("only it can read the form at a.cir:4", " ".join(result["warnings"]))

    def test_a_draw_is_switched_off_as_this_version_does(self):
        unit = ".subckt u a b on=0\nr1 a b {agauss(1k, 100, (on != 1 ? 0 : 1))}\n.ends\ni1 0 out 1m\n"
        self.assert_three_sigma(bench(unit + "x1 out m u on=1\nx2 m 0 u\n"), "vo<2.3")
        self.write("a.cir", bench(SOURCE + "i2 0 out {agauss(0, -1u, 1)}\n"))
        self.assertEqual(self.result("check", "a.cir")["variables"], ["r1"] if VERSION >= 42 else ["r1", "i2"])

    def test_a_drawn_temperature_is_process_variation(self):
        self.write("a.cir", bench(".param t=agauss(27, 20, 1)\n.option temp='t'\n" + SOURCE))
        self.assertEqual(self.result("check", "a.cir")["process_variables"], ["t"])

    def test_the_start_up_file_and_the_sections_are_those_that_ngspice_takes(self):
        self.write("kit/k.lib", "".join(f".lib {name}\n.param {name}=1\n.endl\n" for name in ("typical", "r_typical")))
        self.write("kit/spice.rc", f'set sourcepath = ( "{self.folder}/kit" )')
        self.write(".spiceinit", "set sourcepath = ( elsewhere )")
        self.write(
            "a.cir", bench(".lib k.lib typical\n.lib k.lib r_typical\n" + SOURCE.replace("1m", "{1m*r_typical}"))
        )
        with mock.patch.dict(os.environ, SPICE_USERINIT_DIR=str(self.folder / "kit")):
            self.assertAlmostEqual(self.result("check", "a.cir", "--corner", "typical")["nominal"]["vo"], 1)

    def test_a_parameter_without_a_value_is_no_crash(self):
        self.write("a.cir", bench(SOURCE.replace("1m", "{i}") + ".param i=\n"))
        self.assert_refused(["check", "a.cir"], "a.cir")

    def test_ngspices_warnings_come_with_the_users_line(self):
        self.write("a.cir", bench(LOW_PASS + ".ic v(nowhere)=1\n", "tran 10p 1n\nmeas tran vo max v(out)\n"))
        (warning,) = self.result("check", "a.cir")["warnings"]
        self.assertRegex(warning, "^a.cir:5: .*IC on non-existent node")

    def test_random_benches_give_ngspices_values(self):
        """A differential test: each bench takes a random one of several forms for each of its parts."""
        choose = random.Random(1).choice
        for _ in range(25):
            keyword, value = choose([".param", ".params", ".PARAM"]), choose(["2k", "{2*one}", "'1k + one'", "2kOhm"])
            draw = choose(["{r*agauss(1, 0.1, 1)}", "'agauss(r, 0.1*r, 1)'", "{f(r)}", "r={ r + agauss(0, 50, 1) }"])
            cell = f".subckt s a b{choose(['', ' params: r=5'])}\n{choose([keyword + ' r=7', keyword + ' q=1 r=3'])}\n"
            cell += f"r1 a b {draw}{choose(['', ' $ a note', ' ; a note'])}\n"
            cell += f"r2 b{choose([' ', chr(10) + '+ '])}g 1k\n.ends\n"
            late = choose([".global g\n", cell + ".global g\n"])
            cards = (
                f"{keyword} one=1k\n.func f(x) {{x*agauss(1, 0.1, 1)}}\ni1 0 out {choose(['1m', '1000u', '{1mA}'])}\n"
            )
            cards += f"x1 out m s r={value}{choose(['', ' m=2'])}\nvg g 0 1\n{'' if cell in late else cell}"
            cards += choose(["", "*# alter vg dc=2\n"])
            control = choose(["", "set units=degrees\n", "let bad = v(none)\n", "stop when v(out) > 99\n"])
            control += MEASURE + choose(["", "let other = v(removed)\n", "echo $&vo > log\n"])
            text = bench(cards + late, control) if choose([True, False]) else bench(cards, control, late + ".end\n")
            with self.subTest(text):
                self.write("a.cir", text)
                ours = self.result("check", "a.cir", "--spec", "vo<99", "--jobs", 1)["nominal"]["vo"]
                self.assertAlmostEqual(ours / self.plain(text, "vo"), 1, delta=1e-5)


class ControlBlocks(BenchTest):
    def test_an_error_voids_only_what_depends_on_it(self):
        control = "tran 10p 2n\nmeas tran slow when v(out)=0.86\nlet ns = slow*1e9\nmeas tran last find v(out) at=2n\n"
        text = bench(LOW_PASS, control + "let lost = 1 - last\nprint lost\nlet old = v(removed)\ndc vnone 0 1 1\n")
        self.assertEqual(self.assert_as_ngspice(text, "lost")["failed_simulations"], 0)
        self.write("a.cir", bench(LOW_PASS, "let slow = 1\n" + control.replace("0.86", "2") + "let y = 2*ns\n"))
        self.assert_refused(["estimate", "a.cir", "--spec", "y<1"], "nominal point", "no value for y")

    def test_commands_that_leave_something_behind(self):
        cubic = "v1 in 0 sin(0 1 1k)\nb1 out 0 v=v(in) + agauss(0.1, 0.01, 1)*v(in)*v(in)*v(in)\n"
        for cards, control in (
            (LOW_PASS, "stop when v(out) > 0.8\ntran 10p 50n\nmeas tran vo when v(out)=0.5\n"),
            (cubic, "tran 10u 1.2m\nfourier 1k v(out)\nlet vo = fourier11[1][3]/fourier11[1][1]\nprint vo\n"),
            (LOW_PASS, "ac lin 1 100meg 100meg\nlet vo = -ph(v(out))\nprint vo\nset units=degrees\n"),
        ):
            with self.subTest(control):
                self.assert_as_ngspice(bench(cards, control))

    def test_only_the_end_of_a_search_counts(self):
        cards = "vin in 0 0\nvos p in {agauss(0, 10m, 1)}\nb1 out 0 v=v(p) > 0 ? 1 : 0\n"
        step = "let trip=(lo+hi)/2\nalter vin dc = $&trip\nop\nlet level=v(out)\nset high=$&level\nsetplot $home\n"
        loop = f"repeat 11\n{step}echo $&trip\nif $high > 0.5\nlet hi=trip\nelse\nlet lo=trip\nend\nend\n"
        self.assert_three_sigma(bench(cards, f"op\nset home=$curplot\nlet lo=-0.1\nlet hi=0.1\n{loop}"), "trip<30m")

    def test_a_monte_carlo_loop_runs_once_and_a_sweep_runs_whole(self):
        loop = "let n = 0\nlet every = vector(100)\nwhile n < 100\nreset\n{}let every[n] = vo\nlet n = n + 1\nend\n"
        text = bench(SOURCE, loop.format(MEASURE) + "let average = mean(every)\nprint every average\n")
        self.assert_three_sigma(text, "every<1.3")
        self.assert_refused(["estimate", "a.cir", "--spec", "average<1.3"], "Monte Carlo loop at a.cir:7")
        self.call("estimate", "a.cir", "--spec", "vo<1.3", "--replay", "r.cir")
        replayed = subprocess.run(["ngspice", "-b", "r.cir"], cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(replayed.stdout.count("Doing analysis"), 1)
        self.assert_three_sigma(bench(SOURCE, f"foreach i 1m 2m\nreset\nalter i1 dc=$i\n{MEASURE}end\n"), "vo<2.6")

    def test_nothing_is_written_beside_the_bench(self):
        writing = f'echo $&vo >> log\nprint vo > "{self.folder}/all"\nshell mkdir out\nshell sh -c date\nwrite w.raw\n'
        self.assert_three_sigma(bench(SOURCE, MEASURE + writing + "destroy all\nload w.raw\nlet y = v(out)\n"), "y<1.3")

    def test_a_spec_may_be_an_expression(self):
        gain = "v1 in 0 ac 1\ne1 out 0 in 0 {agauss(10, 0.5, 1)}\nr1 out 0 1k\n"
        measured = "v2 ref 0 5\n.dc v2 5 6 1\n.meas dc a find v(out) at=5\n.meas dc b find v(ref) at=5\n"
        for text, spec in (
            (bench(SOURCE + "v2 ref 0 5\n.op\n", ""), "abs(v(out) - v(ref))>3.7"),
            (bench(SOURCE + "v2 ref 0 5\n", "op\ntran 1n 2n\n"), "-v(out)*v(ref)>-6.5"),
            (bench(SOURCE + measured, ""), "2*(b - a)>7.4"),
            (bench(gain, "ac lin 1 1k 1k\nprint vdb(out)\nop\n"), f"vdb(out)>{20 * math.log10(8.5)}"),
            (bench(gain + ".ac lin 3 1k 2k\n.op\n", ""), f"vdb(out)>{20 * math.log10(8.5)}"),
        ):
            with self.subTest(spec):
                self.assert_three_sigma(text, spec)
        self.assert_refused(["estimate", "a.cir", "--spec", "vdb(otu)>1"], "matches no")

    def test_a_bench_that_shows_nothing_has_its_nodes_for_outputs(self):
        self.write("a.cir", bench(SOURCE + ".tran 1n 2n\n", "run\n"))
        self.assertEqual(self.result("check", "a.cir")["nominal"], {"v(out)": 1})

    def test_a_draw_in_the_block_is_refused_with_its_line(self):
        self.write("a.cir", bench("i1 0 out 1m\nr1 out 0 1k\n", "alter r1 = 1k + 100*sgauss(0)\n" + MEASURE))
        self.assert_refused(["estimate", "a.cir", "--spec", "vo<1.3"], "a.cir:5", "agauss")

    def test_noise_is_refused_also_where_each_sample_has_a_fresh_process(self):
        for source in ("trnoise(1m 1n 0 0)", "trrandom(2 1n)"):
            control = "stop when v(far) > 99\ntran 1n 9n\nmeas tran vo find v(far) at=5n\n"
            self.write("a.cir", bench(f"{SOURCE}v2 far out {source}\n", control))
            self.assert_refused(["estimate", "a.cir", "--spec", "vo<1.3"], "a.cir:4", "two answers")

    def test_an_absurd_solution_is_pointed_out(self):
        self.write("a.cir", bench(SOURCE + "b1 far 0 v=v(out) > 1.2 ? 151 : 0\n"))
        warnings = self.result("estimate", "a.cir", "--spec", "vo<1.3")["warnings"]
        self.assertRegex(" ".join(warnings), "absurd or doubtful solution.*node far is at 151 V")

    def test_check_finds_idle_variables_in_a_few_dozen_simulations(self):
        idle = "".join(f"r{k} idle 0 {{agauss(1k, 1, 1)}}\n" for k in range(2, 300))
        self.write("a.cir", bench(SOURCE + idle))
        result = self.result("check", "a.cir")
        self.assertEqual(result["no_effect"], [f"r{k}" for k in range(2, 300)])
        self.assertLess(result["simulations"], 48)
