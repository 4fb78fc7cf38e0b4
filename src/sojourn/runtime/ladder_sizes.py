"""The sizes of a family, which may be arrays."""

from collections.abc import Iterator, Sequence

import numpy as np

from .numeric_types import Numbers


def by_distinct(arrays: Sequence[Numbers], shape: tuple[int, ...]) -> Iterator[tuple[list[float], np.ndarray]]:
    """Each combination of values without NaN, and the points of the flattened `shape` that have it."""
    columns = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
    table = np.stack([column.ravel() for column in columns], axis=1)
    distinct, kinds = np.unique(np.where(np.isnan(table), -1, table), axis=0, return_inverse=True)
    kinds = np.where(np.isnan(table).any(axis=1), len(distinct), kinds.ravel())
    kinds = np.broadcast_to(kinds.reshape(columns[0].shape), shape).ravel()
    order = np.argsort(kinds, kind="stable")
    ends = np.searchsorted(kinds[order], np.arange(len(distinct) + 1))
    for values, first, last in zip(distinct.tolist(), ends[:-1], ends[1:], strict=True):
        if first < last:
            yield values, order[first:last]
