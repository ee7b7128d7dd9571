"""The designer's commands: sample, signoff, and optimize with --sigma."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from yieldbench import _core
from yieldbench._plain import OptionValue, PathLike
from yieldbench._problem import Problem
from yieldbench._tasks import Device, arguments_of, opened

Source: TypeAlias = PathLike | Problem
Variation: TypeAlias = Literal["all", "process", "mismatch"] | None
Conditions: TypeAlias = Mapping[str, float | str | Sequence[float | str]] | None


class Report:
    """`record` has all that `--json` prints, and `report["verdict"]` reads from it. A notebook shows its page."""

    def __init__(self, line: str, text: str, page: str, fragment: str, markdown: str, table: str) -> None:
        self.record: dict[str, Any] = json.loads(line)
        self._text, self._fragment = text, fragment
        self._files = {".html": page, ".md": markdown, ".csv": table}

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The table that `--csv` writes. `pandas.DataFrame` takes it as it is."""
        header, *rows = csv.reader(io.StringIO(self._files[".csv"]))

        def column(index: int) -> NDArray[Any]:
            try:
                return np.array([float(row[index] or "nan") for row in rows])
            except ValueError:
                return np.array([row[index] for row in rows])

        return {name: column(index) for index, name in enumerate(header)}

    def save(self, file: PathLike) -> None:
        """Writes the page, its Markdown or the table, as the name ends in .html, .md or .csv."""
        if (text := self._files.get(Path(file).suffix.lower())) is None:
            raise _core.InputError(f"{file}: the name must end in .html, .md or .csv")
        Path(file).write_text(text, encoding="utf-8")

    def __getitem__(self, key: str) -> Any:
        return self.record[key]

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._fragment


def sample(
    problem: Source,
    samples: int = 500,
    *,
    seed: int = 1,
    corner: str | None = None,
    conditions: Conditions = None,
    design: Mapping[str, float | str] | None = None,
    specs: str | Sequence[str] = (),
    variation: Variation = None,
    device: Device = "auto",
    jobs: int | None = None,
    cache: PathLike | None = None,
) -> Report:
    """Each output's distribution over plain samples, and its causes."""
    source = {"corner": corner, "conditions": conditions, "design": design, "specs": specs, "variation": variation}
    rest = {"samples": samples, "seed": seed, "device": device, "jobs": jobs, "cache": cache}
    return Report(*_core.run_sample(opened(problem), arguments_of(source | rest)))


def signoff(
    problems: Source | Sequence[Source],
    sigma: float,
    method: str = "audit",
    *,
    minimize: str | None = None,
    seed: int = 1,
    fom: float = 0.1,
    max_sims: float | None = None,
    options: Mapping[str, OptionValue] | None = None,
    corners: Sequence[str] = (),
    conditions: Conditions = None,
    design: Mapping[str, float | str] | None = None,
    specs: str | Sequence[str] = (),
    variation: Variation = None,
    device: Device = "auto",
    jobs: int | None = None,
    cache: PathLike | None = None,
) -> Report:
    """Whether every spec holds to `sigma` at every corner. With `minimize`, it sizes the design first."""
    benches = [opened(one) for one in (problems if isinstance(problems, list | tuple) else [problems])]
    if minimize is not None and len(benches) > 1:
        raise _core.InputError("sizing takes one problem")
    request = {"sigma": sigma, "minimize": minimize, "method": method, "seed": seed, "fom": fom, "max_sims": max_sims}
    source = {"corners": corners, "conditions": conditions, "design": design, "specs": specs, "variation": variation}
    rest = {"options": options, "device": device, "jobs": jobs, "cache": cache}
    return Report(*_core.run_signoff(benches, arguments_of(request | source | rest)))


def size(problem: Source, sigma: float, minimize: str, **flags: Any) -> Report:
    """The design that signs off with the least value of the formula. The other arguments are those of `signoff`."""
    return signoff(problem, sigma, minimize=minimize, **flags)
