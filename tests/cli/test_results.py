"""The committed results are whole, and are what the committed runs and studies give."""

import csv
import json
import re
import shutil
import subprocess
import sys

from harness import RESULTS, ROOT, CommandLineTest, committed_runs, without_timings

EXHIBITS = {
    "fusis": "table-1 table-2 table-3 table-4 table-5 table-6 figure-3 figure-4 figure-5 figure-6 figure-7 figure-8",
    "efial": "table-2 table-3 table-4 table-5 figure-3 figure-4 figure-5 figure-6 figure-7",
    "online-rbf": "table-1 table-2 figure-6",
    "learned-prior": "table-1 table-4 table-5 table-6 figure-3 figure-4",
    "cis": "table-1 table-2-5k table-2-10k table-3 table-4 figure-3",
}


def files_in(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def rows_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


class ResultsTest(CommandLineTest):
    def copy_of_the_stored_runs(self):
        made = shutil.ignore_patterns("tables", "plots", "*.html", "*.csv", "*.bib", "*.md")
        return shutil.copytree(RESULTS, self.folder / "results", ignore=made)

    def script(self, name, *arguments):
        subprocess.run([sys.executable, "-B", ROOT / "scripts" / name, *arguments], check=True, capture_output=True)

    def test_every_committed_file_is_what_the_committed_runs_give(self):
        copy = self.copy_of_the_stored_runs()
        for folder in (copy, copy / "full", copy / "manual"):
            self.call("report", folder)
        self.script("signoff/measure.py", "--stored", "--runs", copy / "manual/signoff.jsonl")
        self.script("kits/compare.py", "--runs", copy / "manual/kits.jsonl")
        made, committed = files_in(copy), files_in(RESULTS)
        self.assertEqual([name for name in made | committed if made.get(name) != committed.get(name)], [])

    def test_the_studies_have_no_run_left_to_make_and_no_run_to_spare(self):
        for study, folder in (("papers", RESULTS), ("manual", RESULTS / "manual")):
            listing = self.call("run", study, "--out", folder, "--keep-outdated", "--dry-run")[0]
            stored = sum(1 for _ in committed_runs(folder))
            self.assertTrue(listing.startswith(f"0 runs to make, and {stored} stored"), listing)
            for layout in folder.glob("layout/*.toml"):
                self.assertEqual(layout.read_text(), (ROOT / "datasets/studies" / layout.name).read_text())

    def test_the_rows_of_each_papers_table_have_one_budget(self):
        for paper in ("fusis", "efial"):
            for file in RESULTS.glob(f"tables/{paper}.table-*.md"):
                self.assertRegex(file.read_text(), r"Budget: [\d,]+ simulations", file)

    def test_the_hard_leaderboard_has_every_hard_problem(self):
        hard = len(re.findall(r"^\| \[?`", (ROOT / "docs/hard-problems.md").read_text(), re.MULTILINE))
        self.assertEqual({row["problems"] for row in rows_of(RESULTS / "tables/leaderboard.hard.csv")}, {str(hard)})

    def test_a_method_that_only_declares_its_precision_ranks_last_on_the_blind_suite(self):
        problems = [str(file) for file in (ROOT / "datasets/blind").glob("*-[12].toml")]
        method = '{ name = "form", label = "declarer", sampling = false }'
        self.write("s.toml", f"problems = {problems}\nmethods = [{method}]\nseeds = 1\nmax_sims = 10000")
        self.call("run", "s.toml", "--out", "first-order")
        declared = [json.loads(line) for line in (self.folder / "first-order/runs.jsonl").read_text().splitlines()]
        declared = [run | {"status": "converged", "fom": 0.05} if run["p_fail"] > 0 else run for run in declared]
        names = {run["problem"] for run in declared}
        others = [run for run in committed_runs() if run["problem"] in names]
        self.write("out/runs.jsonl", "".join(json.dumps(run) + "\n" for run in declared + others))
        self.call("report", "out")
        rows = rows_of(self.folder / "out/tables/leaderboard.csv")
        self.assertEqual((len(rows), rows[-1]["method"]), (22, "declarer"))

    def test_every_exhibit_is_there_and_no_cell_is_empty(self):
        for paper, names in EXHIBITS.items():
            for name in names.split():
                kind = "tables/{}.{}.csv" if name.startswith("table") else "plots/{}.{}.*svg"
                (file, *_) = RESULTS.glob(kind.format(paper, name))
                if name.startswith("table"):
                    self.assertIn("(paper)", file.read_text(), file)
                    self.assertIn("audit", file.read_text(), file)
        for file in RESULTS.glob("tables/*.csv"):
            cells = {cell for row in csv.reader(file.read_text().splitlines()) for cell in row}
            self.assertFalse(cells & {"", "not run"}, file)
        self.assertLess(sum(map(len, files_in(RESULTS).values())), 20e6)

    def test_the_built_in_timings_are_those_of_the_committed_runs(self):
        self.assertEqual((ROOT / "datasets/timings.csv").read_text(), (RESULTS / "timings.csv").read_text())
        self.assertNotRegex(self.call("run", "papers", "--dry-run")[0], "never timed|a problem of|other options")
        self.assertEqual((ROOT / "datasets/timings-full.csv").read_text(), (RESULTS / "full/timings.csv").read_text())
        self.assertRegex(self.call("run", "papers", "--full", "--dry-run")[0], r"at a time\ncalculated for .* A100")

    def test_fresh_runs_repeat_the_committed_ones(self):
        only = "sram6t-read,mnis,hscs,acs,audit,fusis uncorrected"
        self.call("run", "fusis", "--seeds", 1, "--only", only, "--out", "out")
        committed = committed_runs()
        first_seed = {run["method"]: run for run in committed if (run["problem"], run["seed"]) == ("sram6t-read", 1)}
        self.assertEqual(len(self.runs()), 8)
        # Without its correction, fusis has an interval that leaves out the error of its network.
        for run in (run for run in self.runs() if run["options"].get("correction", True)):
            with self.subTest(run["method"]):
                stored = without_timings(first_seed[run["method"]])
                if run["provenance"]["libtorch"] or "Eigen" in run["provenance"]["compiler"]:
                    # Another kind of CPU trains another network, and an Eigen after 3.4 rounds otherwise.
                    self.assertLess(run["ci95"][0], stored["ci95"][1])
                    self.assertLess(stored["ci95"][0], run["ci95"][1])
                else:
                    place = {"provenance": None, "position": None}
                    self.assertEqual(run | place, stored | place)
