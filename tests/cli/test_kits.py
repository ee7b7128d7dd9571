"""Testbenches on process kits: ngspice's rules for draws, and loading a kit."""

import math
import os
import re
import statistics
import subprocess
from unittest import mock

from harness import CommandLineTest
from kit import KIT, MIRROR

CELL = ".subckt cell p q {header}\n{body}\nv1 p 0 {{a}}\nv2 q 0 {{a}}\n.ends\nx1 1 2 cell {call}\nx2 3 4 cell {call}\n"
SOURCES = "".join(f"v{node} {node} 0 {{a}}\n" for node in range(1, 5))
DRAW = "agauss(1, 0.1, 1)"


def cells(header="", body="", call=""):
    return CELL.format(header=header, body=body, call=call)


# Each sets the nodes 1 to 4, and has the variables that are listed.
RULES = {
    "a parameter that holds a draw": (f".param a={DRAW}\n" + SOURCES, "v1.a v2.a v3.a v4.a"),
    "a draw within its expression": (f".param on=1\n.param a=2 + on*{DRAW}\n" + SOURCES, "v1.a v2.a v3.a v4.a"),
    "a parameter that copies it": (f".param g={DRAW} a=g\n" + SOURCES, "g"),
    "a copy that instances share": (f".param g={DRAW} a=g\n" + cells(), "g"),
    "a use in subcircuits": (f".param a={DRAW}\n" + cells(), "x1.v1.a x1.v2.a x2.v1.a x2.v2.a"),
    "a copy in a subcircuit": (f".param g={DRAW}\n" + cells(body=".param a=g"), "x1.g x2.g"),
    "a draw in a subcircuit": (cells(body=f".param g={DRAW} a=g"), "x1.g x2.g"),
    "a function": (f".func f() {{{DRAW}}}\n" + SOURCES.replace("{a}", "{f()}"), "v1 v2 v3 v4"),
    "a function in a parameter": (f".func f(x) {{x*{DRAW}}}\n.param a={{f(2)}}\n" + SOURCES, "a"),
    "a default": (cells(header=f"a={{{DRAW}}}", call="a=5"), "x1.v1.a x1.v2.a x2.v1.a x2.v2.a"),
    "an X line": (cells(header="a=1", call=f"a={{{DRAW}}}"), "x1.a x2.a"),
    "a device line": (SOURCES.replace("{a}", "{gauss(2, 0.1, 2)}"), "v1 v2 v3 v4"),
    "uniform draws": (".param g=unif(2, 0.1) h=aunif(0, 0.3) a={g + h}\n" + SOURCES, "g h"),
    "limit": (".param g=limit(1, 0.5) a=g\n" + SOURCES, "g_draw"),
    "behavioural sources": (
        f".param g={DRAW} a=g\nb1 1 0 v=a\nb2 2 0 v = a * 1\nb3 3 0 v={DRAW}\nb4 4 0 v={DRAW} + 0*v(3)\n",
        "g b3.v b4.v",
    ),
    "a model card": (
        f".model shared r res={{{DRAW}}}\n.subckt own p\n.model local r res={{{DRAW}}}\nr1 p 0 local\n.ends\n"
        + "r1 1 0 shared\nr2 2 0 shared\nx3 3 own\nx4 4 own\n"
        + "".join(f"i{node} 0 {node} 1\n" for node in range(1, 5)),
        "shared.res x3.res x4.res",
    ),
}

# Each sets node 1, to a value that our arithmetic must share with ngspice's.
ARITHMETIC = [
    f"v1 1 0 {{{expression}}}"
    for expression in (
        "-2**2 + 2*-3**2 + 2**3**2 + (-2)**3 + pow(-2, 3) + pwr(-2, 3)",
        "7%4 + (1 < 2 ? 30 : 40) + (!0 || 0 && 0) + nint(2.5) + int(-1.5) + sgn(-3)",
        "log(10) + log10(2) + sqrt(2) + min(1meg, 2k)/3.3e2 + 4u*1e6 + max(1m, 1mil)",
    )
] + [
    ".param w=10 l=20\n.subckt s p w=1 l=2\nv1 p 0 {100*w + l}\n.ends\nx1 1 s w={l} l={w + 1}",
    ".param w=10\n.subckt s p l={2*w} w=1\n.param k={l + j} j=4\nv1 p 0 {k}\n.ends\nx1 1 s w=3 j=5",
    ".param k=1\n.subckt inner p\nv1 p 0 {k}\n.ends\n.subckt outer p k=2\nx1 p inner\n.ends\nx1 1 outer",
    ".subckt s p k=0\n.if (k==1)\nv1 p 0 1\n.elseif (k > 1)\nv1 p 0 2\n.else\nv1 p 0 3\n.endif\n.ends\nx1 1 s k=2",
    ".subckt s p k=1\nr1 p 0 1\n.ends\n.subckt t p k=1\nx1 p s\n.ends\ni1 0 1 1\nx1 1 t m=4",
    ".subckt s p m=1\nr1 p 0 {1/m}\n.ends\n.subckt t p\nx1 p s\n.ends\ni1 0 1 1\nx1 1 t m=4",
    ".param vdd=2 r=5\nvdd vdd 0 dc vdd\nr1 vdd 1 r=r*2\nr2 1 0 'r'",
    ".param k=0.01 hot={1 + k*temper}\n.temp 50\ni1 0 1 1\nr1 1 0 {2*hot}",
    ".param gain=3\nv2 2 0 2\ne1 1 0 vol='gain*v(2)'",
    ".param gain=3\nv2 2 0 2\ne1 1 0 2 0 gain",
    ".global top\n.subckt s a d[0]\nr1 top mid 1\nr2 mid d[0] 2\nr3 d[0] a 4\n.ends\nv2 top 0 3\nx1 0 1 s",
    ".subckt b a\nb1 a 0 v=2*v(in)\nv1 in 0 3\n.ends\n.subckt s p\nx2 mid b\nv1 p mid 1\n.ends\nx1 1 s",
    ".subckt s p is=1\n.model dd d is={is*1f}\nd1 p mid dd\nd2 mid 0 dd area=2\n.ends\ni1 0 1 1m\nx1 1 s is=5",
]


def same_values(values):
    """For each value, the position of the first that equals it."""
    return [next(i for i, other in enumerate(values) if math.isclose(other, value, rel_tol=1e-9)) for value in values]


class KitTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        self.write("kit.lib", KIT)
        self.write("mirror.cir", MIRROR)

    def plain(self, name):
        """All that ngspice by itself prints, by name."""
        run = subprocess.run(["ngspice", "-b", name], cwd=self.folder, capture_output=True, text=True)
        values = {}
        for key, value in re.findall(r"^([\w()]+)\s*=\s*([-+.e\d]+)", run.stdout, re.MULTILINE):
            values.setdefault(key, []).append(float(value))
        return values

    def samples(self, name, *outputs, count=100):
        """Plain samples, of which each fails and so is saved."""
        specs = [word for output in outputs for word in ("--spec", f"{output}>1e9")]
        arguments = ("--method", "mc", "--max-sims", count, "--save-failures", "f.csv", "--jobs", 1)
        self.call("estimate", name, *specs, *arguments, status=3)
        header, *rows = (line.split(",") for line in (self.folder / "f.csv").read_text().splitlines())
        return {output: [float(row[header.index(output)]) for row in rows] for output in outputs}


class Draws(KitTest):
    def test_each_rule_shares_and_spreads_its_draws_as_plain_ngspice_does(self):
        nodes = [f"v({node})" for node in range(1, 5)]
        loop = f".control\nsetseed 1\nset numdgt=12\nrepeat 100\nreset\nop\nprint {' '.join(nodes)}\nend\n.endc\n"
        for rule, (cards, variables) in RULES.items():
            with self.subTest(rule):
                self.write("ours.cir", f"rule\n{cards}.op\n.end\n")
                self.write("plain.cir", f"rule\n{cards}{loop}.end\n")
                self.assertEqual(self.result("check", "ours.cir")["variables"], variables.split())
                ours, plain = self.samples("ours.cir", *nodes), self.plain("plain.cir")
                self.assertEqual(*(same_values([run[node][0] for node in nodes]) for run in (ours, plain)))
                # Four standard errors of the difference of two means of 100, and of the ratio of two spreads.
                spread = statistics.stdev(plain["v(4)"])
                self.assertAlmostEqual(*(statistics.mean(run["v(4)"]) for run in (ours, plain)), delta=0.57 * spread)
                self.assertAlmostEqual(math.log(statistics.stdev(ours["v(4)"]) / spread), 0, delta=0.4)

    def test_arithmetic_and_scopes_are_those_of_ngspice_in_each_mode(self):
        for mode in ("", "set ngbehavior=hsa"):
            self.write(".spiceinit", mode)
            for cards in ARITHMETIC:
                with self.subTest(cards, mode=mode):
                    self.write("a.cir", f"t\n{cards}\nv9 9 0 {{{DRAW}}}\n.control\nop\nprint v(1)\n.endc\n.end\n")
                    result = self.result("check", "a.cir", "--spec", "v(1)<1e9")
                    self.assertAlmostEqual(result["nominal"]["v(1)"] / self.plain("a.cir")["v(1)"][0], 1, delta=1e-5)

    def test_a_seed_freezes_nothing(self):
        cards = ".subckt s p n\nvs p n {1 + agauss(0, 0.1, 1)}\n.ends\nx1 a 0 s\nx2 out a s\nr1 out 0 1k\n"
        for seed in (
            ".option seed=1\n.op",
            ".options reltol=1e-4 SEED = random\n.op",
            ".control\nsetseed 3\nop\n.endc",
        ):
            self.write("a.cir", f"two sources\n{cards}{seed}\n.end\n")
            self.assert_near(self.result("estimate", "a.cir", "--spec", "v(out)<2.4"), math.erfc(2) / 2)
        self.write("a.cir", f"noise\n{cards}.control\nsetseed 3\nop\nlet y = v(out) + sgauss(0)\n.endc\n.end\n")
        self.assert_refused(["estimate", "a.cir", "--spec", "y<9"], "a.cir:11", "two answers")

    def test_a_parameter_that_draws_at_each_use_is_pointed_out(self):
        self.write("a.cir", f"t\n.param a={DRAW}\n{SOURCES}.op\n.end\n")
        (warning,) = self.result("check", "a.cir")["warnings"]
        self.assertIn("a.cir:2: a holds a draw, so as in ngspice each of its 4 uses", warning)

    def test_a_control_block_can_still_alter_a_parameter(self):
        control = ".control\nalterparam k=3\nreset\nop\nlet y = v(1)\n.endc\n"
        self.write("a.cir", f"t\n.param k=1 twice={{2*k}}\nv1 1 0 {{twice*{DRAW}}}\n{control}.end\n")
        self.assertAlmostEqual(self.result("check", "a.cir", "--spec", "y<9")["nominal"]["y"], 6)


class Kits(KitTest):
    def test_only_draws_with_an_effect_are_variables_and_either_kind_can_be_chosen(self):
        more = "xm3 b a 0 0 nfet w=2 l=2\nxm4 b a 0 0 shifted\nvb"
        self.write("mirror.cir", MIRROR.replace("vb b", ".option savecurrents\n" + more + " b"))
        mismatch = ["xm1.vth0", "xm2.vth0", "xm3.vth0", "xm3.u0", "xm4.dvt"]
        result = self.result("check", "mirror.cir")
        self.assertEqual((result["process_variables"], result["mismatch_variables"]), (["lot_draw"], mismatch))
        self.assertEqual((result["no_effect"], result["warnings"]), ([], []))
        self.assertEqual(self.result("check", "mirror.cir", "--variation", "mismatch")["variables"], mismatch)
        self.assertEqual(self.result("check", "mirror.cir", "--variation", "process")["variables"], ["lot_draw"])
        self.write("mirror.cir", MIRROR.replace("iref", ".param process_on=0 mismatch_on=0\niref"))
        self.assert_refused(["check", "mirror.cir"], "no variables", "Switch on")

    def test_the_bin_on_an_edge_is_the_one_that_ngspice_takes(self):
        for mode in ("", "set ngbehavior=hsa"):
            for length in ("1", "{edge}", "0.9", "1.1"):
                with self.subTest(length, mode=mode):
                    self.write(".spiceinit", mode)
                    bench = MIRROR.replace("nfet w=2 l=0.5\nvb", f"nfet w=2 l={length}\n.param edge=1\nvb")
                    self.write("a.cir", bench)
                    self.write("b.cir", bench.replace("iref", ".param process_on=0 mismatch_on=0\niref"))
                    ours = self.result("check", "a.cir")["nominal"]["iout"]
                    self.assertAlmostEqual(ours / self.plain("b.cir")["iout"][0], 1, delta=1e-5)
        self.write("a.cir", MIRROR.replace("l=0.5", "l=50"))
        self.assert_refused(["check", "a.cir"], "a.cir:4", "no bin", "l=50")

    def test_the_diagnosis_names_transistors_and_the_replay_fails_in_plain_ngspice(self):
        self.write("mirror.cir", MIRROR.replace("print iout", "print iout\nwrite waves.raw"))
        limit = 1.2 * self.result("check", "mirror.cir")["nominal"]["iout"]
        arguments = ("estimate", "mirror.cir", "--spec", f"iout<{limit}", "--variation", "mismatch")
        (region,) = self.result(*arguments, "--replay", "replay.cir")["diagnosis"]["regions"]
        for device in region["devices"]:
            # The kit's spread is 5 mV at this size. More current needs a weaker input and a stronger output.
            sign = {"xm1": 1, "xm2": -1}[device["name"]]
            self.assertAlmostEqual(device["threshold_mv"], sign * 5 * device["sigma"], delta=1e-3)
        self.assertEqual(len(region["devices"]), 2)
        self.assertRegex(self.call(*arguments)[0], r"xm2 +\d\.\d +-\d+\.\d mV")
        self.assertFalse((self.folder / "waves.raw").exists())
        (self.folder / "kit.lib").unlink()
        self.assertTrue(limit < self.plain("replay.cir")["iout"][0] < 1.1 * limit)
        self.assertTrue((self.folder / "waves.raw").exists())

    def test_corners_come_from_the_librarys_sections(self):
        self.write("a.cir", MIRROR.replace("iref 0 a 10u", "va a 0 0.6").replace("kit.lib tt", "kit.lib ss"))
        currents = {name: self.result("check", "a.cir", "--corner", name)["nominal"]["iout"] for name in ("tt", "ff")}
        corners = self.result("corners", "a.cir", "--spec", f"iout<{currents['ff']}")["corners"]
        self.assertEqual(list(corners), ["ss", "tt", "ff"])
        self.assertAlmostEqual(corners["ff"]["p_fail"], 0.5, delta=4 * 0.05)
        self.assertLess(corners["tt"]["p_fail"], 1e-3)  # 50 mV is 4.5 sigma
        self.assert_refused(["corners", "a.cir", "--spec", "iout<1", "--corners", "tt,hot"], "hot")

    def test_a_corner_may_switch_a_kind_of_draw_on(self):
        self.write("a.cir", MIRROR.replace("iref", ".param mismatch_on=0\niref"))
        corners = "[corners]\nplain = {}\nlocal = { mismatch_on = 1 }"
        self.write("p.toml", f'model.netlist = "a.cir"\nspecs.iout.max = 1\n{corners}')
        self.assertEqual(self.result("check", "p.toml")["no_effect"], ["xm1.vth0", "xm2.vth0"])
        self.assertEqual(self.result("check", "p.toml", "--corner", "local")["no_effect"], [])

    def test_init_writes_a_file_that_gives_the_same_result_and_overwrites_nothing(self):
        spec = ("--spec", "9u < iout < 13u")
        self.call("init", "mirror.cir", *spec, "--out", "elsewhere/p.toml")
        direct, by_file = (
            self.result("estimate", *subject) for subject in (("mirror.cir", *spec), ["elsewhere/p.toml"])
        )
        self.assertEqual((direct["p_fail"], direct["simulations"]), (by_file["p_fail"], by_file["simulations"]))
        self.call("init", "mirror.cir")
        self.assertEqual(list(self.result("check", "mirror.toml")["nominal"]), ["iout"])
        self.assert_refused(["estimate", "mirror.toml"], "specs is empty")
        self.assert_refused(["init", "mirror.cir"], "exists already")

    def test_a_bad_spec_is_refused(self):
        for spec, phrase in (("iout", "NAME<LIMIT"), ("iout<fast", "fast"), ("iotu>1", 'did you mean "iout"')):
            for command in ("estimate", "init"):
                self.assert_refused([command, "mirror.cir", "--spec", spec], "--spec", phrase)
        self.assert_refused(["estimate", "mirror.cir"], '--spec "iout<1"')
        self.assert_refused(["estimate", "rp22", "--spec", "g>0"], "for a netlist")

    def test_a_kit_is_found_as_ngspice_finds_it(self):
        expected = self.result("check", "mirror.cir")["nominal"]
        (self.folder / "kit.lib").unlink()
        self.write("my pdk/models/kit.lib", KIT)
        for path, start_up in (
            ("kit.lib", 'setcs sourcepath = ( $sourcepath "my pdk/models" )'),
            ("kit.lib", "set sourcepath = ( $PDK_ROOT/models )\nset sourcepath = ( $sourcepath other )"),
            ("$PDK_ROOT/models/kit.lib", ""),
            ("${PDK_ROOT}//models/kit.lib", ""),
        ):
            with self.subTest(path), mock.patch.dict(os.environ, PDK_ROOT=str(self.folder / "my pdk")):
                self.write(".spiceinit", start_up)
                self.write("a.cir", MIRROR.replace("kit.lib", path))
                self.assertEqual(self.result("check", "a.cir")["nominal"], expected)
        self.write("a.cir", MIRROR.replace("kit.lib", "$NO_SUCH_ROOT/kit.lib"))
        self.assert_refused(["check", "a.cir"], "a.cir:2", "NO_SUCH_ROOT", "environment")
        self.write("a.cir", MIRROR.replace("kit.lib tt", "absent.lib"))
        self.assert_refused(["check", "a.cir"], "a.cir:2", "absent.lib")
