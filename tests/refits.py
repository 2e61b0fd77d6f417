"""Real refits of a model with Student-t offsets and noise, sharing no code with the package.

Each site is left out in turn, and a textbook Gibbs sampler draws the coefficients, offsets and
scales from the others. The site's density is then integrated by quadrature.
"""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from tests import plain

SHARES = np.array([0.25, 0.25, 0.5])


def field_draws(design, prior, values, case, sweeps, rng):
    """For each sweep, each site's field from a chain that never saw it: a draw, and its Gaussian."""
    sites = len(values)
    used = 1.0 - np.eye(sites)[:, :, None, None]  # (chain, site, visit, axis)
    offset_scales, noise_scales = np.ones((sites, sites, 1)), np.ones((sites, *values.shape))
    rows, drawn = design.reshape(3 * sites, -1), []
    for _ in range(sweeps):
        weights = used / (case["noise"] ** 2 * noise_scales)
        total, pull = weights.sum(axis=2), (weights * values).sum(axis=2)
        offset_variance = case["scale"] ** 2 * SHARES * offset_scales
        shrink = 1 / (1 + total * offset_variance)
        precision = rows.T * (total * shrink).reshape(sites, 1, -1) @ rows + np.diag(1 / prior)
        right = (pull * shrink).reshape(sites, -1) @ rows
        gains = np.linalg.solve(precision, rows.reshape(sites, 3, -1).swapaxes(1, 2))
        mean, covariance = np.einsum("sc,sca->sa", right, gains), rows.reshape(sites, 3, -1) @ gains
        right += (np.linalg.cholesky(precision) @ rng.normal(size=(*right.shape, 1)))[..., 0]
        field = (np.linalg.solve(precision, right[..., None])[..., 0] @ rows.T).reshape(total.shape)
        variance = offset_variance * shrink
        offsets = variance * (pull - total * field) + variance**0.5 * rng.normal(size=field.shape)
        if nu := case["offset_nu"]:
            squares = np.sum(offsets**2 / SHARES, axis=2, keepdims=True) / case["scale"] ** 2
            offset_scales = (nu + squares) / rng.chisquare(nu + 3, squares.shape)
        if nu := case["noise_nu"]:
            squares = (values - (field + offsets)[:, :, None]) ** 2 / case["noise"] ** 2
            noise_scales = (nu + squares) / rng.chisquare(nu + 1, squares.shape)
        drawn.append((np.einsum("ssa->sa", field), mean, covariance))
    return [np.array(part) for part in zip(*drawn[sweeps // 10 :], strict=True)]


def site_scales(case):
    """The offset's variances (node, axis) on a grid of its scale, and the nodes' log weights."""
    log_w, log_prior = np.zeros(1), np.zeros(1)
    if nu := case["offset_nu"]:
        log_w = np.arange(-4, 14, 0.5)
        log_prior = stats.invgamma(nu / 2, scale=nu / 2).logpdf(np.exp(log_w)) + log_w + np.log(0.5)
    return case["scale"] ** 2 * np.exp(log_w)[:, None] * SHARES, log_prior


def gaussian_density(values, means, covariances, case):
    """Of one visit with Gaussian noise, where the field can be integrated out too."""
    variances, log_prior = site_scales(case)
    total = covariances[:, None] + (variances[..., None] + case["noise"] ** 2) * np.eye(3)
    error = (values[0] - means)[:, None, :, None]
    square = np.sum(error * np.linalg.solve(total, error), axis=(2, 3))
    given = -(square + np.linalg.slogdet(2 * np.pi * total)[1]) / 2
    return logsumexp(given + log_prior) - np.log(len(means))


def site_density(values, fields, case):
    """Of one site's values (visit, axis), averaged over draws of the field there."""
    noise = stats.t(case["noise_nu"] or np.inf, scale=case["noise"])
    # The level is field plus offset. Steps of a quarter of the noise resolve its likelihood.
    reach = 8 * case["noise"] + np.ptp(values, axis=0).max()
    steps = np.arange(-reach, reach, case["noise"] / 4)
    levels = np.median(values, axis=0) + steps[:, None]
    seen = np.exp(noise.logpdf(values[:, None] - levels).sum(axis=0)) * case["noise"] / 4
    variances, log_prior = site_scales(case)
    variance = variances[:, None, None]
    offset = (
        np.exp(-((levels - fields[:, None]) ** 2) / (2 * variance)) / (2 * np.pi * variance) ** 0.5
    )
    given = np.log(np.sum(offset * seen, axis=2) + 1e-300).sum(axis=2)
    return logsumexp(given + log_prior[:, None]) - np.log(len(fields))


def elpd(points, values, case, sweeps=1000):
    """For each site. ``values`` is (site, visit, axis); the prior is that of the norm B."""
    degrees = np.array([n for n, _ in plain.harmonic_labels(case["degree"])])
    prior = case["rms"] ** 2 / len(degrees) / (degrees + 1)
    design = plain.field_design(points, case["degree"])
    drawn = field_draws(design, prior, values, case, sweeps, np.random.default_rng(0))
    fields, means, covariances = (part.swapaxes(0, 1) for part in drawn)
    if values.shape[1] == 1 and not case["noise_nu"]:
        each = zip(values, means, covariances, strict=True)
        return np.array([gaussian_density(*site, case) for site in each])
    return np.array([site_density(*site, case) for site in zip(values, fields, strict=True)])
