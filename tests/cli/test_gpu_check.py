"""The bundle for a GPU server, and what a run says of a GPU's work."""

import os
import re
import subprocess

from harness import ROOT
from installation import BUILD, InstallationTest

STEPS = "start-up device-tests compiled-kernel memcheck initcheck racecheck synccheck methods rates"


class GpuCheckTest(InstallationTest):
    def test_the_bundle_is_small_and_its_rehearsal_passes_away_from_the_build(self):
        self.shell(ROOT / "scripts/gpu-bundle", self.folder, BUILD)
        bundle = self.folder / "yieldbench-gpu-check.tar.gz"
        self.assertLess(bundle.stat().st_size, 25 << 20)
        self.shell("tar", "-xzf", bundle)
        check = self.folder / "yieldbench-gpu-check/gpu-check"
        environment = {"PATH": "/usr/bin:/bin", "PYTHON": "false", "CUDA_HOME": os.environ.get("CUDA_HOME", "")}
        report = self.shell(check, "--rehearse", env=environment)
        self.assertEqual(re.findall(r"^- (\S+): passed", report, re.MULTILINE), STEPS.split())
        self.assertRegex(report, r"(?s)Nothing ran on a GPU.*pytorch: skipped.*estimate_fusis.*rbf/cpu/108")

        # A step that fails must fail the check.
        (check.parent / "share/yieldbench/datasets").rename(self.folder / "elsewhere")
        broken = subprocess.run([check, "--rehearse"], cwd=self.folder, env=environment, capture_output=True, text=True)
        self.assertEqual(broken.returncode, 1)
        self.assertIn("start-up: FAILED", broken.stdout)

    def test_a_record_says_what_suits_a_gpu(self):
        small = self.result("estimate", "sram-array", "--method", "efial", "--device", "cpu")
        self.assertEqual(small["gpu"], {"share": 0, "calculated_speed_up": 1})
        self.assertIn("gpu", self.result("estimate", "rp22", "--at-sigma", 3))
        # Ten million samples take 42 instructions for each of 108 normals and 4 for each term.
        batch = ["--max-sims", 1e7, "--set", "batch=1e6", "--fom", 1e-6]
        large = self.result("estimate", "linear-108", "--method", "mc", *batch, "--device", "cpu", status=3)
        seconds = sum(value for part, value in large["seconds"].items() if part not in ("judging", "processor"))
        on_a100 = seconds / large["gpu"]["calculated_speed_up"] - (1 - large["gpu"]["share"]) * seconds
        self.assertGreater(on_a100, 1e7 * 108 * 46 * 2 / 19.5e12)
        self.assertLess(on_a100, 0.02)
