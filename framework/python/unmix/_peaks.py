"""Peaks over a smooth floor."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import dense
from ._plugins import Penalty, penalty_handle
from ._results import Certificate, make_certificate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False, eq=False)
class PeakSummary:
    noise: float  #: The standard deviation of a typical sample.
    width: float  #: A typical peak's full width at half maximum.
    floor_width: float  #: The width of the narrowest feature that counts as floor.
    certificate: Certificate  #: That of the heights and the floor, given the places and shapes of the peaks.
    warnings: list[str]  #: Reasons to doubt the result.

    def __repr__(self) -> str:
        figures = f"noise {self.noise:.3g}, width {self.width:.3g}, floor width {self.floor_width:.3g}"
        return "\n".join([f"{figures}; solver: {self.certificate.verdict} for these shapes", *self.warnings])


@dataclass(repr=False, eq=False)
class Peaks(PeakSummary):
    """floor + fit + residual is the data. Positions are in samples, and each error is one standard error."""

    floor: NDArray[np.float64]  #: The smooth background, in the shape of the data.
    fit: NDArray[np.float64]  #: The sum of the peaks.
    residual: NDArray[np.float64]  #: What is left.
    positions: NDArray[np.float64]  #: Where each peak is, in samples from 0.
    position_errors: NDArray[np.float64]  #: The errors of the positions.
    heights: NDArray[np.float64]  #: Each peak's height above the floor.
    height_errors: NDArray[np.float64]  #: The errors of the heights.
    areas: NDArray[np.float64]  #: Each peak's area above the floor.
    area_errors: NDArray[np.float64]  #: The errors of the areas.
    widths: NDArray[np.float64]  #: Each peak's full width at half maximum.
    x: NDArray[np.float64] | None = None  #: The axis, as given.
    x_positions: NDArray[np.float64] | None = None  #: The positions on that axis.
    x_errors: NDArray[np.float64] | None = None  #: The errors of those positions.
    columns: list[PeakSummary] = field(default_factory=list)  #: The report on each, if there are many spectra.
    #: True for a peak whose area depends on how it is shared with a neighbour.
    blended: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))

    def __repr__(self) -> str:
        return f"unmix peaks: {len(self.heights)} found; {super().__repr__()}"

    def plot(self) -> "Figure":
        """Draws the data, the floor, the peaks and the residual with matplotlib."""
        from ._plot import plot_peaks

        return plot_peaks(self)


def _split_axis(data: Any) -> tuple[Any, Any]:
    """A pandas index of floats, or of named integers, is the axis. Other columns get their roles as in a file."""
    index = getattr(data, "index", None)
    kind = getattr(getattr(index, "dtype", None), "kind", "O")
    axis = index if kind == "f" or (kind in "iu" and getattr(index, "name", None) is not None) else None
    if not hasattr(data, "columns"):
        return data, axis
    table, names = dense(data, "the data"), [str(name) for name in data.columns]
    if table.shape[1] == 1:
        return table[:, 0], axis
    if axis is not None:
        table, names = np.c_[dense(axis, "x"), table], [str(axis.name or "index"), *names]
    try:
        x, spectra = _core.column_roles(names, table, axis is not None)
    except ValueError:
        x, spectra = None, []
    if x is None:
        raise ValueError("no one column only rises or only falls, so there is no x axis; give the spectra, and x=")
    if others := [name for k, name in enumerate(names) if k != x and k not in spectra]:
        said = f"the axis is {names[x]}, and these columns seem to be axes or errors, so they are not fitted: {others}"
        warnings.warn(f"{said}; to choose, give the spectra, x= and errors=", stacklevel=3)
    return table[:, spectra[0] if len(spectra) == 1 else spectra], table[:, x]


def _without_missing_x(x: NDArray[Any], *arrays: Any) -> list[Any]:
    is_missing = np.isnan(x)
    if not is_missing.any() or is_missing.all() or any(a is not None and a.shape[:1] != x.shape for a in arrays):
        return [x, *arrays]
    warnings.warn(f"left out the rows that have no x: {np.flatnonzero(is_missing).tolist()}", stacklevel=3)
    return [None if array is None else array[~is_missing] for array in (x, *arrays)]


def _summary(fields: tuple[Any, ...]) -> list[Any]:
    return [*fields[:3], make_certificate(fields[3]), fields[4]]


def peaks(
    data: ArrayLike,
    *,
    x: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    width: float | None = None,
    kernel: ArrayLike | None = None,
    floor_width: float | None = None,
    negative: bool = False,
    u_penalty: Any = None,
    threads: int | None = None,
    time_limit: float | None = None,
) -> Peaks:
    """Splits a spectrum or an image into peaks, a smooth floor and a residual. NaN and masked values are left out.

    With an axis `x`, a matrix is a spectrum in each column. A data frame holds its own axis.
    `errors` holds the standard error of each sample, in the shape of the data.
    The rest is estimated unless given, in the units of x or else in samples: `width` is a typical peak's full width at
    half maximum, `kernel` such a peak itself, and `floor_width` that of the narrowest feature that counts as floor.
    `negative` finds dips. `u_penalty` decides which peaks stay, in place of reweighted l1. After `time_limit`
    seconds it raises TimeoutError.
    """
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), np.nan, dense(data.data, "the data"))
    if x is None:
        data, x = _split_axis(data)
    if errors is not None:
        errors = dense(errors, "the errors")
    if x is not None:
        x, data, errors = _without_missing_x(dense(x, "x"), dense(data, "the data"), errors)
    if u_penalty is not None and not isinstance(u_penalty, str | Penalty):
        threads = 1  # more would only queue for the GIL
    summary, arrays, on_axis, columns, blended = _core.peaks(
        dense(data, "the data"),
        None if x is None else dense(x, "x"),
        None if width is None else float(width),
        None if kernel is None else dense(kernel, "the kernel"),
        None if floor_width is None else float(floor_width),
        bool(negative),
        None if u_penalty is None else penalty_handle(u_penalty),
        threads or 0,
        np.inf if time_limit is None else float(time_limit),
        errors,
    )
    values = [*_summary(summary), *arrays, *(on_axis if on_axis[0].size else [])]
    result = Peaks(*values)
    result.blended = blended > 0
    result.columns = [PeakSummary(*_summary(column)) for column in columns]
    return result
