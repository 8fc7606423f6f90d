"""Operators and penalties, from plugins or from Python objects."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import array, dense
from ._foreign import is_linear_operator, is_linop, linear_operator_handle, linop_handle

loaded: list[str] = []


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Loads a library, or every library in a folder."""
    for complaint in _core.load(os.fspath(path)):
        warnings.warn(f"passing over {complaint}", stacklevel=2)
    loaded.append(os.path.abspath(path))


def _argument(name: str, value: Any) -> object:
    if name == "shape" and not isinstance(value, str):
        return "x".join(map(str, np.atleast_1d(value)))
    return str(value) if isinstance(value, str | os.PathLike) or np.isscalar(value) else array(value, name)


class Operator:
    """A plugin's linear map. `T @ x` applies it."""

    def __init__(self, spec: str, /, **parameters: Any) -> None:
        self._made = partial(Operator, spec, **parameters)
        self._handle = _core.make_operator(spec, {key: _argument(key, value) for key, value in parameters.items()})
        self.shape = self._handle.shape
        for remark in self._handle.remarks:
            warnings.warn(remark, stacklevel=3)

    def __matmul__(self, x: ArrayLike) -> NDArray[Any]:
        return self._handle.apply(dense(x, "x"), False)

    def adjoint(self, y: ArrayLike) -> NDArray[Any]:
        return self._handle.apply(dense(y, "y"), True)

    def __reduce__(self) -> tuple[Callable[[], "Operator"], tuple[()]]:
        return self._made, ()

    def __repr__(self) -> str:
        return f"<unmix operator {self._handle.name}, {self.shape[0]}x{self.shape[1]}>"


class Penalty:
    """A plugin's penalty R, on real vectors."""

    def __init__(self, spec: str, /, **parameters: Any) -> None:
        self._made = partial(Penalty, spec, **parameters)
        self._handle = _core.make_penalty(spec, {key: _argument(key, value) for key, value in parameters.items()})

    def value(self, x: ArrayLike) -> float:
        return self._handle.value(np.ravel(x).tolist())

    def threshold(self, x: ArrayLike, weight: float) -> NDArray[np.float64]:
        """The t that minimises ‖t − x‖² + weight R(t)."""
        return np.reshape(self._handle.threshold(np.ravel(x).tolist(), weight), np.shape(x))

    def __reduce__(self) -> tuple[Callable[[], "Penalty"], tuple[()]]:
        return self._made, ()

    def __repr__(self) -> str:
        return f"<unmix penalty {self._handle.name}>"


def operator(spec: str, /, **parameters: Any) -> Operator:
    """As in operator("fourier", shape=(64, 64), samples=indices)."""
    return Operator(spec, **parameters)


def penalty(spec: str, /, **parameters: Any) -> Penalty:
    """As in penalty("mcp", gamma=2)."""
    return Penalty(spec, **parameters)


def operator_handle(T: Any, name: str = "T", data_shape: Callable[[], tuple[int, ...]] | None = None) -> _core.Operator:
    """A SPEC may take its shape from the data."""
    if isinstance(T, str | os.PathLike) and str(T).endswith(".bed") and not str(T).startswith("bed:"):
        return Operator("bed", file=T)._handle
    if isinstance(T, os.PathLike) or (isinstance(T, str) and "." in T.partition(":")[0]):
        raise ValueError(f"{name} is a file's name; load the array first, as with numpy.load")
    if isinstance(T, str) and data_shape is not None:
        return _core.make_operator_for(T, name == "T", data_shape())
    if isinstance(T, Operator | str):
        return T._handle if isinstance(T, Operator) else Operator(T)._handle
    if is_linear_operator(T):
        return linear_operator_handle(T, name)
    if is_linop(T):
        return linop_handle(T, name)
    matrix = array(T, name)
    try:
        return _core.matrix_operator(matrix)
    except ValueError as error:
        if name == "T":
            raise
        raise ValueError(f"{name} cannot serve as an operator: {error}") from None


class _WholeVector:
    """A user's penalty whose rule may return any array."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def threshold(self, x: NDArray[Any], weight: float) -> NDArray[Any]:
        return dense(self.inner.threshold(x, weight), "the threshold")


def penalty_handle(given: Any, length: int = 0) -> _core.Penalty:
    """A `length` above 0 is the only one that a Python penalty takes."""
    if isinstance(given, Penalty | str):
        return given._handle if isinstance(given, Penalty) else Penalty(given)._handle
    instance = given() if isinstance(given, type) else given
    if not callable(getattr(instance, "value", None)):
        raise TypeError(f"a penalty must be a SPEC, a unmix.Penalty or an object with value(t), not {given!r}")
    separable = getattr(instance, "separable", True)
    is_separable = bool(separable() if callable(separable) else separable)
    return _core.class_penalty(instance if is_separable else _WholeVector(instance), is_separable, length)
