"""The report's figures. Each draws on the matplotlib axes given, or on new ones, and returns them.

``chart`` alone is a whole page.
"""

from bayesgeo.report.charts.chart import chart
from bayesgeo.report.figures.checks import comparison, coverage, pit, standardised_residuals
from bayesgeo.report.figures.core import core_map
from bayesgeo.report.figures.crust_maps import resolved_degrees, susceptibility
from bayesgeo.report.figures.curve_figures import age_density, curve
from bayesgeo.report.figures.damping import trade_off
from bayesgeo.report.figures.heights import error_by_height
from bayesgeo.report.figures.hindcast_figures import hindcast_errors
from bayesgeo.report.figures.hyperparameters import chains, prior_posterior
from bayesgeo.report.figures.maps import field_map, stations
from bayesgeo.report.figures.residual_figures import residuals
from bayesgeo.report.figures.spectra import spectra
from bayesgeo.report.figures.time_figures import coefficient_curves, site_series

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
