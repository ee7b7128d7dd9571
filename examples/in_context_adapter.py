"""An outside model as the surrogate of `learned-prior`. docs/corners.md gives the protocol.

yieldbench corners macro-4x2 --method learned-prior --set "surrogate=python3 examples/in_context_adapter.py tabpfn"

`tabpfn` needs that package, and TABPFN_TOKEN set to fetch its weights. `scikit-learn` is Bayesian ridge regression.
"""

import sys
from typing import Any

import numpy as np

Array = Any
ONE_SIGMA = [0.158655, 0.841345]


class TabPfn:
    def __init__(self) -> None:
        from tabpfn import TabPFNRegressor

        self.model = TabPFNRegressor(random_state=0, ignore_pretraining_limits=True)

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
    if sys.argv[1:] not in (["tabpfn"], ["scikit-learn"]):
        sys.exit("usage: in_context_adapter.py tabpfn|scikit-learn")
    # What a library prints must not be taken for an answer.
    answers, sys.stdout = sys.stdout, sys.stderr
    surrogate = TabPfn() if sys.argv[1] == "tabpfn" else ScikitLearn()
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
