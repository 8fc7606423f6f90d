"""Values for the columns of T, which go by the columns' names, or by the labels of their groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import dense
from ._frames import as_ids, label_numbers, take_ids, values_of, warn_of, with_rows


class _Labels(list[Any]):
    """Labels that are no mere count of rows."""

    name = "label"


def in_order_of_columns(columns: Any, basis: Any) -> Any:
    """A basis whose rows are named, with them in the order of T's columns."""
    basis, labels = take_ids(basis, "basis")
    if columns is None or not labels:
        return basis
    numbers = "basis", np.arange(len(labels[0]), dtype=float), as_ids(labels)
    order, remarks = _core.match_columns(as_ids([columns]), len(columns), numbers, True)
    warn_of(remarks)
    return with_rows(basis, order)


def match_weights(columns: Any, groups: Any, weights: Any) -> NDArray[Any]:
    """The weights on u go by the labels of the groups, if they have those or are too few for the columns."""
    if groups is None:
        return match_columns(columns, weights, "u_weights")
    given, of_entries = take_ids(groups, "groups")
    each = values_of(given)
    labels, places = np.unique(each if each.dtype.kind in "biuf" else each.astype(str), return_inverse=True)

    def covers(keys: Any, wanted: Any = labels) -> bool:
        return wanted is not None and set(values_of(wanted).flat) <= set(values_of(keys).flat)

    values, keys = take_ids(weights, "u_weights")
    if isinstance(weights, Mapping):
        values, keys = list(weights.values()), [_Labels(weights)]
    elif len(names := list(getattr(values, "columns", ()))) == 2:
        key = max(names, key=lambda name: (name == getattr(groups, "name", None), covers(values[name])))
        values, keys = values[names[1 - names.index(key)]], [_Labels(values[key])]
    is_labelled = keys and type(keys[0]).__name__ != "RangeIndex" and covers(keys[0]) and not covers(keys[0], columns)
    if np.size(values) >= each.size and not (is_labelled and (len(labels) == each.size or np.size(values) > each.size)):
        return _match_labels(columns, dense(values, "u_weights"), keys, "u_weights")
    by_group = _match_labels(_Labels(labels), dense(values, "u_weights"), keys, "u_weights").ravel()
    if len(by_group) != len(labels):
        return by_group  # which the solver refuses
    return _match_labels(columns, by_group[places], of_entries, "u_weights")


def match_columns(columns: Any, value: Any, name: str) -> NDArray[Any]:
    """`columns` are the names of T's, or None."""
    value, labels = take_ids(value, name)
    numbers = label_numbers(value, name) if name == "groups" else dense(value, name)
    return _match_labels(columns, numbers, labels, name)


def _match_labels(columns: Any, numbers: NDArray[Any], labels: list[Any], name: str) -> NDArray[Any]:
    if columns is None or not labels:
        return numbers
    given = name, numbers, as_ids(labels)
    matched, remarks = _core.match_columns(as_ids([columns]), len(columns), given, name in ("u_weights", "groups"))
    warn_of(remarks)
    return matched
