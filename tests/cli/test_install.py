"""What `cmake --install` and CPack make, used away from the checkout."""

import os
import re
import subprocess

from harness import ROOT
from installation import BUILD, InstallationTest

# A netlist, a twin, and methods that load the LibTorch module and the prior.
STUDY = """seeds = 1
runs = [
  { problems = ["rc-delay", "sram6t"], methods = ["audit"] },
  { problems = ["linear-2"], methods = ["learned-prior", "mlp"], task = "regress", max_sims = 50 },
]"""


class InstallTest(InstallationTest):
    def assert_stands_alone(self, prefix):
        self.assertEqual([file for file in prefix.rglob("*") if file.is_symlink()], [])
        for binary in [*prefix.glob("bin/*"), *prefix.glob("lib/yieldbench/*.so"), *prefix.glob("lib/*/*worker")]:
            # A pinned LibTorch is used where it lies, as the manual says.
            needs = self.shell("readelf", "--dynamic", binary).replace(f"{ROOT}/build/pinned/torch/lib", "")
            self.assertNotIn(str(ROOT), needs, binary)
        self.shell(prefix / "bin/yieldbench", "run", self.write("s.toml", STUDY), "--out", "out")
        self.assertEqual([run["status"] for run in self.runs()], ["converged"] * 4)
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
        self.assert_example_runs(prefix / "share/doc/yieldbench/examples", prefix)

    def test_each_public_header_compiles_alone_and_is_in_the_manual(self):
        prefix = self.install()
        headers = [file.name for file in prefix.glob("include/yieldbench/*.h")]
        self.assertIn("yieldbench.h", headers)
        for name in headers:
            self.assertIn(f"<yieldbench/{name}>", (ROOT / "docs/cpp.md").read_text())
        # A project's own header must not be taken for one of ours.
        self.write("theirs/support/errors.h", "#error")
        self.compile({f"{name}.cc": f"#include <yieldbench/{name}>\n" for name in headers}, prefix)
        self.assertNotIn("nlohmann", self.shell("ninja", "-C", "build", "-t", "deps"))

    def test_the_manuals_program_runs(self):
        (program,) = re.findall(r"```cpp\n(.*?)```", (ROOT / "docs/cpp.md").read_text(), re.DOTALL)
        (project,) = re.findall(r"```cmake\n(.*?)```", (ROOT / "docs/cpp.md").read_text(), re.DOTALL)
        self.write("theirs/main.cc", program)
        self.write("theirs/CMakeLists.txt", project)
        self.build("theirs", self.install())
        self.assertIn("converged", self.shell(self.folder / "build/rate"))

    def test_without_libtorch_or_ngspice_only_what_needs_them_fails_and_says_how_to_get_them(self):
        prefix = self.install()
        (prefix / "lib/yieldbench/libyieldbench_neural.so").unlink()
        program, environment = prefix / "bin/yieldbench", os.environ | {"YIELDBENCH_NGSPICE": "absent.so"}
        self.shell(program, "estimate", "sram6t", env=environment)
        self.assertIn("rc-delay", self.shell(program, "list", "problems", env=environment))
        for arguments, remedy in (
            ("rp22 --method fusis", "pip install torch"),
            ("rc-delay", "apt install libngspice0"),
        ):
            command = [program, "estimate", *arguments.split()]
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            self.assertEqual(done.returncode, 1)
            self.assertIn(remedy, done.stderr)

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
            ("help ef", "efial"),
        ):
            completion = prefix / "share/bash-completion/completions/yieldbench"
            offered = self.shell("bash", "-c", script, "bash", completion, prefix / "bin/yieldbench", *words.split())
            self.assertEqual(offered.splitlines(), expected.split("|"), words)
