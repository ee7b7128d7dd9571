"""Two builds of LibTorch crash a process that has both. This turns a late `import torch` into an error instead."""

from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType


class TorchGuard:
    """A finder for sys.meta_path that finds nothing."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        if name != "torch" or (found := PathFinder.find_spec(name)) is None or found.origin is None:
            return
        folder = Path(found.origin).parent
        theirs = (folder / "lib/libc10.so").resolve()
        mapped = [line for line in Path("/proc/self/maps").read_text().splitlines() if "/libc10.so" in line]
        if theirs.exists() and any(not line.endswith(str(theirs)) for line in mapped):
            raise ImportError(
                "a method of yieldbench has loaded another LibTorch, and this process would crash with both. "
                f"Use separate processes, or build yieldbench with YIELDBENCH_TORCH_ROOT={folder}"
            )
