"""What `cmake --install` and CPack make, used away from the checkout."""

import os
import shutil
import subprocess
import unittest
from pathlib import Path

from harness import PROGRAM, ROOT, CommandLineTest

BUILD = Path(PROGRAM).parents[1]
# A netlist, a twin, and a method that loads the LibTorch module and the prior.
STUDY = """seeds = 1
runs = [
  { problems = ["rc-delay", "sram6t"], methods = ["audit"] },
  { problems = ["linear-2"], methods = ["learned-prior"], task = "regress", max_sims = 50 },
]"""


@unittest.skipIf(os.environ.get("YIELDBENCH_SANITIZED"), "a sanitized build is not for installing")
class InstallTest(CommandLineTest):
    def shell(self, *command, **options):
        done = subprocess.run(list(map(str, command)), cwd=self.folder, capture_output=True, text=True, **options)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def install(self):
        """It is moved afterwards, so that nothing can rest on the prefix."""
        self.shell("cmake", "--install", BUILD, "--prefix", self.folder / "first")
        return (self.folder / "first").rename(self.folder / "moved")

    def assert_stands_alone(self, prefix):
        self.assertEqual([file for file in prefix.rglob("*") if file.is_symlink()], [])
        for binary in [*prefix.glob("bin/*"), *prefix.glob("lib/yieldbench/*.so"), *prefix.glob("lib/*/*worker")]:
            # A pinned LibTorch is used where it lies, as the manual says.
            needs = self.shell("readelf", "--dynamic", binary).replace(f"{ROOT}/build/pinned/torch/lib", "")
            self.assertNotIn(str(ROOT), needs, binary)
        self.shell(prefix / "bin/yieldbench", "run", self.write("s.toml", STUDY), "--out", "out")
        self.assertEqual([run["status"] for run in self.runs()], ["converged"] * 3)
        self.shell(
            prefix / "bin/yieldbench", "run", "efial", "--seeds", 1, "--only", "ota-current,audit", "--out", "efial"
        )
        self.assertIn("3128", (self.folder / "efial/tables/efial.table-3.md").read_text())

    def test_an_installation_runs_built_in_problems_and_studies(self):
        self.assert_stands_alone(self.install())

    def test_the_debian_package_does_too_and_names_what_it_needs(self):
        self.shell("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.folder)
        (package,) = self.folder.glob("yieldbench_*.deb")
        needs = self.shell("dpkg-deb", "--field", package, "Depends")
        for name in ("libngspice0", "libxgboost0", "libopenblas0"):
            self.assertIn(name, needs)
        # The pinned Highway is linked statically.
        linked = self.shell("readelf", "--dynamic", BUILD / "lib/yieldbench/libyieldbench_kernels.so")
        self.assertEqual("libhwy1" in needs, "libhwy.so" in linked)
        self.shell("dpkg-deb", "--extract", package, "root")
        self.assert_stands_alone(self.folder / "root/usr")

    def test_another_project_adds_a_method_and_runs_it_in_a_study(self):
        prefix = self.install()
        shutil.copytree(prefix / "share/doc/yieldbench/examples", self.folder / "theirs")
        self.shell("cmake", "-S", "theirs/own_project", "-B", "build", "-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.shell("cmake", "--build", "build")
        self.write("s.toml", 'problems = ["rp22"]\nmethods = ["wide-normal", "efial"]\nseeds = 1')
        self.shell(self.folder / "build/my-bench", "run", "s.toml", "--out", "out")
        for run, method in zip(self.runs(), ("efial", "wide-normal"), strict=True):
            self.assertEqual(run["method"], method)
            self.assert_near(run, run["reference"]["p_fail"])

    def test_bash_completes_commands_flags_and_names(self):
        prefix = self.install()
        self.write("rp2 mine.toml", "")
        script = """source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
            _yieldbench "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; printf '%s\\n' "${COMPREPLY[@]}" """
        for words, expected in (
            ("co", "corners|compare"),
            ("run pap", "papers"),
            ("run papers --d", "--dry-run|--device"),
            ("estimate rp2", "rp22|rp25|rp28|rp2 mine.toml"),
            ("optimize x --method a", "asais|audit"),
            ("list s", "studies"),
        ):
            completion = prefix / "share/bash-completion/completions/yieldbench"
            offered = self.shell("bash", "-c", script, "bash", completion, prefix / "bin/yieldbench", *words.split())
            self.assertEqual(offered.splitlines(), expected.split("|"), words)
