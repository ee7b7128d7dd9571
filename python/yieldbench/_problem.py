"""A problem whose model is a NumPy function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from yieldbench import _core
from yieldbench._plain import Array, fingerprint, plain

Function: TypeAlias = Callable[[Array], Any]


class Problem:
    """`function` takes a row a sample and a column a variable, in your units, followed by any corner's and design's
    parameters. It gives a value a row, a column a spec, or a dictionary of columns by spec.

    `variables` is a number of standard normals, or the table of a problem file, as the other arguments are. Without
    `specs`, a negative value fails. NaN is a failed simulation.
    """

    def __init__(
        self,
        function: Function,
        variables: int | Mapping[str, Mapping[str, Any]],
        specs: Mapping[str, Mapping[str, float]] | None = None,
        *,
        name: str | None = None,
        reference: float | Mapping[str, Any] | None = None,
        correlation: Sequence[Mapping[str, Any]] | None = None,
        corners: Mapping[str, Mapping[str, Any]] | None = None,
        design: Mapping[str, Mapping[str, float]] | None = None,
        conditions: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.name: str = name or str(getattr(function, "__name__", "function"))
        if not isinstance(variables, Mapping):
            variables = {"x": {"dist": "normal", "mean": 0, "std": 1, "count": variables}}
        if reference is not None and not isinstance(reference, Mapping):
            reference = {"p_fail": reference}
        self._function = function
        self._settings = plain(
            {
                "name": self.name,
                "variables": variables,
                "specs": {"margin": {"min": 0}} if specs is None else specs,
                "reference": reference,
                "correlation": correlation,
                "corners": corners,
                "design": design,
                "conditions": conditions,
            }
        )
        self._open()

    def _open(self) -> _core.Problem:
        # Taken afresh, since what the function uses may have changed.
        model = {"function": fingerprint(self._function)}
        return _core.problem_from_function({**self._settings, "model": model}, self._outputs)

    def _outputs(self, inputs: Array) -> Array:
        names = list(self._settings["specs"])
        given = self._function(inputs)
        if isinstance(given, Mapping):
            if missing := [name for name in names if name not in given]:
                raise _core.InputError(f"{self.name} gave no output named {missing[0]!r}")
            given = np.column_stack([given[name] for name in names])
        outputs = np.asarray(given)
        if outputs.dtype == np.bool_:
            raise _core.InputError(f"{self.name} gave True and False, but must give numbers to compare with the specs")
        if outputs.ndim == 1 and len(names) == 1:
            outputs = outputs[:, np.newaxis]
        if outputs.shape != (len(inputs), len(names)):
            raise _core.InputError(
                f"{self.name} gave the shape {np.shape(given)} for {len(inputs)} samples and {len(names)} specs"
            )
        return np.array(outputs, dtype=np.float64, order="F")
