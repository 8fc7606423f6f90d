"""The shapes that operators lend to penalties and bases, and those that the user's arrays have.

The two differ for a PyLops operator: the engine sees its dims and dimsd, but its results are flat, and an array that is
given for it may have any shape.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from numpy.typing import NDArray

from . import _core
from ._foreign import Shape, is_linear_operator, is_linop, linear_operator_handle, squeezed

_Plugin = TypeVar("_Plugin")


def _column_shape(array: NDArray[Any], entries: int) -> Shape:
    """Without the last axis, if that counts columns of so many entries."""
    has_columns = array.ndim > 1 and array.size > entries and array.size == entries * array.shape[-1]
    return array.shape[:-1] if has_columns else array.shape


def _reshaped(array: NDArray[Any] | None, shape: Shape) -> Any:
    """It keeps its columns. An array of the wrong size is left for the engine to refuse."""
    if array is None:
        return None
    own = _column_shape(array, math.prod(shape))
    return array.reshape(shape + array.shape[len(own) :]) if math.prod(own) == math.prod(shape) else array


@dataclass
class Map:
    """An operator or a basis, with the object that it was made from."""

    handle: _core.Operator
    given: Any
    name: str
    took_dims: bool = False  # of a basis, from a PyLops operator

    @property
    def is_flat(self) -> bool:
        """Whether its results are, whatever shapes the engine sees."""
        return self.took_dims or is_linear_operator(self.given)

    @property
    def range_shape(self) -> Shape:
        return self.handle.shape[:1] if self.is_flat else self.handle.range_shape

    def flattened(self, unknowns: NDArray[Any] | None) -> Any:
        return _reshaped(unknowns, self.handle.shape[1:]) if self.is_flat else unknowns


@dataclass
class Lender:
    """Makes the penalties and bases of SPECs, which take a shape that they leave out from their operator."""

    data_shape: Shape
    remarks: list[str] = field(default_factory=list)

    @classmethod
    def beside(cls, T: Map, y: NDArray[Any]) -> "Lender":
        return cls(_column_shape(y, T.handle.shape[0]))

    def basis(self, spec: str, T: Map) -> Map:
        handle, took_shape = self._make(_core.make_basis, spec, T, True)
        return Map(handle, spec, "basis", took_shape and T.is_flat and len(T.handle.domain_shape) > 1)

    def penalty(self, spec: str, of_part: Map) -> _core.Penalty:
        return self._make(_core.make_penalty_for, spec, of_part, False)[0]

    def _make(self, make: Callable[[str, Shape], _Plugin], spec: str, T: Map, is_basis: bool) -> tuple[_Plugin, bool]:
        """The plugin, and whether it took T's shape."""
        shape = squeezed(T.handle.domain_shape) if is_linop(T.given) else T.handle.domain_shape
        try:
            plugin = make(spec, shape)
        except ValueError as refusal:
            if not T.is_flat or len(shape) == 1:
                raise
            try:
                plugin = make(spec, T.handle.shape[1:])
            except ValueError:
                raise refusal from None
            self.remarks.append(
                f"{spec} takes the {math.prod(shape)} unknowns for one line, since it refuses the dims {shape} "
                f"({refusal}); give it a shape that it can take"
            )
            return plugin, False
        self.remarks.extend(_core.remarks_on_shape(spec, is_basis, shape, self.data_shape))
        return plugin, _core.lacks_shape(spec, is_basis)


@dataclass
class Maps:
    """Those of one problem. B is A unless v has an operator of its own."""

    A: Map
    B: Map
    u_basis: Map | None
    v_basis: Map | None
    has_v: bool

    @property
    def of_u(self) -> Map:
        return self.u_basis or self.A

    @property
    def of_v(self) -> Map:
        return (self.v_basis or self.B) if self.has_v else self.of_u

    def drop_dims_that_clash(self) -> None:
        """The engine refuses to join two shapes that differ, but PyLops joins any of one size."""
        joints = [(self.A.handle.range_shape, self.B.handle.range_shape)]
        for basis, T in ((self.u_basis, self.A), (self.v_basis, self.B)):
            if basis is not None:
                joints.append((basis.handle.range_shape, T.handle.domain_shape))
        if all(len({shape for shape in map(squeezed, joint) if len(shape) > 1}) < 2 for joint in joints):
            return
        for each in (self.A, self.B, self.u_basis, self.v_basis):
            if each is not None and is_linear_operator(each.given):
                each.handle = linear_operator_handle(each.given, each.name, with_dims=False)

    def data(self, y: NDArray[Any]) -> NDArray[Any]:
        return _reshaped(y, self.A.range_shape) if self.A.is_flat else y

    def flatten(self, result: Any) -> None:
        """Gives the arrays of a Fit or a Verification the shapes that the user sees."""
        shapes: dict[str, Shape] = {}
        for part, own in (("u", self.of_u), ("v", self.of_v)):
            if own.is_flat:
                names = [part, f"{part}_penalized", f"mean_{part}", f"lower_{part}"] + ["probability"] * (part == "u")
                shapes |= dict.fromkeys(names, own.handle.shape[1:])
                shapes[f"{part}_signal"] = own.range_shape
        if self.A.is_flat or self.B.is_flat:
            shaped = self.A if len(self.A.range_shape) > 1 or not self.has_v else self.B
            shapes |= dict.fromkeys(["u_fit", "v_fit", "residual"], shaped.range_shape)
        for each in [result, *getattr(result, "columns", ())]:
            for name in shapes.keys() & vars(each).keys():
                setattr(each, name, _reshaped(getattr(each, name), shapes[name]))
