"""Runs the commands that the README and the manual show, on the files that they show."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from harness import CIRCUITS, PROGRAM, ROOT, CommandLineTest
from kit import KIT, MIRROR

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# What stands in for the commands that would rebuild the tree under the other tests, or need what CI lacks.
ELSEWHERE = {
    r"scripts/(test|build|lint|setup)\b|\.ci/run": "CI is these",
    r"scripts/demo": "scripts/build, and its study in test_the_demos_study_runs",
    r"scripts/(check-)?wheel|pip (install|wheel)|python3 -m venv": "tests/python/run, and check-wheel outside CI",
    r"cmake --(install|build)|cmake -S|cpack": "test_install.py",
    r"sbatch": "test_scale_out.py, which runs the script without Slurm",
    r"python3 scripts/cuda_resources.py": "the test cuda_kernels_do_not_spill",
    r"python3 scripts/manual_tables.py": "test_the_measured_tables_are_those_of_the_stored_runs",
    r"python3 scripts/signoff/|xz |cp results/|yieldbench run \w+ --out results": "test_results.py",
    r"python3 scripts/hard/": "test_hard_problems.py, with a Python that has NumPy",
    r"scripts/kits/": "test_kits.py, on a kit of our own: they need the open kits",
    r"yieldbench import |python3 scripts/circuits/openyield": "test_import.py, on decks of our own",
    r"scripts/fuzz.py": "the build, which compiles its entry point",
    r"scripts/gpu-|tar -xzf|yieldbench-gpu-check/": "test_gpu_check.py, as a rehearsal",
    r"scripts/peers": "nothing: it needs 6 GB of other libraries",
}
SMALLER = {
    r"optimum PROBLEM": "optimum bowl-design",
    r"\bMETHOD\b": "efial",
    r"\bPROBLEM\b": "rp22",
    r"\bSTUDY\b": "study.toml",
    r"\bDIR\b": "out",
    r"mpirun -n 8": "mpirun --allow-run-as-root --oversubscribe -n 2",
    r"--max-sims 5e4": "--max-sims 20",
    r"--max-sims 1500": "--max-sims 300",
    r"^(yieldbench (optimize|corners) [\w-]+)$": r"\1 --max-sims 250",
    r"^(yieldbench-throughput --benchmark_out=\S+)$": r"\1 --benchmark_filter='^limit|^rbf/cpu/18'",
    r"^(yieldbench-throughput .*)": r"\1 --benchmark_min_time=0.001 --benchmark_repetitions=2",
    r"^(yieldbench (check|corners|optimize|prior|optimum|twin))$": r"\1 --help",
    r"--seeds 2 --only sram6t-read": "--only sram6t-read,audit --seeds 1",
    r"^(yieldbench run papers( --quick| --full)? --out \S+)$": r"\1 --seeds 1 --only four_branch,mc",
    r"^(yieldbench run audit)$": r"\1 --out audit --seeds 1 --only rp22",
    r"^(yieldbench run hard)$": r"\1 --out hard --seeds 1 --only hard-seven-sigma",
    r"^(yieldbench run plane)$": r"\1 --out plane --seeds 1 --only mnis",
    r"^(yieldbench run (corners-many|full-pilots))$": r"\1 --dry-run",
}


def commands_in(page):
    """The lines of its shell blocks, and its code spans that start with a program."""
    text = page.read_text()
    lines = [line for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL) for line in block.splitlines()]
    lines += re.findall(r"^\$ (.*)", text, re.MULTILINE)
    lines += re.findall(r"`((?:yieldbench(?:-throughput)? |scripts/|python3 )[^`]*)`", text)
    return [re.sub(r"\s+#.*|\\$", "", line) for line in lines]


def toml_in(page):
    return re.findall(r"```toml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


class ManualTest(CommandLineTest):
    def provide_files(self):
        shutil.copytree(ROOT / "examples", self.folder / "examples")
        shutil.copy(CIRCUITS / "rc-delay/rc-delay.cir", self.folder / "rc.cir")
        self.write("rc.toml", toml_in("docs/netlists.md")[0])
        self.write("kit.lib", KIT)
        self.write("bench.cir", MIRROR)
        self.write("my/cell.toml", toml_in("docs/problem-files.md")[0])
        self.write("study.toml", toml_in("docs/studies.md")[0].replace("seeds = 10", "seeds = 1"))
        (self.folder / "docs").mkdir()
        for folder in ("results", "old-results"):
            self.call("run", "study.toml", "--out", folder)
        timings = '{"context": {}, "benchmarks": [{"name": "rbf/cpu/18", "items_per_second": 1, "yardstick": 1}]}'
        for name in ("old.json", "new.json"):
            self.write(name, timings)

    def test_every_command_runs(self):
        self.provide_files()
        environment = os.environ | {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
        commands = dict.fromkeys(
            command for page in PAGES if page.name != "commands.md" for command in commands_in(page)
        )
        self.assertGreater(len(commands), 40)
        for command in commands:
            if any(re.match(pattern, command) for pattern in ELSEWHERE):
                program = command.split()[0]
                self.assertTrue(
                    not program.startswith(("scripts/", ".ci/")) or os.access(ROOT / program, os.X_OK), command
                )
                continue
            for pattern, replacement in SMALLER.items():
                command = re.sub(pattern, replacement, command)
            with self.subTest(command):
                done = subprocess.run(["bash", "-c", command], cwd=self.folder, env=environment, capture_output=True)
                allowed = (0, 3) if re.search(r"--max-sims (20|250|300)\b", command) else (0,)
                self.assertIn(done.returncode, allowed, done.stderr)

    def test_the_command_reference_is_the_programs(self):
        self.assertEqual(self.call("help", "--markdown")[0], (ROOT / "docs/commands.md").read_text())

    def test_each_commands_help_fits_a_screen_and_help_has_the_rest(self):
        for command in re.findall(r"^  ([a-z]+) ", self.call("--help")[0], re.MULTILINE):
            lines = self.call(command, "--help")[0].splitlines()
            self.assertLess(len(lines), 24, command)
            self.assertLessEqual(max(map(len, lines)), 80, command)
        self.assertRegex(self.call("help", "audit")[0], r"(?s)audit \(estimate\).*wide_search.*audit \(optimize\)")
        self.assert_refused(["help", "efail"], 'did you mean "efial"')

    def test_the_demos_study_runs(self):
        self.assertIn("demo.toml", (ROOT / "scripts/demo").read_text())
        self.call("run", "demo", "--out", "out", "--seeds", 1, "--only", "linear-6,audit")
        self.assertEqual(len(self.runs()), 1)

    def test_the_example_layout_gives_its_table_and_claim(self):
        self.call("run", self.write("s.toml", toml_in("docs/papers.md")[-1]), "--out", "out")
        self.assertEqual(len((self.folder / "out/tables/s.cost.csv").read_text().splitlines()), 5)
        self.assertIn("| holds |", (self.folder / "out/tables/s.claims.md").read_text())

    def test_the_measured_tables_are_those_of_the_stored_runs(self):
        check = [sys.executable, "-B", ROOT / "scripts/manual_tables.py", "--check"]
        self.assertEqual(subprocess.run(check).returncode, 0)
        altered = self.write("altered.md", re.sub(r"(?m)^(\| audit .*)\d", r"\1x", (ROOT / "README.md").read_text()))
        self.assertEqual(subprocess.run([*check, altered], capture_output=True).returncode, 1)
        for page in PAGES:
            measured = "".join(re.findall(r"\n## Measured\n(.*?)(?=\n## |\Z)", page.read_text(), re.DOTALL))
            self.assertNotRegex(measured, r"(?<!-->)\n\n\|", f"{page} has a typed table")

    def test_the_readmes_first_result_is_what_the_program_prints(self):
        (shown,) = re.findall(r"\$ yieldbench estimate rc-delay\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
        printed = self.result("estimate", "rc-delay")
        self.assertRegex(shown, rf"simulations +{printed['simulations']}\n")
        self.assertAlmostEqual(float(re.search(r"failure rate +(\S+)", shown)[1]) / printed["p_fail"], 1, delta=0.01)

    def test_the_example_guest_joins_the_estimators_tables(self):
        guests = next(text for text in toml_in("docs/papers.md") if "guests" in text)
        listing = self.call("run", self.write("s.toml", guests), "--dry-run")[0]
        for problem in ("sram-column", "sram6t-read 100k", "sram-margin-4", "openyield-8x2@tt", "saddle-1"):
            self.assertRegex(listing, f"{problem} +my-method ")

    def test_every_link_leads_somewhere(self):
        for page in [*PAGES, *ROOT.glob("docs/tutorials/*.md"), *ROOT.glob("datasets/**/README.md")]:
            for link in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text()):
                name, _, anchor = link.partition("#")
                target = page.parent / name if name else page
                self.assertTrue(target.exists(), (page, link))
                if anchor:
                    headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                    self.assertIn(anchor, [heading.lower().replace(" ", "-") for heading in headings], (page, link))
