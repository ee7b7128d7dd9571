"""What was stored with a release, and written against it, works unchanged."""

import csv
import json
import shutil

from harness import ROOT, CommandLineTest
from installation import InstallationTest

RELEASE = ROOT / "tests/compatibility/0.1.0"
SECOND_RELEASE = ROOT / "tests/compatibility/c8e3a9d"


def rows_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


class StoredFiles(CommandLineTest):
    def test_a_netlists_problem_and_a_twins_keep_their_answers(self):
        for name, reference in (("rc-delay", 1.020667e-5), ("sram-margin-1", 7.7928e-6)):
            self.assert_near(self.result("estimate", RELEASE / f"problems/{name}.toml"), reference)

    def test_a_study_runs_and_lays_out_its_report(self):
        only = "sram-margin-1,online-rbf"
        self.call("run", RELEASE / "studies/online-rbf.toml", "--out", "out", "--seeds", 1, "--only", only)
        (run,) = self.runs()
        self.assert_near(run, 7.7928e-6)
        self.assertEqual(
            rows_of(self.folder / "out/tables/online-rbf.table-1.csv")[0]["model accuracy (paper)"], "0.989"
        )

    def test_a_result_folder_gives_its_table_again_and_loses_no_run(self):
        shutil.copytree(RELEASE / "results", self.folder / "old")
        self.call("report", "old", "--out", "out")
        table = "tables/online-rbf.table-1.csv"
        self.assertEqual(rows_of(self.folder / "out" / table), rows_of(RELEASE / "results" / table))
        self.assertEqual({run["task"] for run in self.runs()}, {"estimate", "corners", "optimize", "regress"})
        for before, after in zip(self.runs("old"), self.runs(), strict=True):
            self.assert_holds(after, before)
        self.assertEqual(self.result("compare", "old", "out")["regressions"], 0)

    def test_the_second_releases_twin_cache_and_results_are_used_as_they_are(self):
        shutil.copytree(SECOND_RELEASE, self.folder, dirs_exist_ok=True)
        self.assert_near(self.result("estimate", "truncated.toml"), 1.3499e-3 / 0.84134)  # Phi(-3) / Phi(1)
        self.assertIn("2 runs are already stored", self.call("run", "study.toml", "--out", "results")[1])
        self.call("run", "study.toml", "--out", "out", "--cache", "cache")
        self.assertEqual([run["p_fail"] for run in self.runs()], [run["p_fail"] for run in self.runs("results")])
        (cache,) = (self.folder / "cache").iterdir()
        self.assertEqual(cache.read_bytes(), (SECOND_RELEASE / "cache" / cache.name).read_bytes())

    def assert_holds(self, after, before):
        """All of `before`, and perhaps more fields."""
        if not isinstance(before, dict):
            self.assertEqual(json.dumps(after), json.dumps(before))
            return
        for key, value in before.items():
            self.assert_holds(after[key], value)

    def test_a_prior_predicts(self):
        options = f'{{ name = "learned-prior", weights = "{RELEASE / "prior.safetensors"}" }}'
        self.write("s.toml", f'problems = ["rp22"]\nmethods = [{options}, "ridge"]\ntask = "regress"\nseeds = 1')
        self.call("run", "s.toml", "--out", "out")
        prior, ridge = (run["measured"]["prediction_error"] for run in self.runs())
        self.assertLess(prior, ridge / 2)  # the problem is curved, and only the network can follow that


class Programs(InstallationTest):
    def test_its_example_builds_and_runs(self):
        self.assert_example_runs(RELEASE / "examples", self.install())

    def test_every_header_and_name_that_it_had_compiles(self):
        lines = (ROOT / "cmake/compatibility/released_headers.txt").read_text().splitlines()
        headers = [line.split()[0] for line in lines if not line.startswith("#")]
        self.assertEqual(len(headers), 164)
        prefix = self.install()
        self.assertEqual([name for name in headers if not (prefix / "include/yieldbench" / name).exists()], [])
        includes = "".join(f'#include "{name}"\n' for name in headers if name.endswith(".h"))
        self.compile({"old.cc": includes + (RELEASE.parent / "released_names.cc").read_text()}, prefix)
