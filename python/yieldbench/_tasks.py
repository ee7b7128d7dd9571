"""The commands, as functions."""

import inspect
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from yieldbench import _core
from yieldbench._methods import refresh_methods
from yieldbench._plain import OptionValue, PathLike, plain
from yieldbench._problem import Problem
from yieldbench._results import Result, Table, load

Device = Literal["auto", "cpu", "cuda"]
Task = Literal["estimate", "corners", "optimize", "regress"]


def arguments_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """A function's arguments, in the forms of the command's flags."""
    refresh_methods()
    arguments: dict[str, Any] = plain(given)

    def listed(value: Any) -> list[str]:
        return [str(item) for item in value] if isinstance(value, list) else [] if value is None else [str(value)]

    conditions = arguments.get("conditions") or {}
    return arguments | {
        "options": arguments.get("options") or {},
        "design": [f"{name}={value}" for name, value in (arguments.get("design") or {}).items()],
        "specs": listed(arguments.get("specs")),
        "corners": listed(arguments.get("corners")),
        "conditions": [f"{name}={','.join(listed(values))}" for name, values in conditions.items()],
        "variation": arguments.get("variation") or "",
        "corner": None if arguments.get("corner") is None else str(arguments["corner"]),
    }


def opened(problem: PathLike | Problem) -> _core.Problem | str:
    return problem._open() if isinstance(problem, Problem) else os.fspath(problem)


def _run(task: Task, problem: PathLike | Problem, given: dict[str, Any]) -> str:
    return _core.run_task(task, opened(problem), arguments_of(given))


class Command:
    """Runs one method on a problem file, a netlist, a built-in name or a `Problem`, with the command's flags."""

    def __init__(self, task: Task) -> None:
        self._task = task

    def __call__(
        self,
        problem: PathLike | Problem,
        method: str = "audit",
        *,
        seed: int = 1,
        fom: float = 0.1,
        max_sims: float | None = None,
        options: Mapping[str, OptionValue] | None = None,
        corner: str | None = None,
        design: Mapping[str, float | str] | None = None,
        specs: str | Sequence[str] = (),
        variation: Literal["all", "process", "mismatch"] | None = None,
        device: Device = "auto",
        jobs: int | None = None,
        cache: PathLike | None = None,
    ) -> Result:
        request = {"method": method, "seed": seed, "fom": fom, "max_sims": max_sims, "options": options}
        source = {"corner": corner, "design": design, "specs": specs, "variation": variation}
        resources = {"device": device, "jobs": jobs, "cache": cache}
        return Result.from_json(_run(self._task, problem, request | source | resources))


estimate = Command("estimate")
corners = Command("corners")
optimize = Command("optimize")


def value_at_sigma(problem: PathLike | Problem, sigma: float, method: str = "audit", **flags: Any) -> dict[str, Any]:
    """What `estimate --at-sigma --json` prints. The other arguments are those of `estimate`."""
    given = inspect.signature(estimate).bind(problem, method, **flags)
    given.apply_defaults()
    del given.arguments["problem"]
    return dict(json.loads(_run("estimate", problem, {**given.arguments, "at_sigma": sigma})))


def run_study(
    study: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    seeds: int | None = None,
    only: Sequence[str] = (),
    device: Device = "auto",
    jobs: int | None = None,
    full: bool = False,
    keep_outdated: bool = False,
    cache: PathLike | None = None,
) -> Table:
    """Runs or resumes a study, writes its report into `out`, and gives all the runs there.

    `study` is a file, a built-in name, or a dictionary with a study file's keys, whose problems may be `Problem`s.
    """
    known: dict[str, Problem] = {}

    def by_name(value: Any) -> Any:
        if isinstance(value, Problem):
            if known.setdefault(value.name, value) is not value:
                raise _core.InputError(f"two problems are named {value.name!r}; give each a name of its own")
            return value.name
        if isinstance(value, dict):
            return {key: by_name(item) for key, item in value.items()}
        return [by_name(item) for item in value] if isinstance(value, list) else value

    refresh_methods()
    source = by_name(plain(study))
    more = plain({"seeds": seeds, "only": [only] if isinstance(only, str) else only, "device": device, "jobs": jobs})
    more |= {"full": bool(full), "keep_outdated": bool(keep_outdated), "cache": plain(cache)}
    _core.run_study(source, [problem._open() for problem in known.values()], os.fspath(out), more)
    return load(out)


def methods(task: Task = "estimate") -> list[str]:
    if task not in ("estimate", "corners", "optimize", "regress"):
        raise _core.InputError(f"there is no task {task!r}")
    return _core.built_in(task)


def problems() -> list[str]:
    return _core.built_in("problems")


def studies() -> list[str]:
    return _core.built_in("studies")
