"""Users' arrays in the forms that the engine takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def dense(value: Any, name: str) -> NDArray[Any]:
    """float64 or complex128, in either order. What is that already is not copied."""
    if type(value) is not np.ndarray:
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries, but every value must be given")
        value = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if value.dtype != np.float64 and value.dtype != np.complex128:
        try:
            if value.dtype.kind not in "biufcO":
                raise TypeError(f"its type is {value.dtype}")
            value = value.astype(np.complex128 if value.dtype.kind == "c" else np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must hold numbers: {error}") from None
    flags = value.flags
    result: NDArray[Any] = value if flags.forc and flags.aligned else value.copy()
    return result


def array(value: Any, name: str) -> object:
    """The same, but a SciPy sparse matrix stays sparse, and a matrix of float32 stays so."""
    is_plain = isinstance(value, np.ndarray) and not np.ma.is_masked(value)
    if is_plain and value.dtype == np.float32 and value.ndim == 2:
        return np.asarray(value if value.flags.forc and value.flags.aligned else value.copy())
    if not hasattr(value, "tocsc") or value.ndim != 2:
        return dense(value, name)
    matrix = value if value.format in ("csr", "csc") else value.tocsc()
    matrix.check_format(full_check=False)
    positions = (np.ascontiguousarray(part, matrix.indptr.dtype) for part in (matrix.indptr, matrix.indices))
    return dense(matrix.data, name), *positions, *matrix.shape, matrix.format == "csr"
