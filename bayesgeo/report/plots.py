"""The report's figures. Each draws on the matplotlib axes given, or on new ones, and returns them."""

from bayesgeo.report.checks import comparison, coverage, pit, standardised_residuals
from bayesgeo.report.damping import trade_off
from bayesgeo.report.hyperparameters import chains, prior_posterior
from bayesgeo.report.maps import field_map, stations
from bayesgeo.report.residuals import residuals
from bayesgeo.report.series import coefficient_curves, site_series
from bayesgeo.report.spectra import spectra

__all__ = [
    "chains",
    "coefficient_curves",
    "comparison",
    "coverage",
    "field_map",
    "pit",
    "prior_posterior",
    "residuals",
    "site_series",
    "spectra",
    "standardised_residuals",
    "stations",
    "trade_off",
]
