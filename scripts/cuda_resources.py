"""Compiles the CUDA kernels for three architectures, and prints what each needs.

Exits with 1 on a register spill, or an occupancy under 50%.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
THREADS_A_BLOCK = 128
# A multiprocessor's shared memory in KiB. All three have 65,536 registers, 64 warps and 32 blocks.
SHARED_MEMORY = {"sm_80": 164, "sm_90": 228, "sm_100": 228}


def occupancy(architecture: str, registers: int, shared_bytes: int) -> float:
    """The share of a multiprocessor's warps that can be resident. Registers are given to a warp 256 at a time."""
    warps_per_block = THREADS_A_BLOCK // 32
    warps_by_registers = 65536 // (256 * -(-registers // 8))
    blocks_by_memory = SHARED_MEMORY[architecture] * 1024 // (shared_bytes + 1024)
    return min(warps_by_registers // warps_per_block, blocks_by_memory, 64 // warps_per_block) * warps_per_block / 64


def compiler_report(nvcc: str, source: Path, architecture: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [nvcc, "-x", "cu", "-std=c++20", "--fmad=false", "--expt-relaxed-constexpr", f"-I{ROOT}", "-cubin"]
        command += [f"-arch={architecture}", "-Xptxas=-v", "-o", f"{folder}/kernels.cubin", str(source)]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        sys.exit(result.stderr)
    return result.stderr


def number_before(words: str, text: str) -> int:
    found = re.search(rf"(\d+) {words}", text)
    return int(found[1]) if found else 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nvcc", default="nvcc")
    parser.add_argument("--source", type=Path, default=ROOT / "kernels/cuda/tile_kernel.cuh")
    arguments = parser.parse_args()
    known = subprocess.run(
        [arguments.nvcc, "--list-gpu-code"], capture_output=True, text=True, check=True
    ).stdout.split()
    print("| kernel | architecture | registers | shared bytes | spilled bytes | occupancy |")
    print("|---|---|---:|---:|---:|---:|")
    spills, shares = [], []
    for architecture in SHARED_MEMORY:
        if architecture not in known:
            print(f"this nvcc does not know {architecture}", file=sys.stderr)
            continue
        for entry in compiler_report(arguments.nvcc, arguments.source, architecture).split("entry function '")[1:]:
            symbol = subprocess.run(["c++filt", entry.partition("'")[0]], capture_output=True, text=True, check=True)
            name = symbol.stdout.strip().partition("(")[0].rpartition(":")[2]
            registers, shared = number_before("registers", entry), number_before("bytes smem", entry)
            spills.append(number_before("bytes spill stores", entry))
            shares.append(occupancy(architecture, registers, shared))
            print(f"| `{name}` | {architecture} | {registers} | {shared} | {spills[-1]} | {shares[-1]:.0%} |")
    return 0 if spills and not any(spills) and min(shares) >= 0.5 else 1


if __name__ == "__main__":
    sys.exit(main())
