"""An outside model as the surrogate of `learned-prior`. docs/corners.md gives the protocol.

yieldbench corners openyield-4x2 --method learned-prior --set "surrogate=python3 examples/in_context_adapter.py tabpfn"

`tabpfn` is version 2 of that model, which the paper used; the package fetches its weights. `tabpfn FILE` takes a
checkpoint of your own. `scikit-learn` is Bayesian ridge regression.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

Array = Any
ONE_SIGMA = [0.158655, 0.841345]


class TabPfn:
    def __init__(self, checkpoint: str | None) -> None:
        # The package would try to download a file that is missing.
        if checkpoint is not None and not Path(checkpoint).is_file():
            sys.exit(f"{checkpoint}: no such checkpoint")
        from tabpfn import TabPFNRegressor
        from tabpfn.constants import ModelVersion

        settings: dict[str, Any] = {"random_state": 0, "ignore_pretraining_limits": True}
        if checkpoint is None:
            self.model = TabPFNRegressor.create_default_for_version(ModelVersion.V2, **settings)
        else:
            self.model = TabPFNRegressor(model_path=Path(checkpoint).resolve(), **settings)

    def predict(self, rows: Array) -> tuple[Array, Array]:
        answer = self.model.predict(rows, output_type="main", quantiles=ONE_SIGMA)
        low, high = answer["quantiles"]
        return answer["mean"], (high - low) / 2


class ScikitLearn:
    def __init__(self) -> None:
        from sklearn.linear_model import BayesianRidge

        self.model = BayesianRidge()

    def predict(self, rows: Array) -> tuple[Array, Array]:
        means, spreads = self.model.predict(rows, return_std=True)
        return means, spreads


def main() -> None:
    kind, *rest = sys.argv[1:] or [""]
    if (kind, len(rest)) not in (("tabpfn", 0), ("tabpfn", 1), ("scikit-learn", 0)):
        sys.exit("usage: in_context_adapter.py tabpfn [CHECKPOINT] | scikit-learn")
    # What a library prints must not be taken for an answer.
    answers, sys.stdout = sys.stdout, sys.stderr
    surrogate = TabPfn(rest[0] if rest else None) if kind == "tabpfn" else ScikitLearn()
    for request in sys.stdin:
        verb, count = request.split()
        rows = np.loadtxt([next(sys.stdin) for _ in range(int(count))], delimiter=",", ndmin=2)
        if verb == "fit":
            surrogate.model.fit(rows[:, :-1], rows[:, -1])
        else:
            np.savetxt(answers, np.column_stack(surrogate.predict(rows)), delimiter=",")
            answers.flush()


if __name__ == "__main__":
    main()
