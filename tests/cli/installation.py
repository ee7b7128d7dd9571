"""Installs the build in a scratch folder, and builds other projects against it."""

import os
import subprocess
import unittest
from pathlib import Path

from harness import PROGRAM, CommandLineTest

BUILD = Path(PROGRAM).parents[1]


@unittest.skipIf(os.environ.get("YIELDBENCH_SANITIZED"), "a sanitized build is not for installing")
class InstallationTest(CommandLineTest):
    def shell(self, *command, **options):
        done = subprocess.run(list(map(str, command)), cwd=self.folder, capture_output=True, text=True, **options)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def install(self):
        """It is moved afterwards, so that nothing can rest on the prefix."""
        self.shell("cmake", "--install", BUILD, "--prefix", self.folder / "first")
        return (self.folder / "first").rename(self.folder / "moved")

    def build(self, project, prefix):
        self.shell("cmake", "-S", project, "-B", "build", "-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.shell("cmake", "--build", "build", "--parallel", 1)

    def compile(self, sources, prefix):
        for name, text in sources.items():
            self.write(f"theirs/{name}", text)
        self.write(
            "theirs/CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.25)\nproject(theirs CXX)\nfind_package(yieldbench REQUIRED)\n"
            f"add_library(theirs OBJECT {' '.join(sources)})\n"
            "target_compile_options(theirs PRIVATE -Wall -Werror -Wno-missing-field-initializers)\n"
            "target_include_directories(theirs PRIVATE .)\n"
            "target_link_libraries(theirs PRIVATE yieldbench::benchmarks)\n",
        )
        self.build("theirs", prefix)

    def assert_example_runs(self, examples, prefix):
        self.build(examples / "own_project", prefix)
        self.write("s.toml", 'problems = ["rp22"]\nmethods = ["wide-normal", "efial"]\nseeds = 1')
        self.shell(self.folder / "build/my-bench", "run", "s.toml", "--out", "out")
        for run, method in zip(self.runs(), ("efial", "wide-normal"), strict=True):
            self.assertEqual(run["method"], method)
            self.assert_near(run, run["reference"]["p_fail"])
        # Any change to the program counts as one to its own methods.
        program = self.folder / "build/my-bench"
        program.write_bytes(program.read_bytes() + b"changed")
        self.assertRegex(
            self.shell(program, "run", "s.toml", "--out", "out", "--dry-run"), r"(?s)wide-normal.*1 runs to make"
        )
