"""The operators of other libraries: SciPy's and PyLops' LinearOperator, and SigPy's Linop. None is imported."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import dense

Shape = tuple[int, ...]
_Product = Callable[[NDArray[Any]], Any]

# Relative to the largest entry of a product. A real blur that goes through an FFT leaves imaginary parts far below it.
_ROUNDING = 1e-12


def is_linear_operator(T: Any) -> bool:
    """Ours have the same methods, but keep their shapes."""
    return hasattr(T, "rmatvec") and not isinstance(getattr(T, "_handle", None), _core.Operator)


def is_linop(T: Any) -> bool:
    return not is_linear_operator(T) and hasattr(T, "ishape") and hasattr(T, "oshape")


def squeezed(shape: Shape) -> Shape:
    return tuple(extent for extent in shape if extent != 1) or (1,)


def _dims(given: Any, entries: int) -> Shape:
    """Another class may mean something else by PyLops' words, so anything but a shape of these entries is ignored."""
    is_shape = isinstance(given, tuple | list) and all(isinstance(n, int | np.integer) and n > 0 for n in given)
    return squeezed(tuple(map(int, given))) if is_shape and math.prod(given) == entries else (entries,)


def linear_operator_handle(T: Any, name: str, with_dims: bool = True) -> _core.Operator:
    is_complex = np.dtype(T.dtype).kind == "c"

    def product(function: _Product, x: NDArray[Any]) -> NDArray[Any]:
        image = dense(function(x), f"a product with {name}")
        if image.dtype.kind == "c" and not is_complex and image.imag.any():
            raise ValueError(f"{name} has the dtype {T.dtype}, but gave complex values")
        return image.astype(np.complex128, copy=False) if is_complex else dense(image.real, name)

    dimsd, dims = (T.dimsd, T.dims) if with_dims and hasattr(T, "dims") and hasattr(T, "dimsd") else (None, None)
    shapes = _dims(dimsd, T.shape[0]), _dims(dims, T.shape[1])
    return _core.callable_operator(*shapes, is_complex, partial(product, T.matvec), partial(product, T.rmatvec))


def _trial(function: _Product, shape: Shape) -> tuple[bool, bool]:
    """Whether the function makes complex values of real ones, and whether it needs them as complex128.

    SigPy lets the input's type decide the output's. So a real input may be refused, lose the imaginary part of its
    image, or be transformed in single precision.
    """
    x = np.random.default_rng(1).normal(size=shape)
    images: dict[type, NDArray[Any]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for kind in (np.complex128, np.float64):
            try:
                images[kind] = np.asarray(function(x.astype(kind)))
            except Exception:
                if kind is np.float64 and not images:
                    raise
    image = next(iter(images.values()))
    rounding = _ROUNDING * np.abs(image).max()
    takes_reals = np.float64 in images and np.allclose(images[np.float64], image, 0, rounding, equal_nan=True)
    return bool(np.abs(image.imag).max() > rounding), not takes_reals


def linop_handle(T: Any, name: str) -> _core.Operator:
    """A Linop has no dtype, so it counts as real if it keeps real values real."""
    try:
        adjoint = T.H
    except (AttributeError, NotImplementedError):
        raise ValueError(f"{name} has no adjoint, which a Linop must give as H") from None
    oshape, ishape = tuple(map(int, T.oshape)), tuple(map(int, T.ishape))
    trials = _trial(T, ishape), _trial(adjoint, oshape)
    is_complex = any(gives_complex for gives_complex, _ in trials)
    kind = np.complex128 if is_complex or any(needs_complex for _, needs_complex in trials) else np.float64

    def product(function: _Product, shape: Shape, x: NDArray[Any]) -> NDArray[Any]:
        image = dense(function(x.astype(kind, copy=False).reshape(shape)), f"a product with {name}")
        return image.astype(np.complex128, copy=False) if is_complex else dense(image.real, name)

    return _core.callable_operator(
        oshape, ishape, is_complex, partial(product, T, ishape), partial(product, adjoint, oshape)
    )
