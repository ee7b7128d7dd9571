"""Estimates rare failure rates of circuits, and compares the methods that do."""

from yieldbench import _core
from yieldbench._core import BudgetExhausted, InputError, RunError
from yieldbench._methods import CornerRun, DesignRun, Margins, Run, corner_method, estimator, optimizer
from yieldbench._problem import Problem
from yieldbench._results import Result, Table, load
from yieldbench._signoff import Report, sample, signoff, size
from yieldbench._tasks import corners, estimate, methods, optimize, problems, run_study, studies, value_at_sigma

__version__: str = _core.version
__all__ = [
    "BudgetExhausted",
    "CornerRun",
    "DesignRun",
    "InputError",
    "Margins",
    "Problem",
    "Report",
    "Result",
    "Run",
    "RunError",
    "Table",
    "corner_method",
    "corners",
    "estimate",
    "estimator",
    "load",
    "methods",
    "optimize",
    "optimizer",
    "problems",
    "run_study",
    "sample",
    "signoff",
    "size",
    "studies",
    "value_at_sigma",
]
