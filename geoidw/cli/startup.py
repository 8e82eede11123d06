"""Spare the command the imports that libraries make only to learn what is installed.

Reading a layer would import pandas and geopandas, and running compiled code SciPy's linear algebra:
a third of a small job's time. Both still work if they are really used later.
"""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any


class _Deferred(ModuleType):
    """Stands for an installed library, and imports it when asked for more than its version."""

    def __getattr__(self, name: str) -> Any:
        if name == "__version__":
            from importlib.metadata import version

            return version(self.__name__)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def _deferred(name: str) -> ModuleType | None:
    return _Deferred(name) if find_spec(name) else None


def _absent(name: str) -> None:
    return None


# What each module finds when it probes. Without BLAS, numba's np.convolve uses a plain loop.
_PROBES: dict[str, dict[str, Callable[[str], ModuleType | None]]] = {
    "pyogrio._compat": dict.fromkeys(("pandas", "geopandas", "pyarrow"), _deferred),
    "numba.np.arraymath": {"scipy.linalg.cython_blas": _absent},
}


class _ProbingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        probes = _PROBES[self.name]
        stand_ins: dict[str, Any] = {
            n: make(n) for n, make in probes.items() if n not in sys.modules
        }
        sys.modules.update(stand_ins)
        try:
            super().exec_module(module)
        finally:
            for name, stand_in in stand_ins.items():
                if sys.modules.get(name) is stand_in:
                    sys.modules.pop(name, None)


class _ProbeFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _PROBES else None
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ProbingLoader(name, spec.loader.path)
        return spec


def skip_probes() -> None:
    sys.meta_path.insert(0, _ProbeFinder())
