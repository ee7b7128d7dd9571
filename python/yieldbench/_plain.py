"""Python's values, in the forms that the library takes."""

import functools
import hashlib
import inspect
import os
import sys
import traceback
import types
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
OptionValue: TypeAlias = bool | int | float | str
PathLike: TypeAlias = str | os.PathLike[str]


def plain(value: Any) -> Any:
    """As dictionaries, lists and Python's own scalars."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def is_filled(cell: types.CellType) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def is_users(value: object) -> bool:
    """Whether a function, class or module comes from outside Python's library and the installed packages."""
    name = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)
    if not isinstance(name, str) or name.partition(".")[0] in (*sys.stdlib_module_names, "yieldbench"):
        return False
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return "site-packages" not in file and "dist-packages" not in file


def wrapped_by(value: object) -> object:
    """The function inside `functools.cache`, `numpy.vectorize` or a compiler's decorator, or None."""
    inner = (inspect.getattr_static(value, name, None) for name in ("__wrapped__", "pyfunc", "py_func"))
    return next((item for item in inner if isinstance(item, types.FunctionType)), None)


def fingerprint(function: object) -> str:
    """Changes with a callable's code, and with the numbers, arrays and the user's own functions and objects it uses."""
    seen: dict[int, object] = {}

    def names_in(code: types.CodeType) -> list[str]:
        inner = [names_in(item) for item in code.co_consts if isinstance(item, types.CodeType)]
        return [*code.co_names, *(name for names in inner for name in names)]

    def describe(value: object) -> str:
        if value is None or isinstance(value, bool | int | float | str | bytes | np.generic):
            return repr(value)
        if isinstance(value, np.ndarray):
            return hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return repr([describe(item) for item in value])
        if id(value) in seen:
            return "again"
        seen[id(value)] = value
        if isinstance(value, list | dict):
            return describe(tuple(value.items() if isinstance(value, dict) else value))
        if isinstance(value, types.CodeType):
            return describe((value.co_code, value.co_consts, value.co_names))
        if isinstance(value, functools.partial):
            return describe((value.func, value.args, value.keywords))
        if isinstance(value, types.FunctionType) and (is_users(value) or len(seen) <= 2):
            names = names_in(value.__code__)
            used = [value.__globals__.get(name) for name in names]
            modules = [item for item in used if isinstance(item, types.ModuleType) and is_users(item)]
            used += [getattr(module, name, None) for module in modules for name in names]
            cells = [cell.cell_contents for cell in value.__closure__ or () if is_filled(cell)]
            return describe((value.__code__, value.__defaults__, value.__kwdefaults__, *used, *cells))
        if isinstance(value, types.MethodType):
            return describe((value.__func__, value.__self__))
        if isinstance(value, staticmethod | classmethod | property):
            return describe(getattr(value, "__func__", None) or getattr(value, "fget", None))
        if isinstance(value, set | frozenset):
            return repr(sorted(map(describe, value)))
        if wrapped := wrapped_by(value):
            return describe(wrapped)
        if isinstance(value, type) and is_users(value):
            members = {name: item for name, item in vars(value).items() if name not in ("__doc__", "__firstlineno__")}
            return describe((value.__qualname__, members, value.__bases__))
        if is_users(type(value)):
            slots = [getattr(value, name, None) for name in getattr(type(value), "__slots__", ())]
            return describe((type(value), getattr(value, "__dict__", None), *slots))
        return getattr(value, "__qualname__", type(value).__qualname__)

    return "code " + hashlib.sha256(describe(function).encode()).hexdigest()[:16]


def describe_error(error: BaseException) -> str:
    """On one line, with the last place outside this package."""
    here = os.path.dirname(__file__)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(here)]
    place = f"{frames[-1].filename}:{frames[-1].lineno}: " if frames else ""
    return f"{place}{type(error).__name__}: {error}"
