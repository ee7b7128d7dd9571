"""The committed results are whole, and are what the committed runs and studies give."""

import csv
import json
import shutil

from harness import ROOT, CommandLineTest, without_timings

RESULTS = ROOT / "results"
EXHIBITS = {
    "fusis": "table-1 table-2 table-3 table-4 table-5 table-6 figure-3 figure-4 figure-5 figure-6 figure-7 figure-8",
    "efial": "table-2 table-3 table-4 table-5 figure-3 figure-4 figure-5 figure-6 figure-7",
    "online-rbf": "table-1 table-2 figure-6",
    "learned-prior": "table-1 table-4 table-5 table-6 figure-3 figure-4",
    "cis": "table-1 table-2-5k table-2-10k table-3 table-4 figure-3",
}


def files_in(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


class ResultsTest(CommandLineTest):
    def assert_same_files(self, folder, results=RESULTS):
        made = files_in(folder)
        committed = {name: text for name, text in files_in(results).items() if not name.startswith("full/")}
        self.assertEqual([name for name in made | committed if made.get(name) != committed.get(name)], [])

    def test_report_makes_the_committed_files_from_the_committed_runs(self):
        for results in (RESULTS, RESULTS / "full"):
            self.write(f"{results.name}/runs.jsonl", (results / "runs.jsonl").read_bytes())
            shutil.copytree(results / "layout", self.folder / results.name / "layout")
            self.call("report", results.name)
            self.assert_same_files(self.folder / results.name, results)

    def test_the_study_has_no_run_left_to_make_and_lays_out_the_same_report(self):
        self.write("out/runs.jsonl", (RESULTS / "runs.jsonl").read_bytes())
        stored = len((RESULTS / "runs.jsonl").read_text().splitlines())
        listing = self.call("run", "papers", "--out", "out", "--keep-outdated", "--dry-run")[0]
        self.assertTrue(listing.startswith(f"0 runs to make, and {stored} stored"), listing)
        self.call("run", "papers", "--out", "out", "--keep-outdated")
        self.assert_same_files(self.folder / "out")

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
        committed = map(json.loads, (RESULTS / "runs.jsonl").read_text().splitlines())
        first_seed = {run["method"]: run for run in committed if (run["problem"], run["seed"]) == ("sram6t-read", 1)}
        self.assertEqual(len(self.runs()), 11)
        # Without its correction, fusis has an interval that leaves out the error of its network.
        for run in (run for run in self.runs() if run["options"].get("correction", True)):
            with self.subTest(run["method"]):
                stored = without_timings(first_seed[run["method"]])
                if run["provenance"]["libtorch"] or "Eigen" in run["provenance"]["compiler"]:
                    # Another kind of CPU trains another network, and an Eigen after 3.4 rounds otherwise.
                    self.assertLess(run["ci95"][0], stored["ci95"][1])
                    self.assertLess(stored["ci95"][0], run["ci95"][1])
                else:
                    if "batches" not in stored:  # made before batches were counted
                        del run["batches"], run["measured"]["rounds_on_64_workers"]
                    self.assertEqual(
                        {"measured": {}} | run | {"provenance": None}, {"measured": {}} | stored | {"provenance": None}
                    )
