"""Operators and penalties, from plugins or from Python objects."""

import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Real
from operator import index
from typing import Any

import numpy as np
from _unmix_launcher import plugin_packages
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import array, dense
from ._foreign import is_linear_operator, is_linop, linear_operator_handle, linop_handle

loaded: list[str] = []


def _add_packages() -> None:
    """The engine loads their libraries when it first needs a plugin."""
    packages, complaints = plugin_packages()
    for folder, name in packages.items():
        _core.add_package(name, os.fsencode(folder))
    for complaint in complaints:
        warnings.warn(complaint, stacklevel=1)


_add_packages()


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Loads a library, or every library in a folder."""
    for complaint in _core.load(os.fspath(path)):
        warnings.warn(f"passing over {complaint}", stacklevel=2)
    loaded.append(os.path.abspath(path))


def _argument(name: str, value: Any) -> object:
    if name == "shape" and not isinstance(value, str):
        return "x".join(map(str, np.atleast_1d(value)))
    return str(value) if isinstance(value, str | os.PathLike) or np.isscalar(value) else array(value, name)


def arguments_of(parameters: dict[str, Any]) -> dict[str, object]:
    return {key: _argument(key, value) for key, value in parameters.items()}


class Operator:
    """A linear map. `T @ x` applies it to an array, and `A @ B`, `A + B`, `2 * A` and `A.H` make other operators."""

    __array_ufunc__ = None  # so that NumPy leaves `matrix @ A` to this class

    def __init__(self, spec: Any, /, **parameters: Any) -> None:
        self._made: partial[Operator] = partial(Operator, spec, **parameters)
        if isinstance(spec, str):
            self._handle = _core.make_operator(spec, arguments_of(parameters))
        elif parameters:
            raise TypeError("parameters go with the name of a plugin")
        else:
            self._handle = operator_handle(spec)
        self.shape = self._handle.shape  #: Its rows and columns.
        for remark in self._handle.remarks:
            warnings.warn(remark, stacklevel=3)

    def __matmul__(self, x: Any) -> Any:
        if isinstance(x, Operator) or is_linear_operator(x) or is_linop(x):
            return _operator_of("chain", _operands("chain", self, x))
        return self._handle.apply(dense(x, "x"), False)

    def __rmatmul__(self, other: Any) -> "Operator":
        return _operator_of("chain", _operands("chain", other, self))

    def __add__(self, other: Any) -> "Operator":
        return self if _is_zero(other) else _operator_of("sum", _operands("sum", self, other))

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Operator":
        return _operator_of("multiple", _factor(factor), self)

    __rmul__ = __mul__

    def __neg__(self) -> "Operator":
        return -1 * self

    def __sub__(self, other: Any) -> "Operator":
        return self + -_as_operator(other)

    @property
    def H(self) -> "Operator":
        """The adjoint."""
        return _operator_of("adjoint", self)

    def adjoint(self, y: ArrayLike) -> NDArray[Any]:
        return self._handle.apply(dense(y, "y"), True)

    @property
    def dtype(self) -> np.dtype[Any]:
        """With `matvec` and `rmatvec`, what SciPy's `aslinearoperator` asks for."""
        return np.dtype(complex if self._handle.is_complex else float)

    def matvec(self, x: ArrayLike) -> NDArray[Any]:
        return np.ravel(self._handle.apply(dense(x, "x").ravel(), False))

    def rmatvec(self, y: ArrayLike) -> NDArray[Any]:
        return np.ravel(self._handle.apply(dense(y, "y").ravel(), True))

    def __reduce__(self) -> tuple[Callable[[], "Operator"], tuple[()]]:
        return self._made, ()

    def __repr__(self) -> str:
        return f"<unmix operator {self._handle.name}, {self.shape[0]}x{self.shape[1]}>"


class Penalty:
    """A penalty R, on real vectors. `R + S`, `0.3 * R` and `R @ D` make others."""

    __array_ufunc__ = None

    def __init__(self, spec: Any, /, **parameters: Any) -> None:
        self._made: partial[Penalty] = partial(Penalty, spec, **parameters)
        if isinstance(spec, str):
            self._handle = _core.make_penalty(spec, arguments_of(parameters))
        elif parameters:
            raise TypeError("parameters go with the name of a plugin")
        else:
            self._handle = penalty_handle(spec)
        self._is_in_python = is_in_python(spec)

    def value(self, x: ArrayLike) -> float:
        return self._handle.value(np.ravel(x).tolist())

    def threshold(self, x: ArrayLike, weight: float) -> NDArray[np.float64]:
        """The t that minimises ‖t − x‖² + weight R(t)."""
        return np.reshape(self._handle.threshold(np.ravel(x).tolist(), weight), np.shape(x))

    def __add__(self, other: Any) -> "Penalty":
        if _is_zero(other):
            return self
        terms = _flattened("sum", [self, other if isinstance(other, Penalty) else Penalty(other)])
        return _penalty_of("sum", terms)

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Penalty":
        return _penalty_of("multiple", _factor(factor), self)

    __rmul__ = __mul__

    def __matmul__(self, D: Any) -> "Penalty":
        return _penalty_of("chain", self, _as_operator(D))

    def __reduce__(self) -> tuple[Callable[[], "Penalty"], tuple[()]]:
        return self._made, ()

    def __repr__(self) -> str:
        return f"<unmix penalty {self._handle.name}>"


def operator(spec: Any, /, **parameters: Any) -> Operator:
    """As in operator("fourier", shape=(64, 64), samples=indices). A matrix or another library's operator serves too."""
    return Operator(spec, **parameters)


def penalty(spec: Any, /, **parameters: Any) -> Penalty:
    """As in penalty("mcp", gamma=2). A penalty that is written in Python serves too."""
    return Penalty(spec, **parameters)


def stack(operators: Iterable[Any]) -> Operator:
    """One input, and the outputs end to end."""
    return _operator_of("stack", [_as_operator(each) for each in operators])


def beside(operators: Iterable[Any]) -> Operator:
    """[A B …]: the inputs end to end, and the sum of the outputs."""
    return _operator_of("beside", [_as_operator(each) for each in operators])


def each(count: int, A: Any) -> Operator:
    """A on each of so many slices along a new first axis."""
    return _operator_of("each", index(count), _as_operator(A))


def is_in_python(given: Any) -> bool:
    """Whether a penalty needs the GIL."""
    return given._is_in_python if isinstance(given, Penalty) else not isinstance(given, str)


def _as_operator(given: Any) -> Operator:
    return given if isinstance(given, Operator) else Operator(given)


def _is_zero(given: Any) -> bool:
    """As Python's sum() begins."""
    return isinstance(given, int) and given == 0


def _factor(given: Any) -> float:
    if not isinstance(given, Real):
        raise TypeError(f"* takes a real number, not {type(given).__name__}; @ chains, and multiply takes an array")
    return float(given)


def _flattened(combinator: str, operands: list[Any]) -> list[Any]:
    """So that a sum or a product of many terms is not nested deeply."""
    return [part for A in operands for part in (A._made.args[1] if _is_made_by(combinator, A._made) else [A])]


def _is_made_by(combinator: str, made: partial[Any]) -> bool:
    return made.func in (_operator_of, _penalty_of) and made.args[0] == combinator


def _operands(combinator: str, *given: Any) -> list[Operator]:
    return _flattened(combinator, [_as_operator(each) for each in given])


def _handles(given: Any) -> Any:
    return [each._handle for each in given] if isinstance(given, list) else getattr(given, "_handle", given)


def _operator_of(combinator: str, *arguments: Any) -> Operator:
    made = Operator.__new__(Operator)
    made._made = partial(_operator_of, combinator, *arguments)
    made._handle = getattr(_core, combinator)(*map(_handles, arguments))
    made.shape = made._handle.shape
    return made


def _penalty_of(combinator: str, *arguments: Any) -> Penalty:
    made = Penalty.__new__(Penalty)
    made._made = partial(_penalty_of, combinator, *arguments)
    made._handle = getattr(_core, combinator)(*map(_handles, arguments))
    operands = arguments[0] if combinator == "sum" else arguments
    made._is_in_python = any(isinstance(each, Penalty) and each._is_in_python for each in operands)
    return made


def operator_handle(T: Any, name: str = "T", data_shape: Callable[[], tuple[int, ...]] | None = None) -> _core.Operator:
    """A SPEC may take its shape from the data."""
    if isinstance(T, str | os.PathLike) and str(T).endswith(".bed") and not str(T).startswith("bed:"):
        return Operator("bed", file=T)._handle
    if isinstance(T, os.PathLike) or (isinstance(T, str) and "." in T and _core.is_path(T)):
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
        t = dense(self.inner.threshold(x, weight), "the threshold")
        return t.astype(complex) if np.iscomplexobj(x) else t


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
