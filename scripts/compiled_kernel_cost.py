"""Compiles the Monte Carlo kernel of a sum for sm_80, and prints what cuobjdump shows of it.

Exits with 1 if its loop takes over 45 instructions a normal or touches global memory, or if it spills or needs over 64
registers. The time to compile is printed, but not judged.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

MOST_INSTRUCTIONS, MOST_REGISTERS = 45, 64
PROBLEM = """
variables.z = {{ dist = "normal", mean = 0, std = 1, count = {count} }}
model.formulas.g = "sum(z) / sqrt({count})"
specs.g.max = 4
"""


def output_of(*command: object) -> str:
    return subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, text=True, check=True).stdout


def innermost_loop(listing: str) -> list[str]:
    """The instructions of the shortest backward branch that draws normals."""
    code = {int(place, 16): text for place, text in re.findall(r"/\*([0-9a-f]{4,})\*/\s+(.*?);", listing)}
    branches = ((place, re.search(r"\bBRA\b.*0x([0-9a-f]+)", text)) for place, text in code.items())
    spans = [(int(found[1], 16), place) for place, found in branches if found]
    loops = [[text for place, text in code.items() if start <= place <= end] for start, end in spans]
    return min((loop for loop in loops if any("MUFU.RSQ" in text for text in loop)), key=len)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("compiler", help="the tests' program compile_formulas")
    parser.add_argument("--tools", default="build/pinned/bin", help="a folder that has cuobjdump and nvdisasm")
    arguments = parser.parse_args()
    os.environ["PATH"] = os.pathsep.join([os.path.abspath(arguments.tools), os.environ["PATH"]])
    print("| variables | instructions a normal | registers | spilled bytes | global accesses in the loop | seconds |")
    print("|---:" * 6 + "|")
    is_within = True
    for count in (108, 1093):
        with tempfile.TemporaryDirectory() as folder:
            problem, cubin = Path(folder, "sum.toml"), Path(folder, "sum.cubin")
            problem.write_text(PROBLEM.format(count=count))
            seconds = output_of(arguments.compiler, problem, 80, cubin).strip()
            loop = innermost_loop(output_of("cuobjdump", "-sass", cubin))
            usage = {
                key: int(value)
                for key, value in re.findall(r"(\w+):(\d+)", output_of("cuobjdump", "-res-usage", cubin))
            }
        # Each pair of normals takes one square root.
        each = len(loop) / (2 * sum("MUFU.RSQ" in text for text in loop))
        spilled = usage["STACK"] + usage["LOCAL"]
        accesses = sum(bool(re.search(r"\b(LD|ST|LDG|STG|LDL|STL|ATOMG?|RED)\b", text)) for text in loop)
        print(f"| {count} | {each:.1f} | {usage['REG']} | {spilled} | {accesses} | {seconds} |")
        is_within &= each <= MOST_INSTRUCTIONS and usage["REG"] <= MOST_REGISTERS and spilled + accesses == 0
    return 0 if is_within else 1


if __name__ == "__main__":
    sys.exit(main())
