import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

from harness import PROGRAM, ROOT, STANDARD, CommandLineTest, strict_json, wait_until, without_timings

STUDY = """problems = ["rp22", "four_branch"]
methods = ["mc", "efial"]
seeds = 6
"""
# Fails on some samples, and notes which GPU it was given.
SIMULATOR = """import os, sys
open("gpu-" + os.environ.get("CUDA_VISIBLE_DEVICES", "none"), "w")
print("g")
for line in list(sys.stdin)[1:]:
    print("nan" if float(line) < -2 else 2 - float(line))
"""
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "--mca", "pml", "ob1"]


class ScaleOutTest(CommandLineTest):
    def setUp(self):
        super().setUp()
        self.write("s.toml", STUDY)
        self.write("simulate.py", SIMULATOR)
        command = f'model.command = ["{sys.executable}", "-S", "simulate.py"]'
        self.write("p.toml", f"variables.x = {STANDARD}\n{command}\nspecs.g.min = 0\n")

    def on_ranks(self, ranks, *arguments, status=0, **environment):
        command = [*MPIRUN, "-n", str(ranks), PROGRAM, *map(str, arguments)]
        ended = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=300, env=os.environ | environment
        )
        self.assertEqual(ended.returncode, status, ended.stdout + ended.stderr)
        return ended.stdout, ended.stderr

    def whole_study(self):
        self.call("run", "s.toml", "--out", "whole")
        return self.runs("whole")

    def stored(self):
        file = self.folder / "out/runs.jsonl"
        return file.read_text().count("\n") if file.exists() else 0

    def test_one_rank_and_three_give_the_same_runs(self):
        self.on_ranks(1, "run", "s.toml", "--out", "one")
        output, _ = self.on_ranks(3, "run", "s.toml", "--out", "three")
        self.assertEqual(output.count("report:"), 1)
        self.assertEqual(len(self.runs("one")), 24)
        self.assertEqual(self.runs("one"), self.runs("three"))

    def test_ranks_share_one_estimate_and_do_not_change_it(self):
        for arguments in (
            ["rp22", "--method", "mc", "--fom", 0.005],
            ["rc-delay"],
            ["p.toml", "--method", "mc", "--fom", 0.2],
        ):
            with self.subTest(arguments[0]):
                status = 3 if arguments[0] == "p.toml" else 0  # its failed simulations make it unreliable
                alone = self.result("estimate", *arguments, status=status)
                shared = strict_json(self.on_ranks(3, "estimate", *arguments, "--json", status=status)[0])
                self.assertEqual(without_timings(shared), without_timings(alone))

    def test_ranks_share_the_designers_commands_and_do_not_change_them(self):
        for name, load in (("a", 1), ("b", 2)):
            self.write(
                f"{name}.cir", f"t\n.param w=9\ni1 0 a {{agauss(0, 1/w, 1)}}\nr1 a 0 {load}\nv1 b 0 1\n.op\n.end\n"
            )
            settings = 'specs."v(a)".max = 1\nconditions.v1 = [1, 2]\ndesign.w = { min = 1, max = 19 }'
            self.write(f"{name}.toml", f'model.netlist = "{name}.cir"\n{settings}')
        for arguments in (
            ["sample", "a.toml", "--samples", 20],
            ["signoff", "a.toml", "b.toml", "--sigma", 3],
            ["optimize", "b.toml", "--sigma", 3, "--minimize", "w"],
        ):
            with self.subTest(arguments[0]):
                shared = strict_json(self.on_ranks(3, *arguments, "--json")[0])
                self.assertEqual(without_timings(shared), without_timings(self.result(*arguments)))

    def test_each_rank_gets_a_gpu_of_its_own(self):
        self.on_ranks(
            3, "estimate", "p.toml", "--method", "mc", "--max-sims", 30, status=3, CUDA_VISIBLE_DEVICES="4,5,7"
        )
        self.assertEqual(sorted(file.name for file in self.folder.glob("gpu-*")), ["gpu-4", "gpu-5", "gpu-7"])

    def test_the_workers_of_a_study_take_the_gpus_in_turn(self):
        self.write("s.toml", 'problems = ["p.toml"]\nmethods = ["mc"]\nseeds = 6\nmax_sims = 30')
        command = [PROGRAM, "run", "s.toml", "--out", "out", "--jobs", "3"]
        environment = os.environ | {"CUDA_VISIBLE_DEVICES": "4,5"}
        subprocess.run(command, cwd=self.folder, env=environment, check=True, capture_output=True)
        self.assertEqual(sorted(file.name for file in self.folder.glob("gpu-?")), ["gpu-4", "gpu-5"])

    def test_a_launcher_that_mpi_does_not_know_is_refused_unless_the_work_is_divided(self):
        for variable in ("SLURM_STEP_NUM_TASKS", "PMI_SIZE"):
            with self.subTest(variable), mock.patch.dict(os.environ, {variable: "4"}):
                self.assert_refused(["estimate", "rp22"], variable, "4 processes", "YIELDBENCH_NO_MPI")
                self.call("run", "s.toml", "--out", variable, "--shard", "1/4")
                self.assertEqual(len(self.runs(variable)), 6)
                with mock.patch.dict(os.environ, {"YIELDBENCH_NO_MPI": "1"}):
                    self.call("estimate", "rp22")

    def test_a_rank_forks_without_having_started_mpi_and_is_not_pinned_under_jobs(self):
        cores = sorted(os.sched_getaffinity(0))
        if len(cores) < 2:
            self.skipTest("one core is all that there is")
        # MPI maps shared memory of this name as it starts.
        noted = """maps = open(f"/proc/{os.getppid()}/maps").read()
open(f"seen-{len(os.sched_getaffinity(0)) > 1}-{'vader_segment' in maps}", "w")
"""
        self.write("simulate.py", SIMULATOR + noted)
        pinned = ["taskset", "-c", str(cores[0]), PROGRAM, "estimate", "p.toml", "--method", "mc", "--max-sims", "30"]
        subprocess.run([*MPIRUN, "-n", "2", *pinned, "--jobs", "2"], cwd=self.folder, capture_output=True, timeout=300)
        self.assertEqual([file.name for file in self.folder.glob("seen-*")], ["seen-True-False"])

    def test_bad_input_is_refused_once_and_ends_every_rank(self):
        self.write("s.toml", STUDY.replace("efial", "efail"))
        self.assertEqual(self.on_ranks(3, "run", "s.toml", "--out", "out", status=2)[1].count("s.toml:2"), 1)

    def test_a_killed_study_resumes_to_the_same_runs(self):
        for ranks, stored in ((1, 2), (3, 6)):
            launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
            command = [*launcher, PROGRAM, "run", "s.toml", "--out", "out", "--jobs", "1"]
            with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
                wait_until(lambda stored=stored: self.stored() >= stored)
                for process in self.processes_here():
                    with suppress(ProcessLookupError):
                        os.kill(process, signal.SIGKILL)
        self.call("run", "s.toml", "--out", "out")
        self.assertEqual(self.runs(), self.whole_study())

    def test_a_full_disk_stops_the_study_and_loses_nothing(self):
        def limit_files():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

        process = self.start("run", "s.toml", "--out", "out", preexec_fn=limit_files)
        self.assertIn("runs.jsonl: cannot write", process.communicate()[1])
        self.assertEqual(process.returncode, 1)
        self.assertTrue(0 < len(self.runs()) < 24)
        self.call("run", "s.toml", "--out", "out")
        self.assertEqual(self.runs(), self.whole_study())

    def test_shards_counted_from_zero_or_one_merge_into_the_whole_study(self):
        whole = self.whole_study()
        for first, count in ((0, 4), (1, 5)):
            shards = [f"parts{first}/{index}" for index in range(first, first + count)]
            for index, shard in enumerate(shards, first):
                self.call("run", "s.toml", "--out", shard, "--shard", f"{index}/{count}")
            self.assertEqual(sum(len(self.runs(shard)) for shard in shards), 24)
            self.assertEqual(len({(run["problem"], run["method"]) for run in self.runs(shards[0])}), 4)
            self.call("report", *shards, shards[0], "--out", f"merged{first}")
            self.assertEqual(self.runs(f"merged{first}"), whole)

    def test_the_slurm_script_makes_shards_that_report_finds(self):
        # The last task is submitted again on its own, and so is one of one.
        for index, count in ((1, 2), (2, 1)):
            slurm = {
                "SLURM_ARRAY_TASK_ID": str(index),
                "SLURM_ARRAY_TASK_COUNT": str(count),
                "SLURM_CPUS_PER_TASK": "2",
            }
            path = {"PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
            command = ["bash", ROOT / "examples/study.sbatch", "s.toml", "out"]
            subprocess.run(command, cwd=self.folder, env=os.environ | slurm | path, check=True, capture_output=True)
        self.call("report", "out")
        self.whole_study()
        self.assertEqual(*((self.folder / name / "tables/rp22.csv").read_text() for name in ("out", "whole")))

    def test_shards_of_different_studies_are_not_merged(self):
        self.call("run", "s.toml", "--out", "a", "--shard", "1/2")
        self.write("s.toml", STUDY + "fom = 0.2")
        self.call("run", "s.toml", "--out", "b", "--shard", "2/2")
        self.assert_refused(["report", "a", "b", "--out", "merged"], "b/runs.jsonl", "other settings")
        self.assertFalse((self.folder / "merged").exists())
        for shard in ("3/2", "1", "1/0", "a/b", "0.5/2"):
            self.assert_refused(["run", "s.toml", "--out", "c", "--shard", shard], "I/N")
