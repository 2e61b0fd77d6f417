"""What is added to a new fit when it costs little: replicas of the data, and leaving out."""

from bayesgeo.errors import InputError
from bayesgeo.results import cross_validation, predictive
from bayesgeo.results.posterior import Posterior


def complete(posterior: Posterior, progress: bool) -> None:
    if len(posterior.problem) <= predictive.MOST_DATA:
        posterior.tree["posterior_predictive"] = predictive.replicas(posterior)
    if cross_validation.is_affordable(posterior):
        try:
            cross_validation.by_site(posterior, progress)
        except InputError as reason:  # nobody asked for it, so it must not cost them the fit
            posterior.add_caveat(f"Sites were not left out. {reason}")
