"""Estimates rare failure rates of circuits, and compares the methods that do."""

import sys

from yieldbench import _core
from yieldbench._core import BudgetExhausted, InputError, RunError
from yieldbench._estimator import Margins, Run, estimator
from yieldbench._problem import Problem
from yieldbench._results import Result, Table, load
from yieldbench._tasks import corners, estimate, methods, optimize, problems, run_study, studies
from yieldbench._torch_guard import TorchGuard

sys.meta_path.insert(0, TorchGuard())

__version__: str = _core.version
__all__ = [
    "BudgetExhausted",
    "InputError",
    "Margins",
    "Problem",
    "Result",
    "Run",
    "RunError",
    "Table",
    "corners",
    "estimate",
    "estimator",
    "load",
    "methods",
    "optimize",
    "problems",
    "run_study",
    "studies",
]
