"""Runs clang-tidy on every C++ and CUDA source file of a build. Usage: tidy.py BUILD_FOLDER [FILE...]"""

import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def clang_flags(command: str) -> list[str]:
    """The include paths and macros of a GCC or nvcc command, without its precompiled header."""
    flags = ["-std=c++20", "-w"]
    words = iter(shlex.split(command.replace("-isystem=", "-isystem ")))
    compiler = Path(next(words))
    for word in words:
        if word == "-isystem":
            flags += [word, next(words)]
        elif word.startswith(("-I", "-D")):
            flags.append(word)
    if compiler.name == "nvcc":
        toolkit = compiler.resolve().parent.parent
        flags += ["-xcuda", "--cuda-host-only", f"--cuda-path={toolkit}", "-isystem", f"{toolkit}/include/cccl"]
    if "torch/csrc/api/include" in command:
        # With a constexpr std::vector, clang instantiates LibTorch 1.13's members before their types are complete.
        flags += ["-include", str(ROOT / "scripts/tidy_libtorch.h")]
    return flags


def units(build: Path) -> dict[Path, list[str]]:
    """Each source file with its flags. A unity file stands for the files that it includes."""
    found: dict[Path, list[str]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        file = Path(entry["file"])
        is_generated = build in file.parents
        if not is_generated or re.fullmatch(r"unity_.*\.cxx", file.name):
            found.setdefault(file, clang_flags(entry["command"]))
    return found


def check(file: Path, flags: list[str]) -> bool:
    command = ["clang-tidy-22", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(file), "--", *flags]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
    return result.returncode == 0


def main() -> int:
    wanted = {Path(name).resolve() for name in sys.argv[2:]}
    chosen = {file: flags for file, flags in units(Path(sys.argv[1]).resolve()).items() if not wanted or file in wanted}
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        passed = list(pool.map(check, chosen.keys(), chosen.values()))
    print(f"clang-tidy: {sum(passed)} of {len(passed)} units are clean")
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
