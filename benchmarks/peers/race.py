"""Times our kernels and their peers by turns, and checks that the answers agree. Run it with scripts/peers."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from statistics import median

import numpy as np
from jobs import LIBRARIES, Array, Data, Job
from safetensors.numpy import load_file

OURS = {
    "monte_carlo": "monte_carlo/cpu/108",
    "mixture": "mixture/cpu/108/64",
    "rbf": "rbf/cpu/108/500",
    "mlp": "mlp/cpu/108",
    "importance": "importance/cpu/108",
}
CHUNKS = (250, 500, 1000, 2000, 5000, 20000)


def speed(job: Job, points: Array, chunk: int, seconds: float) -> float:
    done, start = 0, time.perf_counter()
    while time.perf_counter() - start < seconds:
        first = done % len(points)
        job(points[first : first + chunk])
        done += chunk
    return done / (time.perf_counter() - start)


def best_chunk(job: Job, points: Array) -> int:
    """Each library gets the batch size at which it is fastest."""
    job(points[: CHUNKS[0]])
    affordable = max(CHUNKS[0], 0.05 * speed(job, points, CHUNKS[0], 0.02))
    chunks = [chunk for chunk in CHUNKS if chunk <= affordable]
    return max(chunks, key=lambda chunk: max(speed(job, points, chunk, 0.04) for _ in range(2)))


def agrees(name: str, job: Job, points: Array, ours: Array) -> bool:
    if name not in ("monte_carlo", "importance"):
        return bool(np.abs(np.asarray(job(points[:2000])).ravel() - ours[:2000]).max() < 1e-3)
    terms = np.concatenate([np.asarray(job(points), dtype=float).ravel() for _ in range(10)])
    mean, variance, count = ours
    return bool(abs(terms.mean() - mean) < 4 * np.sqrt(variance / count + variance / len(terms)))


def time_ours(command: list[str], name: str) -> tuple[float, float]:
    """Samples a second, and the share of the machine's limit."""
    flags = [f"--benchmark_filter=^{OURS[name]}$", "--benchmark_repetitions=1", "--benchmark_format=json"]
    row = json.loads(subprocess.run(command + flags, stdout=subprocess.PIPE, check=True).stdout)["benchmarks"][0]
    return row["items_per_second"], row["share_of_limit"]


def race(command: list[str], name: str, peers: dict[str, Job], points: Array, rounds: int) -> str:
    """A row of the table. Its ratio is the median over rounds, within each of which the machine is much the same."""
    chunks = {library: best_chunk(job, points) for library, job in peers.items()}
    ours, theirs = [], []
    for _ in range(rounds):
        theirs.append({library: speed(job, points, chunks[library], 0.15) for library, job in peers.items()})
        ours.append(time_ours(command, name))
    medians = {library: median(speeds[library] for speeds in theirs) for library in peers}
    fastest = max(medians, key=lambda library: medians[library])
    ratio = median(mine / speeds[fastest] for (mine, _), speeds in zip(ours, theirs, strict=True))
    cells = [f"{medians[library] / 1e6:.3g}" if library in medians else "n/a" for library in LIBRARIES]
    cells += [f"{median(mine for mine, _ in ours) / 1e6:.3g}", f"{ratio:.2f}"]
    return f"| `{name}` | {' | '.join(cells)} | {median(share for _, share in ours):.0%} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--avx2", action="store_true", help="keep every library from AVX-512")
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    command = [arguments.program, *(["--instruction_set=AVX2"] if arguments.avx2 else [])]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "jobs.safetensors"
        subprocess.run([*command, f"--export_jobs={file}"], check=True)
        tensors = load_file(file)
    data = Data(tensors)
    libraries = {library: make(data) for library, make in LIBRARIES.items()}

    print(", ".join(f"{wheel} {version(wheel)}" for wheel in ("numpy", "scipy", "scikit-learn", "torch", "openturns")))
    print(f"\n| M samples a second | {' | '.join(LIBRARIES)} | yieldbench | times the fastest | share of the limit |")
    print("|---" + "|---:" * (len(LIBRARIES) + 3) + "|")
    wrong = []
    for name in OURS:
        peers = {library: jobs[name] for library, jobs in libraries.items() if name in jobs}
        answer = tensors[f"answer.{name}"].ravel()
        wrong += [
            f"{name} in {library}" for library, job in peers.items() if not agrees(name, job, data.points, answer)
        ]
        print(race(command, name, peers, data.points, arguments.rounds), flush=True)
    print(f"\nThese answers differ from ours: {', '.join(wrong)}." if wrong else "\nEvery answer agrees with ours.")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
