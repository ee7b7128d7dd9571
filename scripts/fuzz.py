#!/usr/bin/env python3
"""Fuzzes each of our parsers with libFuzzer, under AddressSanitizer and UndefinedBehaviorSanitizer.

It needs clang with its run-time libraries, and a finished build, which supplies the code that is not a parser's.
"""

import argparse
import os
import re
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tidy import ROOT, units

NGSPICE_PARSERS = (
    "bin_probe", "control_block", "deck", "instrumentation", "messages", "outputs", "overrides", "transcript",
)  # fmt: skip
PATTERNS = [
    "support/text/*.cc",
    "support/formats/csv.cc",
    "support/formats/safetensors.cc",
    "support/system/files.cc",
    "problems/command/command_output.cc",
    "problems/formulas/*.cc",
    "problems/netlist/*.cc",
    *(f"problems/ngspice/{name}.cc" for name in NGSPICE_PARSERS),
    "tests/fuzz/parsers.cc",
]
SOURCES = [str(file.relative_to(ROOT)) for pattern in PATTERNS for file in sorted(ROOT.glob(pattern))]
SANITIZE = [
    "-O1",
    "-g1",
    "-fsanitize=fuzzer,address,undefined",
    "-fno-sanitize-recover=undefined",
    "-D_GLIBCXX_ASSERTIONS",
]
TENSORS = b'{"__metadata__":{"a":"b"},"w":{"dtype":"F32","shape":[2,1],"data_offsets":[0,8]}}'
NETLIST = b"""title
.param x=1 g=agauss(0, 1, 3) b={g*2} f(a)={a**2}
.func h(a, c) {a > c ? unif(a, 0.1) : limit(c, 1)}
.global vdd
.option seed=1
.lib tt
.endl
.subckt s p q params: w=1 m=1
.if (w == 1)
r1 p d[0] {h(w, b)} tc1='x*1m'
.else
b1 p q v=v(p, q)*g
.endif
.model n.1 npn bf={100 + g}
+ is=1f
q1 p q 0 n
.ends
x1 a 0 s w={f(2)} m=2 $ comment
e1 o 0 vol='v(a)*x'
.dc v1 0 {x} 1
.tran 1n 2n
.meas dc y find v(a) at=1
.control
alter r1 2k
let n = 0
while n < 3
reset
run
let all[n] = y
echo $&y >> "a file"
let n = n + 1
end
let y = abs(y)
print y
quit
.endc
.end
"""
SEEDS = {
    "netlist": [NETLIST],
    "transcript": [
        b">tran1\nyieldbench-event set y z\nyieldbench-event let 0\nvecmin(y) = 1\nvecmax(y) = 2\n!Error: x\n"
        b"!tran simulation(s) aborted\nMeasurements for\ny = 3\nyieldbench_least_0_\n"
    ],
    "formula": [b"if(z1 > 2k, -a^2, sum(z*z))/max(1.5e-3, atan2(pi, floor(a)), 4k7) + erf(log10(z2))"],
    "number": [b"-1.5e3uF", b"4k7", b"1.0D-3", b"7 MHz", b"1,000", b"5%", "4.7 \u00b5".encode()],
    "csv": [b'title\nn;"y";gain\n---;--\n1;"2,5";3\n\n4;5;6\n', "y\tgain\r\n1\t2\r\n".encode("utf-16")],
    "safetensors": [struct.pack("<Q", len(TENSORS)) + TENSORS + bytes(8)],
}


def build_fuzzer(build: Path, folder: Path, compiler: str) -> Path:
    used = (own for file, own in units(build).items() if file.name in ("safetensors.cc", "deck.cc"))
    flags = [flag for own in used for flag in own]

    def compile_one(source: str) -> Path:
        target = folder / (source.replace("/", "-") + ".o")
        if not target.exists() or target.stat().st_mtime < (ROOT / source).stat().st_mtime:
            subprocess.run([compiler, *flags, *SANITIZE, "-c", ROOT / source, "-o", target], check=True)
        return target

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_one, SOURCES))
    libraries = build / "lib/yieldbench"
    linked = [f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-lyieldbench_problems", "-lyieldbench_support", "-lfmt"]
    subprocess.run([compiler, *SANITIZE, *objects, *linked, "-o", folder / "fuzzer"], check=True)
    return folder / "fuzzer"


def fuzz(program: Path, parser: str, seconds: int) -> bool:
    folder = program.parent / parser
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[parser]):
        (folder / f"corpus/seed-{number}").write_bytes(seed)
    command = [
        str(program),
        "corpus",
        f"-max_total_time={seconds}",
        "-timeout=30",
        "-max_len=4096",
        "-print_final_stats=1",
    ]
    environment = {**os.environ, "YIELDBENCH_PARSER": parser}
    run = subprocess.run(
        command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True, errors="replace", check=False
    )
    (folder / "log").write_text(run.stderr)
    inputs = re.findall(r"number_of_executed_units: (\d+)", run.stderr)
    verdict = "no fault" if run.returncode == 0 else f"a fault; see {folder}/log"
    print(f"{parser}: {inputs[0] if inputs else 0} inputs, {verdict}", flush=True)
    return run.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", default=list(SEEDS), help=", ".join(SEEDS))
    parser.add_argument("--build", type=Path, default=ROOT / "build/release")
    parser.add_argument("--seconds", type=int, default=600, help="for each parser")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="parsers at a time")
    parser.add_argument("--compiler", default="clang++-22")
    arguments = parser.parse_args()
    folder = ROOT / "build/fuzz"
    folder.mkdir(parents=True, exist_ok=True)
    program = build_fuzzer(arguments.build.resolve(), folder, arguments.compiler)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        passed = list(pool.map(lambda name: fuzz(program, name, arguments.seconds), arguments.parsers))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
