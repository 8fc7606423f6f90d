"""Data terms, from plugins or from Python objects."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._plugins import arguments_of


class _OnArrays:
    """A user's loss, which is written for one measurement. A method gets whole arrays if it turns out to take them."""

    SAMPLE = 8  # entries on which the two ways must agree

    def __init__(self, inner: Any) -> None:
        self.inner, self.name = inner, type(inner).__name__
        self.takes_arrays: dict[str, bool] = {}

    def offers(self, method: str) -> bool:
        return callable(getattr(self.inner, method, None))

    def declares(self, flag: str) -> bool:
        given = getattr(self.inner, flag, flag == "convex")
        return bool(given() if callable(given) else given)

    def call(self, at: NDArray[Any], y: NDArray[Any] | None, method: str) -> NDArray[Any]:
        arguments = [at] if y is None else [y, at]
        with np.errstate(all="ignore"):
            if method not in self.takes_arrays and at.size > 2 and np.ptp(at) > 0:
                sample = [each[:: max(at.size // self.SAMPLE, 1)].copy() for each in arguments]
                expected = self._one_by_one(method, sample)
                try:
                    self.takes_arrays[method] = np.allclose(self._at_once(method, sample), expected, 1e-9, 0, True)
                except Exception:  # whatever scalar code makes of an array
                    self.takes_arrays[method] = False
            return (self._at_once if self.takes_arrays.get(method) else self._one_by_one)(method, arguments)

    def _at_once(self, method: str, arguments: list[NDArray[Any]]) -> NDArray[Any]:
        found = getattr(self.inner, method)(*arguments)
        parts = found if method == "derivatives" else [found]
        return np.stack([np.broadcast_to(part, arguments[0].shape) for part in parts], 1).astype(float).ravel()

    def _one_by_one(self, method: str, arguments: list[NDArray[Any]]) -> NDArray[Any]:
        function, found = getattr(self.inner, method), []
        for each in zip(*arguments, strict=True):
            try:
                found.append(function(*each))
            except (OverflowError, ZeroDivisionError, ValueError) as error:
                # The math module raises these where NumPy gives infinity or NaN.
                if isinstance(error, ValueError) and not str(error).startswith(("math domain", "expected a ")):
                    raise
                found.append((np.nan, np.nan) if method == "derivatives" else np.nan)
        if any(each is None or np.size(each) != (2 if method == "derivatives" else 1) for each in found[:1]):
            wanted = "two numbers, the first and the second derivative" if method == "derivatives" else "a number"
            raise ValueError(f"the loss's {method}() returned {found[0]!r}, but must return {wanted}")
        return np.array(found, dtype=float).ravel()


class Loss:
    """A data term: the deviance of one measurement y at the linear predictor eta."""

    def __init__(self, spec: Any, /, **parameters: Any) -> None:
        self._made: partial[Loss] = partial(Loss, spec, **parameters)
        self._is_in_python: bool = spec._is_in_python if isinstance(spec, Loss) else not isinstance(spec, str)
        self._handle: _core.Loss
        if isinstance(spec, str):
            self._handle = _core.make_loss(spec, arguments_of(parameters))
        elif parameters:
            raise TypeError("parameters go with the name of a plugin")
        elif isinstance(spec, Loss):
            self._handle = spec._handle
        elif is_loss(spec):
            self._handle = _core.class_loss(_OnArrays(spec() if isinstance(spec, type) else spec))
        else:
            raise TypeError(f"a loss must be a SPEC, a unmix.Loss or an object with value(y, eta), not {spec!r}")

    def value(self, y: ArrayLike, eta: ArrayLike) -> NDArray[np.float64]:
        """The deviance of each measurement. A class is 0 or 1 here."""
        ys, etas = np.broadcast_arrays(y, eta)
        return np.reshape(self._handle.value(ys.ravel().tolist(), etas.ravel().tolist()), ys.shape)

    def mean(self, eta: ArrayLike) -> NDArray[np.float64]:
        """The mean of y, such as a probability or a mean count. It is NaN where that is impossible."""
        return np.reshape(self._handle.mean(np.ravel(eta).tolist()), np.shape(eta))

    def __reduce__(self) -> tuple[Callable[[], "Loss"], tuple[()]]:
        return self._made, ()

    def __repr__(self) -> str:
        return f"<unmix loss {self._handle.name}>"


def loss(spec: Any, /, **parameters: Any) -> Loss:
    """As in loss("huber", delta=2). A loss that is written in Python serves too."""
    return Loss(spec, **parameters)


def is_loss(given: Any) -> bool:
    """Whether its `value` needs two arguments, where that of a penalty needs one."""
    value = getattr(given, "value", None)
    try:
        parameters = inspect.signature(value).parameters.values() if callable(value) else []
    except ValueError:  # a built-in function may have no signature
        return False
    needed = [each.name for each in parameters if each.default is each.empty and each.kind < each.VAR_POSITIONAL]
    return len(needed) - (needed[:1] == ["self"]) == 2
