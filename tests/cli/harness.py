"""Runs the built program as a user does, in a scratch folder."""

import json
import lzma
import os
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("YIELDBENCH", str(ROOT / "build/release/bin/yieldbench"))
RESULTS = ROOT / "results"
CIRCUITS = ROOT / "datasets/circuits"
STANDARD = '{ dist = "normal", mean = 0, std = 1 }'


def strict_json(text):
    def refuse(word):
        raise ValueError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def committed_runs(folder=RESULTS):
    with lzma.open(folder / "runs.jsonl.xz", "rt") as lines:
        yield from map(json.loads, lines)


def without_timings(record):
    return {key: value for key, value in record.items() if key not in ("seconds", "gpu")}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


class CommandLineTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="yieldbench test ")
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name).resolve()

    def write(self, name, contents):
        file = self.folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return file

    def start(self, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        process = subprocess.Popen([PROGRAM, *map(str, arguments)], cwd=self.folder, text=True, **options)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def call(self, *arguments, status=0):
        """Standard output and standard error."""
        process = self.start(*arguments)
        output, errors = process.communicate()
        self.assertEqual(process.returncode, status, output + errors)
        return output, errors

    def result(self, *arguments, status=0):
        return strict_json(self.call(*arguments, "--json", status=status)[0])

    def assert_refused(self, arguments, *phrases, status=2):
        output, errors = self.call(*arguments, status=status)
        self.assertEqual(output, "")
        for phrase in phrases:
            self.assertIn(phrase, errors)

    def assert_near(self, result, exact):
        """Within four of its own standard errors, which must be those asked for."""
        self.assertLessEqual(result["fom"], result["target_fom"])
        self.assertAlmostEqual(result["p_fail"] / exact, 1, delta=4 * result["fom"])

    def runs(self, folder="out"):
        records = map(strict_json, (self.folder / folder / "runs.jsonl").read_text().splitlines())
        return sorted(map(without_timings, records), key=lambda run: (run["problem"], run["method"], run["seed"]))

    def processes_here(self):
        """The processes that are running in the scratch folder."""
        found = []
        for entry in Path("/proc").glob("[0-9]*"):
            try:
                if Path(os.readlink(entry / "cwd")).is_relative_to(self.folder):
                    found.append(int(entry.name))
            except OSError:
                continue  # it has ended, or is not ours
        return found
