"""What the build makes of its tools and of the methods' source."""

import re
import shutil

from harness import ROOT
from installation import InstallationTest


class BuildTest(InstallationTest):
    def test_an_nvcc_before_12_gives_a_build_for_the_cpu_and_a_message(self):
        nvcc = self.write("nvcc", "#!/bin/sh\necho 'Cuda compilation tools, release 11.8, V11.8.89'")
        nvcc.chmod(0o755)
        script = f"""set(YIELDBENCH_CUDA ON)
include("{ROOT}/cmake/Cuda.cmake")
message(STATUS "has CUDA: ${{YIELDBENCH_HAS_CUDA}}")"""
        self.write("choose.cmake", script)
        said = " ".join(self.shell("sh", "-c", 'cmake "-DYIELDBENCH_NVCC=$0" -P choose.cmake 2>&1', nvcc).split())
        self.assertRegex(said, r"needs nvcc 12.0 or newer.*version 11.8.*has CUDA: OFF")

    def hashes(self):
        self.shell("cmake", f"-DSOURCE={self.folder}", "-DOUTPUT=code.cc", "-P", ROOT / "cmake/MethodCode.cmake")
        return dict(re.findall(r'"(\S+)\.cc (\w+)', (self.folder / "code.cc").read_text()))

    def changed_by(self, file, addition):
        before = self.hashes()
        self.write(file, (self.folder / file).read_text() + addition)
        return {name for name, code in self.hashes().items() if code != before[name]}

    def test_a_methods_hash_follows_all_of_its_code_and_no_other(self):
        for folder in ("estimators", "optimizers", "surrogates", "support"):
            shutil.copytree(ROOT / folder, self.folder / folder)
        self.assertEqual(len(self.hashes()), len(set(self.hashes().values())))
        self.assertEqual(self.changed_by("estimators/efial.cc", "\n  // Only a comment.\n"), set())
        self.assertEqual(self.changed_by("estimators/efial.cc", "int more;"), {"estimators/efial"})
        self.assertEqual(
            self.changed_by("surrogates/svm.cc", "int more;"), {"estimators/fusis", "estimators/regressors"}
        )
        for file, user in (
            ("estimators/audit/loop_ending.cc", "audit/audit"),
            ("surrogates/neural/training_loop.h", "asdk"),
        ):
            changed = self.changed_by(file, "int more;")
            self.assertIn(f"estimators/{user}", changed)
            self.assertNotIn("estimators/mc", changed)
