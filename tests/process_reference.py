"""A field of processes in time, by its dense kernel, written apart from the package's."""

import numpy as np

from tests import plain

# Differences over this many years stand for a derivative. Their error is 2/3 of this over τ.
STEP = 1e-4


def in_time(order, lag, timescale):
    apart = np.abs(lag) / timescale
    return (1 + apart if order == 2 else 1) * np.exp(-apart)


class Rows:
    """X, Y, Z at some points: values, or changes a year over ``span`` years."""

    def __init__(self, points, degree, span=0.0, external=False):
        self.design = plain.field_design(points, degree, external)
        self.year = np.repeat(points.year, 3)
        self.span = np.repeat(np.broadcast_to(span, len(points)), 3).astype(float)

    @classmethod
    def of_coefficients(cls, count, years, span=0.0):
        rows = cls.__new__(cls)
        rows.design, rows.year = np.tile(np.eye(count), (len(years), 1)), np.repeat(years, count)
        rows.span = np.full(len(rows.year), span)
        return rows

    def ends(self):
        """Two dates, each with its weight."""
        weight = 1 / np.where(self.span > 0, self.span, 1)
        earlier = (self.year - self.span / 2).astype(np.longdouble), -weight * (self.span > 0)
        return earlier, (earlier[0] + self.span, weight)


def covariance(a, b, order, variances, timescales):
    """``variances`` and ``timescales`` have an entry for each degree."""
    out = np.zeros((len(a.year), len(b.year)))
    for n, (variance, timescale) in enumerate(zip(variances, timescales, strict=True), 1):
        own = slice(n * n - 1, n * (n + 2))
        time = 0
        for first, weight in a.ends():
            for second, other in b.ends():
                if weight.any() and other.any():
                    dates, place = np.unique(first, return_inverse=True)
                    others, other_place = np.unique(second, return_inverse=True)
                    each = in_time(order, dates[:, None] - others, timescale)
                    time = time + each[np.ix_(place, other_place)] * weight[:, None] * other
        out += variance * (a.design[:, own] @ b.design[:, own].T) * time.astype(float)
    return out


class Posterior:
    def __init__(self, rows, noise, *prior, values=None, seed=0):
        """Without ``values``, they are drawn from the prior."""
        self.rows, self.prior = rows, prior
        self.root = np.linalg.cholesky(
            covariance(rows, rows, *prior) + noise**2 * np.eye(len(rows.year))
        )
        normals = np.random.default_rng(seed).standard_normal(len(rows.year))
        self.values = self.root @ normals if values is None else values
        self.whitened = np.linalg.solve(self.root, self.values)
        self.log_likelihood = (
            -(self.whitened @ self.whitened + len(normals) * np.log(2 * np.pi)) / 2
            - np.log(np.diag(self.root)).sum()
        )

    def moments(self, rows):
        learnt = np.linalg.solve(self.root, covariance(self.rows, rows, *self.prior))
        return self.whitened @ learnt, covariance(rows, rows, *self.prior) - learnt.T @ learnt
