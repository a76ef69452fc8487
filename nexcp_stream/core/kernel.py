"""The base of the kernels that Python code calls."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

COMPILED = not __file__.endswith(".py")
if not COMPILED:
    warnings.warn(
        "the kernels of nexcp-stream are not compiled, so they run about 100 times slower; "
        "install a C compiler and reinstall the package",
        RuntimeWarning,
        stacklevel=1,
    )


class Kernel:
    """An object that owns raw memory, admits one caller at a time, and pickles as plain data.

    Compiled code holds the interpreter lock, but gives it up whenever it runs Python code, such
    as a feature's ``__float__``. A second thread must not resize the memory at that moment.
    """

    _idle: bool

    def _enter(self) -> None:
        if not self._idle:
            raise RuntimeError(
                "this model is in use by another thread; give each thread its own, or hold a lock"
            )
        self._idle = False

    def _arguments(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _state(self) -> dict[str, Any]:
        raise NotImplementedError

    def _restore(self, state: Mapping[str, Any]) -> None:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments(), self._state()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self._restore(state)
