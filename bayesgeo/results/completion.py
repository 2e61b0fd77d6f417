"""What is added to a new fit when it costs little: a check, replicas of the data, and leaving out."""

import numpy as np

from bayesgeo.errors import InputError, listing
from bayesgeo.inference.site_jumps import SiteJumps
from bayesgeo.maths import Array
from bayesgeo.results import cross_validation, predictive
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.solver import Conditional

_CHECKED_DRAWS = 20
# From a true posterior draw, a jump gains this much with a probability under 0.001.
_LARGE_GAIN = 7.0


def _check_explanations(posterior: Posterior) -> None:
    """Chains that cannot jump may have put a site's outlier down to the wrong cause."""
    if (jumps := SiteJumps.of(posterior.problem)) is None:
        return

    def work(conditional: Conditional, rng: np.random.Generator) -> Array:
        draws = conditional.draw(1, rng, with_noise=True)
        return jumps(draws, conditional.settings, rng).best_gain > _LARGE_GAIN

    stuck = np.mean(list(posterior.each(work, posterior.thinned(_CHECKED_DRAWS))), axis=0) >= 0.25
    if stuck.any():
        posterior.tree.attrs["stuck"] = 1
        sites = posterior.problem.observations.site_names[jumps.rows][stuck[jumps.site]]
        posterior.add_text(
            "problems",
            f"At {listing(list(dict.fromkeys(sites)))} the chains are stuck on the less likely "
            "cause of a large error: a blunder, or the site's offset. Use the method 'gibbs'.",
        )


def complete(posterior: Posterior, progress: bool) -> None:
    if posterior.method in ("nuts", "trace") and not posterior.is_point:
        _check_explanations(posterior)
    if len(posterior.problem) <= predictive.MOST_DATA:
        posterior.tree["posterior_predictive"] = predictive.replicas(posterior)
    if cross_validation.is_affordable(posterior):
        try:
            cross_validation.by_site(posterior, progress)
        except InputError as reason:  # nobody asked for it, so it must not cost them the fit
            posterior.add_text("caveats", f"Sites were not left out. {reason}")
