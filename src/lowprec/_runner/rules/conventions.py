"""Giving eigenvectors and singular vectors float64's signs and order, which changes no digit."""

import math
from typing import Any

import numpy as np

from lowprec._base.containers import rebuilt
from lowprec._dtypes.registry import exact


def _order(ours: Any, theirs: Any) -> Any:
    """For each of their values in turn, the place of the nearest of ours that is left."""
    distances = abs(theirs[..., :, None] - exact(ours)[..., None, :])
    # Mostly each has a nearest of its own.
    if distances.ndim == 2 and distances.size and math.isfinite(distances.sum()):
        nearest = distances.argmin(-1)
        if len(set(nearest.tolist())) == len(nearest):
            return nearest
    distances = np.nan_to_num(distances, nan=np.finfo(float).max)
    order = np.empty(theirs.shape, np.intp)
    for i in range(theirs.shape[-1]):
        order[..., i] = distances[..., i, :].argmin(-1)
        np.put_along_axis(distances, order[..., i, None, None], np.inf, -1)
    return order


def _is_opposite(ours: Any, theirs: Any) -> Any:
    """For each column."""
    return np.vecdot(exact(ours).mT, np.asarray(theirs).mT)[..., None, :].real < 0


def _flipped(columns: Any, which: Any) -> Any:
    return np.where(which, -columns, columns) if np.count_nonzero(which) else columns


def _in_order(x: Any, order: Any) -> Any:
    """Along the last axis."""
    if order.ndim == 1:
        return x.take(order, -1)
    return np.take_along_axis(x, order if x.ndim == order.ndim else order[..., None, :], -1)


def like_theirs(name: str, ours: Any, theirs: Any) -> Any:
    """The results of the function of that name, which have the same shapes."""
    if name in ("eigvals", "roots") and np.ndim(ours):
        return _in_order(ours, _order(ours, theirs))
    if not isinstance(ours, tuple) or [*map(np.shape, ours)] != [*map(np.shape, theirs)]:
        return ours
    if name in ("eig", "eigh"):
        order = _order(ours[0], theirs[0])
        moved = [_in_order(x, order) for x in ours[1:]]
        vectors = [_flipped(x, _is_opposite(x, y)) for x, y in zip(moved, theirs[1:], strict=True)]
        return rebuilt(ours, [_in_order(ours[0], order), *vectors])
    if name == "svd":
        u, s, v = ours[0], ours[1], ours[2].mT
        left, right = _is_opposite(u, theirs[0]), _is_opposite(v, theirs[2].mT)
        right[..., : s.shape[-1]] = left[..., : s.shape[-1]]
        return rebuilt(ours, [_flipped(u, left), s, _flipped(v, right).mT])
    return ours
