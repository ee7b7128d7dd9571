#!/usr/bin/env python3
"""Measures how yieldbench's time and memory grow with the number of a kit's transistors."""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path

from benches import netlist, recognise


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kit", type=Path, help="the folder of gf180mcu or sky130")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[2] / "build/release/bin/yieldbench")
    parser.add_argument("--analysis", default="op", help="such as 'tran 20p 200p'")
    arguments = parser.parse_args()
    kit, samples = recognise(arguments.kit), 10
    print("transistors  variables  start (s)  a sample (ms)  largest process (MB)")
    for count in (250, 500, 1000, 2000):
        cards = [f"vdd vdd 0 {kit.supply}", "vin n0 0 0", ".subckt inverter in out vdd"]
        cards += [f"xn out in 0 0 {kit.nfet} {kit.logic}", f"xp out in vdd vdd {kit.pfet} {kit.logic}", ".ends"]
        cards += [f"x{i} n{i // 4} n{i + 1} vdd inverter" for i in range(count // 2)]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, ".spiceinit").write_text(kit.start_up_file)
            commands = f"{arguments.analysis}\nlet y = mean(i(vdd))"
            Path(folder, "a.cir").write_text(netlist(kit.header, "\n".join(cards), commands))
            command = [arguments.program.resolve(), "estimate", "a.cir", "--spec", "y<1", "--method", "mc", "--json"]
            started = time.monotonic()
            run = subprocess.run(
                [*command, "--jobs", "1", "--max-sims", str(samples)], cwd=folder, stdout=subprocess.PIPE, check=False
            )
        result = json.loads(run.stdout)
        sampling = result["seconds"]["simulation"]
        start, memory = time.monotonic() - started - sampling, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        milliseconds = 1000 * sampling / samples
        print(f"{count:11}  {result['variables']:9}  {start:9.1f}  {milliseconds:13.1f}  {memory / 1024:20.0f}")


if __name__ == "__main__":
    main()
