#!/usr/bin/env python3
"""Makes a yieldbench command model of a simulator that does one run a process.

For each sample it fills in a template netlist, runs the simulator on that in a folder of its own, and looks for
"name = value" in what the simulator prints or writes. A run that fails gives an empty row, and the rest go on.
"""

import argparse
import csv
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--template", type=Path, required=True, help="{{name}} is a value, {{folder}} its own folder")
    parser.add_argument("--outputs", required=True, help="the names to look for, with commas between")
    parser.add_argument("--results", help="the file that holds them, if the simulator does not print them")
    parser.add_argument("--timeout", type=float, default=300, help="seconds for one run")
    parser.add_argument("command", nargs="+", help="after --; the netlist's name is added at its end")
    return parser.parse_args()


def fill_in(template: str, values: dict[str, str]) -> str:
    unknown = set(re.findall(r"\{\{(\w+)\}\}", template)) - set(values)
    if unknown:
        sys.exit(f"the template names {', '.join(sorted(unknown))}, which the problem does not have")
    return re.sub(r"\{\{(\w+)\}\}", lambda match: values[match[1]], template)


def simulate(netlist: str, arguments: argparse.Namespace) -> str:
    """The text that holds the results; empty if the run failed."""
    with tempfile.TemporaryDirectory(prefix="run_each-") as folder:
        Path(folder, arguments.template.name).write_text(netlist)
        try:
            run = subprocess.run(
                [*arguments.command, arguments.template.name],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                timeout=arguments.timeout,
                check=True,
            )
        except subprocess.SubprocessError as error:
            print(error, file=sys.stderr)
            return ""
        if not arguments.results:
            return run.stdout.decode(errors="replace")
        results = Path(folder, arguments.results)
        return results.read_text(errors="replace") if results.exists() else ""


def value_of(name: str, results: str) -> str:
    found = re.findall(rf"^\s*{re.escape(name)}\s*=\s*(\S+)", results, re.IGNORECASE | re.MULTILINE)
    return found[-1] if found else ""


def main() -> None:
    arguments = parse_arguments()
    # yieldbench ends a command with SIGTERM. Exiting in order removes the run's folder.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    template = arguments.template.read_text()
    names = arguments.outputs.split(",")
    writer = csv.writer(sys.stdout)
    writer.writerow(names)
    for sample in csv.DictReader(sys.stdin):
        netlist = fill_in(template, {"folder": str(arguments.template.resolve().parent), **sample})
        results = simulate(netlist, arguments)
        writer.writerow([value_of(name, results) for name in names])
        sys.stdout.flush()  # shows yieldbench that the command is alive


if __name__ == "__main__":
    main()
