"""The report's figures. Each draws on the matplotlib axes given, or on new ones, and returns them.

``chart`` alone is a whole page.
"""

from bayesgeo.report.charts.chart import chart
from bayesgeo.report.checks import comparison, coverage, pit, standardised_residuals
from bayesgeo.report.core import core_map
from bayesgeo.report.crust import resolved_degrees, susceptibility
from bayesgeo.report.curves import age_density, curve
from bayesgeo.report.damping import trade_off
from bayesgeo.report.heights import error_by_height
from bayesgeo.report.hindcast import hindcast_errors
from bayesgeo.report.hyperparameters import chains, prior_posterior
from bayesgeo.report.maps import field_map, stations
from bayesgeo.report.residuals import residuals
from bayesgeo.report.series import coefficient_curves, site_series
from bayesgeo.report.spectra import spectra

__all__ = [
    "age_density",
    "chains",
    "chart",
    "coefficient_curves",
    "comparison",
    "core_map",
    "coverage",
    "curve",
    "error_by_height",
    "field_map",
    "hindcast_errors",
    "pit",
    "prior_posterior",
    "residuals",
    "resolved_degrees",
    "site_series",
    "spectra",
    "standardised_residuals",
    "stations",
    "susceptibility",
    "trade_off",
]
