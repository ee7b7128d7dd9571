"""Does each tutorial as a reader would: it saves the files that the page shows, and runs its commands in order."""

import os
import re
import subprocess
from pathlib import Path

from harness import PROGRAM, ROOT, CommandLineTest

# These build the project, or need a GPU or Slurm. test_manual.py says what covers each.
NOT_RUN = r"scripts/|export PATH|sbatch"


class TutorialTest(CommandLineTest):
    def follow(self, name):
        """What its commands print."""
        page = (ROOT / "docs/tutorials" / name).read_text()
        environment = os.environ | {
            "PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
        }
        printed = ""
        for file, language, text in re.findall(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", page, re.DOTALL):
            if file:
                self.write(file, text)
            elif language == "sh":
                commands = "\n".join(line for line in text.splitlines() if not re.match(NOT_RUN, line))
                shell = ["bash", "-ec", commands]
                done = subprocess.run(shell, cwd=self.folder, env=environment, capture_output=True, text=True)
                # Two timings on a busy machine may differ, and that is then a regression.
                self.assertIn(done.returncode, (0, 1) if "compare old.json" in text else (0,), text + done.stderr)
                printed += done.stdout
        return printed

    def test_the_designers(self):
        printed = self.follow("designer.md")
        self.assertEqual(re.findall(r"^verdict +(\w+)", printed, re.MULTILINE), ["fail", "pass", "pass"])
        self.assertRegex(printed, r"offset .* fail .* ss,temp=125,vdd=1.7 +-11\.\d+m")
        self.assertAlmostEqual(float(re.search(r"^offset = (\S+)", printed, re.MULTILINE)[1]), -0.0111, delta=2e-4)

    def test_the_researchers(self):
        self.follow("researcher.md")
        self.assertEqual(len(self.runs("comparison")), 2 * 3 * 5)
        self.assertIn("0.989", (self.folder / "rbf/tables/online-rbf.table-1.csv").read_text())

    def test_the_gpu_servers(self):
        self.assertIn("mixture/cpu/108", self.follow("gpu-server.md"))
        self.assertEqual(len(self.runs("on-ranks")), len(self.runs("merged")))
