"""`import`, on small decks of our own in the dialect that OpenYield writes."""

import math

from harness import CommandLineTest

THRESHOLDS = {"TT": 0.4, "FF": 0.35, "SF": 0.45, "FS": 0.35, "SS": 0.45}
CELL = """.subckt CELL_{0} VDD VSS BL BLB WL
.model NCH_PG_{0} nmos level=1 kp=100u vto='vto_NCH_PG_{0}'
MPG BL WL Q VSS NCH_PG_{0} l=1u w=1u
CQ Q VSS 1u
.ends CELL_{0}
"""
CELLS = ["0_0", "0_1", "1_0", "1_1"]
INSTANCES = "".join(f"XCELL_{c} VDD VSS BL{c[2]} BLB{c[2]} WL{c[0]} CELL_{c}\n" for c in CELLS)
READ = f""".title SRAM_CORE_4x2_MC_TB
.include models_TT.spice
.include read.data
.TRAN 2e-12 1e-09
.OPTIONS OUTPUT INITIAL_INTERVAL=1e-11
.STEP data=table
.PRINT TRAN FORMAT=NOINDEX V(BL1)V(XCORE:XCELL_1_1:Q)
{"".join(f".param vto_NCH_PG_{cell}=0.0{chr(10)}" for cell in CELLS)}.subckt CORE VDD VSS BL0 BL1 BLB0 BLB1 WL0 WL1
{"".join(CELL.format(cell) for cell in CELLS)}{INSTANCES}.ends CORE
.subckt DRIVER VDD VSS A Z
RZ A Z 1Ohm
.ends DRIVER
.subckt LOAD BL BLB
CBL BL 0 0.003pF
CBLB BLB 0 0.003pF
.ends LOAD
VVDD VDD VSS 1.0V
VVSS VSS 0 0V
XCORE VDD VSS BL0 BL1 BLB0 BLB1 WL0 WL1 CORE
XDRV VDD VSS WL_EN WL1 DRIVER
XLOAD0 BL0 BLB0 LOAD
XLOAD1 BL1 BLB1 LOAD
VWL0 WL0 VSS 0V
VEN WL_EN VSS DC 0V PULSE(0V 1.0V 0.1ns 0.036ns 0.1ns 1.0ns 10ns)
.options TEMP = 25
.options TNOM = 25
.ic V(BL0)=1.0V V(BLB0)=1.0V V(BL1)=1.0V V(BLB1)=1.0V {" ".join(f"V(XCORE:XCELL_{cell}:Q)=0V" for cell in CELLS)}
.meas TRAN TDRV TRIG V(WL_EN)=0.25 RISE=1 TARG V(WL1)=0.75 RISE=1
.meas TRAN TWL WHEN V(WL1)=0.5 RISE=1
.meas TRAN TBL WHEN V(BL1)='V(BLB1)-0.25' FALL=1
.meas TRAN TSWING PARAM='TBL-TWL'
.meas TRAN AREA INTEG {{2*V(VDD)}} FROM=0 TO=5e-10
.meas TRAN MEAN PARAM={{AREA/5e-10}}
.end
"""
SWEEP = """.title CELL_1x1_MC_TB
.include drawn.spice
.param U=0
.DC U -0.5 0.5 0.001
.SAMPLING useExpr=true
.options samples numsamples=1
.subckt PAIR VDD VSS
M1 VDD VDD A VSS NCH l=1u w=1u
M2 VDD VDD B VSS NCH l=1u w=1u
RA A VSS 1g
RB B VSS 1g
.ends PAIR
VVDD VDD VSS 1.0V
VVSS VSS 0 0V
XPAIR VDD VSS PAIR
EV1 V1 VSS VOL='-U*V(XPAIR:A)'
EV2 V2 VSS VOL='U*V(XPAIR:B)'
.end
"""


class ImportTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        for corner, threshold in THRESHOLDS.items():
            self.write(
                f"models_{corner}.spice", f"* {corner}\n.model NCH nmos level = 1\n+ kp = 100u vto = {threshold}\n"
            )
        self.write("read.data", f".data table\n+ {' '.join(f'vto_NCH_PG_{cell}' for cell in CELLS)}\n+ 0.4 0.4 0.4 0.4")
        self.write("drawn.spice", ".model NCH nmos level=1 kp=100u vto={AGAUSS(0.4, 0.06, 3)}\n")

    def test_a_macro_gets_the_papers_corners_limit_and_variables(self):
        self.call("import", self.write("read.sp", READ), "--out", "out")
        self.assertIn('tswing = { max = "62.6p" }', (self.folder / "out/read.toml").read_text())
        swings = {}
        for corner, supply in (("tt", 1), ("sf", 1), ("ss", 0.9)):
            flags = ("--corner", corner, "--samples", 20)
            whole, cut = (self.result("sample", f"out/{name}.toml", *flags)["outputs"] for name in ("read", "read-cut"))
            self.assertAlmostEqual(whole["mean"]["nominal"], 2 * supply, delta=0.01)
            self.assertAlmostEqual(whole["tdrv"]["nominal"], 18e-12, delta=2e-13)
            self.assertEqual(list(whole["tswing"]["contributions"])[0], "vto_nch_pg_1_1")
            # The same seed gives both the same samples.
            self.assertAlmostEqual(cut["tswing"]["mean"] / whole["tswing"]["mean"], 1, delta=0.01)
            self.assertAlmostEqual(cut["tswing"]["std"] / whole["tswing"]["std"], 1, delta=0.02)
            swings[corner] = whole["tswing"]["nominal"]
        # In saturation the bit line falls at kp (V - vto)^2 / 2C, once the word line has risen.
        rise = 3e-15 * 0.25 / 50e-6 * (1 / 0.55**2 - 1 / 0.6**2)
        self.assertAlmostEqual(swings["sf"] - swings["tt"], rise, delta=0.1 * rise)
        self.assertEqual(len(self.result("check", "out/read.toml")["variables"]), 4)
        self.assertEqual(len(self.result("check", "out/read-cut.toml")["variables"]), 3)

    def test_a_swept_parameter_gives_a_noise_margin_and_each_transistor_draws(self):
        self.call("import", self.write("snm.sp", SWEEP), "--out", "out")
        count = 400
        margin = self.result("sample", "out/snm.toml", "--samples", count)["outputs"]["snm"]
        # Each follower gives 1 - vto, and the side is 0.4 of their sum over the root of 2.
        self.assertAlmostEqual(margin["nominal"], 0.4 * 1.2 / math.sqrt(2), delta=0.01)  # two steps of the sweep
        self.assertAlmostEqual(margin["std"] / (0.4 * 0.02), 1, delta=4 / math.sqrt(2 * count))
        self.assertEqual(len(self.result("check", "out/snm.toml")["variables"]), 2)

    def test_what_has_no_translation_is_refused_with_its_line(self):
        line = READ.splitlines().index(".options TNOM = 25") + 1
        for card in (
            ".STEP lin VVDD 1 2 1",
            ".HB 1e4",
            "YMEMRISTOR m a b",
            ".options hbint numfreq=3",
            ".meas TRAN F FOUR V(A) AT=1",
        ):
            self.write("read.sp", READ.replace(".options TNOM = 25", card))
            self.assert_refused(["import", "read.sp", "--out", "out"], f"read.sp:{line}:", "no translation")
        self.assertFalse((self.folder / "out").exists())

    def test_it_overwrites_nothing_and_says_what_is_missing(self):
        (self.folder / "models_FF.spice").unlink()
        arguments = ["import", self.write("read.sp", READ.replace("4x2", "2x2")), "--out", "out"]
        errors = self.call(*arguments)[1]
        self.assertRegex(errors, r"(?s)corner ff is left out.*no limit")
        self.assert_refused(arguments, "exists already")
