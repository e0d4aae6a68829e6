"""Sets of points, each shaped (ndim, n)."""

import numpy as np

from ..core.checks import Array


def distinct(points: Array) -> tuple[Array, Array]:
    """The distinct points in order, and which of them each point is."""
    order = np.lexsort(points[::-1])
    new = np.r_[True, np.diff(points[:, order]).any(axis=0)]
    labels = np.empty(len(order), int)
    labels[order] = np.cumsum(new) - 1
    return points[:, order[new]], labels


def nearest(points: Array, targets: Array) -> tuple[Array, Array]:
    """For each of `targets`, the distance to the nearest of `points`, and its number."""
    from scipy.spatial import KDTree

    return KDTree(points.T).query(targets.T)


def spacing(points: Array) -> float:
    """The usual distance from a point to its neighbour. Infinite if there is only one."""
    from scipy.spatial import KDTree

    some = distinct(points)[0].T
    return float(np.median(KDTree(some).query(some, 2)[0][:, 1]))


def link(points: Array, reach: float) -> Array:
    """Label the points so that those joined by steps no longer than `reach` share a label."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(points.T).query_pairs(reach, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(points.shape[1],) * 2)
    return connected_components(graph, directed=False)[1]


def group_means(points: Array, group: Array) -> Array:
    """Replace each point by the mean of its group. Where a group's points are equal, they stay exactly so."""
    first = points[:, np.unique(group, return_index=True)[1]][:, group]
    return first + np.array(
        [(np.bincount(group, axis) / np.bincount(group))[group] for axis in points - first]
    )
