"""Checks the adapter against the real `tabpfn` package, with a tiny untrained network in place of TabPFN's weights.

Run it with a Python that has that package. It shows that the pieces fit, and nothing of TabPFN's accuracy.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import torch
from tabpfn.architectures import tabpfn_v2
from tabpfn.model_loading import ModelSource

ROOT = Path(__file__).resolve().parents[1]
BUCKETS = 50


def write_untrained(file: Path) -> None:
    torch.manual_seed(1)
    config = tabpfn_v2.TabPFNV2Config(max_num_classes=0, num_buckets=BUCKETS, emsize=24, nlayers=1, nhead=2)
    criterion = {
        "criterion.borders": torch.linspace(-5, 5, BUCKETS + 1),
        "criterion.losses_per_bucket": torch.zeros(BUCKETS),
    }
    torch.save(
        {"state_dict": tabpfn_v2.get_architecture(config).state_dict() | criterion, "config": asdict(config)}, file
    )


def main() -> None:
    program = os.environ.get("YIELDBENCH", str(ROOT / "build/release/bin/yieldbench"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Under version 2's own name in the package's cache, so the default can only work if it asks for that version.
        write_untrained(checkpoint := folder / ModelSource.get_regressor_v2().default_filename)
        environment = os.environ | {
            "TABPFN_MODEL_CACHE_DIR": name,
            "TABPFN_DISABLE_TELEMETRY": "1",
            "HF_HUB_OFFLINE": "1",
        }
        adapter = f"'{sys.executable}' '{ROOT}/examples/in_context_adapter.py' tabpfn"
        methods = [
            f'{{ name = "learned-prior", label = "{label}", surrogate = "{adapter} {more}" }}'
            for label, more in (("default", ""), ("named", f"'{checkpoint}'"))
        ]
        study = f'task = "regress"\nproblems = ["rp22"]\nmethods = [{", ".join(methods)}]\nseeds = 1\nmax_sims = 40\n'
        (folder / "study.toml").write_text(study)
        subprocess.run([program, "run", "study.toml", "--out", "out"], cwd=folder, env=environment, check=True)
        errors = [json.loads(line)["measured"]["prediction_error"] for line in (folder / "out/runs.jsonl").open()]
        if len(errors) != 2 or errors[0] != errors[1]:
            sys.exit(f"the default and the named checkpoint gave the errors {errors}")
        flags = ["--method", "learned-prior", "--set", f"surrogate={adapter}", "--set", "pool=800", "--max-sims", "70"]
        done = subprocess.run([program, "estimate", "rp22", *flags], env=environment, check=False)
        sys.exit(0 if done.returncode in (0, 3) else "`estimate` failed")


if __name__ == "__main__":
    main()
