"""The report's figures. Each draws on the matplotlib axes given, or on new ones, and returns them."""

from bayesgeo.report.hyperparameters import chains, prior_posterior
from bayesgeo.report.maps import field_map, stations
from bayesgeo.report.residuals import residuals
from bayesgeo.report.spectra import spectra

__all__ = ["chains", "field_map", "prior_posterior", "residuals", "spectra", "stations"]
