"""Where each hyperparameter lies in its prior, and what a wider prior would change."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgeo.results.posterior import Posterior


def prior_influence(posterior: Posterior) -> pd.DataFrame:
    rows, sampled = [], not posterior.is_gaussian
    for name, (values, cumulative) in posterior.prior_curves.items():
        score = ndtri(
            np.interp(posterior.tree["posterior"][name], values, cumulative).clip(1e-12, 1 - 1e-12)
        )
        mean, variance = float(score.mean()), min(float(score.var()), 1.0)
        # A Gaussian posterior, times the ratio exp(3z²/8)/2 of the wider prior to this one.
        left = 1 - 0.75 * variance
        moves = 0.75 * mean * variance**0.5 / left if sampled else np.nan
        evidence = 0.375 * mean**2 / left - np.log(left) / 2 - np.log(2)
        rows.append((name, mean, float(score.std()) if sampled else np.nan, moves, evidence))
    return pd.DataFrame(
        rows, columns=["parameter", "shift", "spread", "mean_moves", "evidence_moves"]
    )
