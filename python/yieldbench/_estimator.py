"""Methods written in Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from yieldbench import _core
from yieldbench._plain import Array, Flags, OptionValue, fingerprint, plain


@dataclass(frozen=True)
class Margins:
    """`values` has a row a sample and a column a spec limit. Negative fails, and NaN is a failed simulation."""

    values: Array
    fails: Flags


class Run:
    """All that a method is given. Its result is the last estimate that it reports, however the run ends."""

    def __init__(self, run: _core.Run) -> None:
        self._run = run
        self.dimension: int = run.dimension()
        self.limits: int = run.limits()
        self.target_fom: float = run.target_fom()
        self.options: dict[str, Any] = {name: value for name, value in run.options().items() if name != "code"}
        self.rng: np.random.Generator = np.random.Generator(np.random.Philox(run.seed()))

    @property
    def remaining(self) -> int:
        return self._run.remaining()

    def affordable(self, count: int) -> int:
        """As much of `count` as the budget covers. If that is nothing, the run ends."""
        return self._run.affordable(int(count))

    def normals(self, count: int) -> Array:
        """The next rows of standard normals from the run's stream."""
        return self._run.normals(int(count))

    def simulate(self, points: ArrayLike) -> Margins:
        """A row a point, in standard normals. If the budget does not cover them all, the run ends."""
        table = np.array(points, dtype=np.float64, order="F", ndmin=2)
        if table.ndim != 2:
            raise _core.InputError(f"simulate was given the shape {table.shape}, but takes a row a point")
        return Margins(*self._run.simulate(table))

    def report(self, p_fail: float, fom: float, ci95: tuple[float, float] | None = None) -> bool:
        """Records an estimate with its standard error over it, and answers whether the stopping rule is met."""
        return self._run.report(float(p_fail), float(fom), ci95)

    def report_weights(self, log_weights: ArrayLike, margins: Margins) -> bool:
        """Adds samples with their ln p/q to the run's importance-sampling sum, and reports it with its diagnostics."""
        return self._run.report_weights(np.array(log_weights, dtype=np.float64).ravel(), margins.values, margins.fails)

    def warn(self, text: str) -> None:
        self._run.warn(text)

    def doubt(self, text: str) -> None:
        """A warning that makes the result `unreliable`."""
        self._run.doubt(text)


Body = TypeVar("Body", bound=Callable[[Run], None])
_defined: dict[str, tuple[Callable[[Run], None], dict[str, OptionValue]]] = {}


def _define(name: str, body: Callable[[Run], None], defaults: dict[str, OptionValue]) -> None:
    # As an option, the code is in every record, and a study makes its runs again when it has changed.
    options = {**plain(defaults), "code": fingerprint(body)}
    _core.define_estimator(name, (body.__doc__ or "").strip(), options, lambda run: body(Run(run)))


def refresh_estimators() -> None:
    """What an estimator uses may have been defined, or changed, after the estimator itself."""
    for name, (body, defaults) in _defined.items():
        _define(name, body, defaults)


def estimator(name: str, /, **defaults: OptionValue) -> Callable[[Body], Body]:
    """Makes a function a method, with these options. Defining the name again replaces it."""
    if taken := sorted(defaults.keys() & {"code", "name", "label", "fom", "max_sims", "jitter"}):
        raise _core.InputError(f"{taken[0]!r} cannot be an option, since studies use that word")

    def register(body: Body) -> Body:
        _define(name, body, defaults)
        _defined[name] = (body, defaults)
        return body

    return register
