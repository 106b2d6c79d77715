"""Permutation tests by their definitions: one least-squares fit and one labelling at a time."""

import itertools

import numpy as np
import scipy


def fit(y, design, contrast):
    """The ordinary t or F of each column of y."""
    weights, inverse = np.atleast_2d(contrast), np.linalg.pinv(design)
    df = len(y) - np.linalg.matrix_rank(design)
    estimate, variance = weights @ inverse @ y, ((y - design @ inverse @ y) ** 2).sum(axis=0) / df
    covariance = weights @ inverse @ inverse.T @ weights.T
    if np.ndim(contrast) == 1:
        return estimate[0] / np.sqrt(covariance[0, 0] * variance)
    return (estimate * np.linalg.solve(covariance, estimate)).sum(axis=0) / len(weights) / variance


def residual_maker(design):
    return np.eye(len(design)) - design @ np.linalg.pinv(design, 1e-10)


def null_design(design, contrast):
    return design @ scipy.linalg.null_space(np.atleast_2d(contrast))


def inverse_roots(maker, groups):
    """The block-diagonal matrix of each group's pseudo-inverse root."""
    roots = np.zeros_like(maker)
    for label in set(groups):
        block = np.ix_(*[np.flatnonzero(groups == label)] * 2)
        values, vectors = np.linalg.eigh(maker[block])
        roots[block] = vectors * np.where(values > 1e-9, abs(values) + 1e-300, np.inf) ** -0.5 @ vectors.T
    return roots


def sandwich_terms(design, contrast, groups):
    """The matrices A, (contrasts, groups, n), for which A y is each group's term of the CR2 variance."""
    maker, weights = residual_maker(design), np.atleast_2d(contrast) @ np.linalg.pinv(design)
    member = np.equal.outer(np.unique(groups), groups)
    return (weights[:, None] * member) @ inverse_roots(maker, groups) @ maker


def sandwich(y, design, contrast, groups):
    estimate, terms = np.atleast_2d(contrast) @ np.linalg.pinv(design) @ y, sandwich_terms(design, contrast, groups) @ y
    if np.ndim(contrast) == 1:
        return estimate[0] / np.linalg.norm(terms[0], axis=0)
    variance = np.einsum("jgv,kgv->vjk", terms, terms)
    return np.einsum("jv,vjk,kv->v", estimate, np.linalg.inv(variance), estimate) / len(estimate)


def flipped(y, design, contrast):
    residuals = residual_maker(null_design(design, contrast)) @ y
    return [fit(residuals * np.c_[list(s)], design, contrast) for s in itertools.product((1, -1), repeat=len(y))]


def permuted(y, design, contrast, blocks):
    residuals, seen = residual_maker(null_design(design, contrast)) @ y, {}
    for order in map(list, itertools.permutations(range(len(y)))):
        if (blocks[order] == blocks).all():
            seen.setdefault(design[order].tobytes(), order)
    return [fit(residuals[np.argsort(order)], design, contrast) for order in seen.values()]


def wild(y, design, contrast, groups, mirrored):
    """The observation stands in for no flips, and if `mirrored` for all."""
    maker = residual_maker(null_design(design, contrast))
    residuals, codes = inverse_roots(maker, groups) @ maker @ y, np.unique(groups, return_inverse=True)[1]
    signs = np.array(list(itertools.product((1, -1), repeat=codes.max() + 1)))
    maps = [sandwich(residuals * s[codes, None], design, contrast, groups) for s in signs]
    maps[0] = sandwich(y, design, contrast, groups)
    maps[-1] = maps[0] if mirrored else maps[-1]
    return maps


def pieces(inside, edges):
    """A label for each point, which those of one connected piece share."""
    joined = edges[inside[edges].all(axis=1)]
    graph = scipy.sparse.coo_array((np.ones(len(joined)), joined.T), shape=(len(inside),) * 2)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def enhanced(values, neighbours, sizes, power):
    """The TFCE of the positive values, by flooding from each point at each level."""
    result, levels = np.zeros(len(values)), np.unique(np.r_[0, values[values > 0]])
    for low, high in itertools.pairwise(levels):
        inside = values >= high
        reach = np.linalg.matrix_power((neighbours | np.eye(len(values), dtype=bool)) & np.outer(inside, inside), 32)
        result += (reach @ sizes) ** power * (high**3 - low**3) / 3
    return result


def measured(scores, signs, level, edges, sizes, power):
    """For each point its cluster's extent and mass and its TFCE, and the number of clusters."""
    neighbours = np.zeros((len(scores),) * 2, bool)
    neighbours[tuple(edges.T)] = neighbours[tuple(edges.T[::-1])] = True
    found, count = {kind: np.zeros(len(scores)) for kind in ("extent", "mass", "tfce")}, 0
    for sign in signs:
        inside = sign * scores >= level
        labels = pieces(inside, edges)
        found["extent"] += inside * np.bincount(labels, sizes)[labels]
        found["mass"] += inside * np.bincount(labels, sizes * (sign * scores - level))[labels]
        found["tfce"] += enhanced(sign * scores, neighbours, sizes, power)
        count += len(set(labels[inside]))
    return found, count
