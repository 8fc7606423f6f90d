"""Data frames and series: their rows go by their ids."""

import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import dense


class Rows(NamedTuple):
    """In the order of T's rows. y is NaN in a row that is left out."""

    y: NDArray[Any]
    weights: NDArray[Any] | None
    folds: NDArray[Any] | None
    left_out: tuple[str, ...]
    v_order: NDArray[Any] | None = None  # of the rows of v's operator, with NaN for one that it lacks


def warn_of(remarks: list[str]) -> None:
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)


def as_ids(candidates: list[Any]) -> list[tuple[list[str], str]]:
    """Each as its keys and its name. An instant has one key in any time zone."""
    found = []
    for labels in candidates:
        is_zoned = getattr(labels, "tz", None) is not None
        keys = [str(label) for label in (labels.tz_convert("UTC") if is_zoned else labels)]
        name = getattr(labels, "name", None) or " ".join(str(each) for each in getattr(labels, "names", ()) if each)
        found.append((keys, str(name)))
    return found


def values_of(column: Any) -> NDArray[Any]:
    """Objects that are all numbers or missing become doubles, whatever library holds them."""
    values = np.asarray(column)
    if values.dtype != object:
        return values
    is_missing = (
        np.asarray(column.isna())
        if hasattr(column, "isna")
        else np.vectorize(lambda each: each is None, [bool])(values)
    )
    if not all(isinstance(each, Real | Decimal | np.bool_) for each in values[~is_missing]):
        return values
    numbers = np.where(is_missing, np.nan, values)
    is_whole = all(isinstance(each, Integral) for each in numbers.flat)
    return np.array(numbers.tolist()) if is_whole else numbers.astype(float)


def _index(value: Any) -> Any:
    """That of pandas. A list has a method of this name."""
    index = getattr(value, "index", None)
    return index if hasattr(index, "equals") else None


def id_columns(frame: Any) -> list[Any]:
    """Those with the name of an id, that hold text or distinct whole numbers. The best to match rows by is first."""
    found: list[tuple[bool, bool, bool, int, str]] = []
    for name in getattr(frame, "columns", ()):
        if not isinstance(name, str) or not _core.is_id_heading(name):
            continue
        values = values_of(frame[name])
        is_distinct = values.ndim == 1 and len(set(values.tolist())) == len(values)
        is_whole = values.dtype.kind in "iuf" and bool((values % 1 == 0).all())
        is_family = name.lower() == "fid" and "iid" in [str(other).lower() for other in frame.columns]
        if isinstance(values.flat[0] if values.size else None, str) or (is_whole and is_distinct) or is_family:
            found.append((not is_distinct, is_family, name == "Unnamed: 0", len(found), name))
    return [merits[-1] for merits in sorted(found)] if len(found) < len(getattr(frame, "columns", ())) else []


def take_ids(value: Any, name: str) -> tuple[Any, list[Any]]:
    """The value without its columns of ids, and all that could label its rows, the best first."""
    columns, index = id_columns(value), _index(value)
    indexes = [] if index is None else [index]
    if getattr(index, "nlevels", 1) > 1:
        indexes += [index.get_level_values(k) for k in range(index.nlevels)]
    if not columns:
        return value, indexes
    for column in columns:
        if name in ("T", "v_operator") and np.asarray(value[column]).dtype.kind in "iuf":
            warn_of([f"the column '{column}' of {name} is taken for the rows' ids; to make it a predictor, rename it"])
    rest = value[[column for column in value.columns if column not in columns]]
    labels = [value[column] for column in columns]
    return rest, indexes + labels if index is not None and index.name else labels + indexes


def _numbers(value: Any, name: str) -> NDArray[Any]:
    """A value that is masked, None or pandas' NA becomes NaN."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, dense(value.data, name))
    if hasattr(value, "isna") and np.asarray(value).dtype == object:
        value = np.where(value.isna(), np.nan, np.asarray(value))
    return dense(value, name)


def label_numbers(value: Any, name: str) -> NDArray[Any]:
    labels = values_of(value)
    if labels.dtype.kind in "iu" and name == "groups":  # a double would round long ones together
        return dense(np.unique(labels, return_inverse=True)[1].reshape(labels.shape), name)
    if labels.dtype.kind in "biuf":
        return dense(labels, name)
    is_missing = np.asarray(value.isna()) if hasattr(value, "isna") else np.isin(labels.astype(str), ["None", "nan"])
    numbers = np.unique(labels.astype(str), return_inverse=True)[1].reshape(labels.shape)
    return np.where(is_missing, np.nan, numbers)


def class_labels(y: Any) -> list[Any] | None:
    """Where y is text, its two labels, in the order in which label_numbers counts them."""
    value = take_ids(y, "y")[0]
    labels = values_of(value)
    if labels.dtype.kind in "biufc":
        return None
    found = np.unique(labels[~np.isnan(label_numbers(value, "y"))].astype(str)).tolist()
    if len(found) != 2:
        which = "only one class" if len(found) < 2 else "a third class"
        raise ValueError(f"the loss needs two classes, but y has {which}: {', '.join(found[:8])}")
    return list(found)


def _measurements(value: Any, classes: list[Any] | None) -> NDArray[Any]:
    if classes is None:
        return _numbers(value, "y")
    text = values_of(value).astype(str)
    return np.where(text == classes[0], 0.0, np.where(text == classes[1], 1.0, np.nan))


def shape_of(y: Any) -> tuple[int, ...]:
    return tuple(np.shape(take_ids(y, "y")[0]))


def fold_labels(folds: Any, count: int, y: Any, X: Any = None) -> Any:
    """A label for each row, from those, from a splitter of scikit-learn, or from its splits. None for a count."""
    if hasattr(folds, "split") and not isinstance(folds, str):
        folds = folds.split(np.zeros((count, 1)) if X is None else X, take_ids(y, "y")[0])
    splits = list(folds) if isinstance(folds, Iterator) else folds
    if not (
        isinstance(splits, list | tuple) and splits and isinstance(splits[0], list | tuple) and np.ndim(splits[0][0])
    ):
        return splits if np.ndim(splits) > 0 else None
    labels = np.full(count, -1)
    for k, (train, test) in enumerate(splits):
        if (labels[test] >= 0).any() or len(np.union1d(train, test)) != count or len(train) + len(test) != count:
            break
        labels[test] = k
    else:
        if (labels >= 0).all():
            return labels
    raise ValueError("folds must hold out each row once and train on all the others, as KFold and GroupKFold do")


def is_id(labels: Any) -> bool:
    """As scikit-learn sees it, which goes by position, and leaves whole numbers with no name behind as it splits."""
    return bool(getattr(labels, "name", None)) or np.asarray(labels).dtype.kind not in "iu"


def _without_missing_codes(values: NDArray[Any], name: str, labels: list[Any], has_genotypes: bool) -> NDArray[Any]:
    headings = [as_ids([each[:0]])[0] for each in labels]
    if not has_genotypes and not any("iid" in heading.lower() for _, heading in headings):
        return values
    blanked, remarks = _core.blank_missing_codes((name, values, headings), has_genotypes)
    warn_of(remarks)
    return blanked


def match_rows(
    labels: list[Any],
    count: int,
    y: Any,
    weights: Any = None,
    folds: Any = None,
    v_labels: list[Any] | None = None,
    has_genotypes: bool = False,
    counts: Callable[[Any], bool] = lambda _: True,
    classes: list[Any] | None = None,
) -> Rows:
    """`labels` are those of T's rows, as take_ids gives them, and `v_labels` those of v's operator.

    Rows go only by the labels that `counts` accepts. `classes` are as class_labels gives them.
    """
    names = ["y", "data_weights", "folds"]
    given = [take_ids(value, name) for name, value in zip(names, (y, weights, folds), strict=True)]
    measured = _without_missing_codes(_measurements(given[0][0], classes), "y", given[0][1], has_genotypes)
    arrays = [
        measured,
        None if weights is None else _numbers(given[1][0], "data_weights"),
        None if folds is None else label_numbers(given[2][0], "folds"),
    ]
    sides = [list(filter(counts, side)) for side in (labels, *(own for _, own in given))]
    if v_labels:
        names.append("v_operator")
        arrays.append(np.arange(len(v_labels[0]), dtype=float))
        sides.append(v_labels)
    known = [each for side in sides for each in side]
    # Equal numbers need no matching, where text may still label a total.
    is_plain = all(np.asarray(each).dtype.kind in "iuM" and np.array_equal(each, known[0]) for each in known)
    if is_plain and not np.isnan(measured).any():
        return Rows(measured, arrays[1], arrays[2], ())
    ids = [as_ids(side) for side in sides]
    matched, left_out, remarks = _core.match_rows(ids[0], count, list(zip(names, arrays, ids[1:], strict=True)))
    warn_of(remarks)
    return Rows(matched[0], matched[1], matched[2], tuple(left_out), matched[3] if v_labels else None)


def _covariate_column(name: str, column: Any) -> tuple[str, NDArray[Any] | None, list[str], bool]:
    """Its numbers or its text, and whether it is declared categorical."""
    is_categorical = str(column.dtype).lower().startswith(("categor", "enum"))
    values = np.asarray(column) if is_categorical else values_of(column)
    if not is_categorical and values.dtype.kind in "biufc":
        return name, dense(values, "covariates"), [], False
    is_missing = np.isnan(label_numbers(column, "covariates"))
    return (
        name,
        None,
        ["" if lacks else str(each) for each, lacks in zip(values, is_missing, strict=True)],
        is_categorical,
    )


def match_covariates(
    covariates: Any, labels: list[Any], rows: Rows, drops_first_level: bool, has_genotypes: bool
) -> tuple[NDArray[Any], list[str] | None, Rows]:
    """A matrix in the order of T's rows, in which a data frame's text has become indicators, and its columns' names."""
    table, own = take_ids(covariates.to_frame() if hasattr(covariates, "to_frame") else covariates, "covariates")
    names = None
    if columns := [_covariate_column(str(name), table[name]) for name in getattr(table, "columns", ())]:
        matrix, names, remarks = _core.with_indicators(columns, as_ids(own), has_genotypes, drops_first_level)
        warn_of(remarks)
    else:
        matrix = _without_missing_codes(_numbers(table, "covariates"), "covariates", own, has_genotypes)
    matrix = matrix.reshape(len(np.atleast_1d(matrix)), -1)
    order = np.where(np.isnan(matrix).any(axis=1), np.nan, np.arange(len(matrix)))
    given = [("y", np.zeros(len(rows.y)), []), ("covariates", order, as_ids(own))]
    matched, left_out, remarks = _core.match_rows(as_ids(labels), len(rows.y), given)
    warn_of(remarks)
    ordered = with_rows(matrix, matched[1])
    ordered[np.isnan(matched[1])] = np.nan
    return ordered, names, rows._replace(left_out=tuple(dict.fromkeys([*rows.left_out, *left_out])))


def with_rows(matrix: Any, order: NDArray[Any]) -> NDArray[Any]:
    """A NaN gives a row of zeros."""
    rows: NDArray[Any] = dense(matrix, "v_operator")[np.nan_to_num(order).astype(int)]
    rows[np.isnan(order)] = 0
    return rows
