"""The remedies for each fault, in the order in which they are tried."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial

from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies import in_space, in_time, of_method, of_noise, of_shared_errors
from bayesgeo.results.remedies.of_shared_errors import Pattern

Remedy = Callable[[Posterior], str] | str
NONE_KNOWN = "No setting is known to mend this."


class Fault(Enum):
    UNCONVERGED = auto()
    DIVERGENT = auto()
    OFF_THE_MODE = auto()
    ROUNDING = auto()
    COARSE_KNOTS = auto()
    # Intervals are wrong for all the data, or too narrow for some.
    NARROW = auto()
    WIDE = auto()
    NARROW_FOR_ELEMENT = auto()
    NARROW_FOR_LAYER = auto()
    NARROW_FOR_DATASET = auto()
    NARROW_FOR_HEIGHT = auto()
    NARROW_FOR_DATE = auto()
    NARROW_WHERE_LONE = auto()
    NARROW_WHERE_ROUGH = auto()
    BLUNDERS = auto()
    NO_SKILL = auto()
    # The noise or the offsets are implausible.
    MISFIT = auto()
    HUGE_OFFSETS = auto()
    BEYOND_THE_PRIOR = auto()
    BEYOND_THE_STATED = auto()
    HELD_TOO_DEEP = auto()
    NOISE_LIKE_A_FIELD = auto()
    # Residuals go together: in space; from visit to visit; in time; or in both of the last two ways.
    PATTERN_IN_SPACE = auto()
    PATTERN_AT_SITES = auto()
    PATTERN_IN_TIME = auto()
    PATTERN_IN_TIME_AND_AT_SITES = auto()


def _table(factor: float, name: str, pattern: Pattern) -> dict[Fault, tuple[Remedy, ...]]:
    infer = partial(of_noise.infer_the_noise, factor=factor)
    infer_each = partial(of_noise.infer_the_noise, factor=factor, by_element=True)
    nearby = partial(of_shared_errors.errors_shared_nearby, pattern=pattern)
    lasting, in_orbit = of_shared_errors.errors_that_last, of_shared_errors.errors_shared_in_orbit
    remainder, tails = in_space.a_remainder, of_noise.heavy_tails
    changing = in_time.change_in_time
    smaller = (
        in_space.a_correlated_remainder,
        in_space.a_finer_basis,
        in_space.a_shallow_kernel,
    )
    missing_field = in_time.change_over_years, remainder, *smaller

    def for_narrow(*first: Remedy) -> tuple[Remedy, ...]:
        return *first, tails, remainder

    return {
        Fault.UNCONVERGED: (of_method.longer_chains,),
        Fault.DIVERGENT: (of_method.shorter_steps,),
        Fault.OFF_THE_MODE: (of_method.sampling,),
        Fault.ROUNDING: (of_method.a_mean, of_method.kernels_cut_off, of_method.more_noise),
        Fault.COARSE_KNOTS: (
            of_method.a_floor_under_the_noise,
            partial(of_method.knots_for_what_was_found, source=name),
        ),
        Fault.NARROW: for_narrow(infer),
        Fault.WIDE: (infer, tails),
        Fault.NARROW_FOR_ELEMENT: for_narrow(infer_each, of_noise.by_element, of_noise.by_layer),
        Fault.NARROW_FOR_LAYER: for_narrow(infer_each, of_noise.by_layer, of_noise.by_element),
        Fault.NARROW_FOR_DATASET: for_narrow(infer, of_noise.by_layer, of_noise.by_dataset),
        Fault.NARROW_FOR_HEIGHT: for_narrow(infer, remainder),
        Fault.NARROW_FOR_DATE: for_narrow(infer),
        Fault.NARROW_WHERE_LONE: for_narrow(in_space.its_offsets_by_region, infer, remainder),
        Fault.NARROW_WHERE_ROUGH: (
            in_space.stronger_in_patches,
            in_space.rougher_in_regions,
        ),
        Fault.BLUNDERS: (
            in_space.bodies_under_blocks,
            tails,
            f"Correct the data of {name}, or leave them out.",
        ),
        Fault.NO_SKILL: (*smaller, "Add sites between these."),
        Fault.MISFIT: (infer, tails),
        Fault.HUGE_OFFSETS: missing_field,
        Fault.BEYOND_THE_PRIOR: (*missing_field, partial(of_noise.a_wider_prior, name=name)),
        Fault.BEYOND_THE_STATED: (*missing_field, of_noise.without_stated_errors),
        Fault.HELD_TOO_DEEP: (partial(in_space.a_free_radius, name=name),),
        Fault.NOISE_LIKE_A_FIELD: (
            remainder,
            in_space.a_correlated_remainder,
            in_space.a_shallow_kernel,
            in_space.noise_as_field,
            "State the errors, in columns such as X_sd.",
        ),
        Fault.PATTERN_IN_SPACE: (*smaller, in_orbit, nearby),
        Fault.PATTERN_AT_SITES: (lasting, changing, nearby),
        Fault.PATTERN_IN_TIME: (in_time.an_index, changing, in_orbit, nearby),
        Fault.PATTERN_IN_TIME_AND_AT_SITES: (in_time.an_index, changing, lasting, in_orbit, nearby),
    }


def _table_for_tiles(factor: float, name: str) -> dict[Fault, tuple[Remedy, ...]]:
    """Tails, kernels and shared errors would take a survey to the dense solver, and past its limit."""
    infer = partial(of_noise.infer_the_noise, factor=factor)
    return {
        Fault.ROUNDING: (of_method.more_noise,),
        Fault.NARROW: (infer,),
        Fault.WIDE: (infer,),
        Fault.NARROW_FOR_ELEMENT: (of_noise.by_element, infer),
        Fault.NARROW_FOR_DATASET: (of_noise.by_dataset, infer),
        Fault.BLUNDERS: (
            f"Look at {name}, and correct any faults there. "
            "A compact body that one line alone crosses needs closer lines.",
        ),
        Fault.NO_SKILL: ("Add readings between these.",),
        Fault.MISFIT: (infer,),
        Fault.BEYOND_THE_PRIOR: (partial(of_noise.a_wider_prior, name=name),),
        Fault.BEYOND_THE_STATED: (of_noise.without_stated_errors,),
    }


_NOT_FOR_LACK_OF_NOISE = Fault.UNCONVERGED, Fault.DIVERGENT, Fault.OFF_THE_MODE, Fault.WIDE


def remedy_for(
    posterior: Posterior,
    fault: Fault,
    *,
    factor: float = 1.0,
    name: str = "",
    pattern: Pattern | None = None,
) -> str:
    """The first that this model lacks.

    The errors seem off by ``factor``. ``name`` is of the source, parameter or sites at fault.
    """
    if posterior.problem.has_exact_data and fault not in _NOT_FOR_LACK_OF_NOISE:
        return of_noise.some_noise(posterior)
    if posterior.likelihood.plan.is_tiled:
        remedies = _table_for_tiles(factor, name).get(fault, ())
    else:
        remedies = _table(factor, name, pattern or Pattern())[fault]
    for remedy in remedies:
        if words := remedy if isinstance(remedy, str) else remedy(posterior):
            return words
    return NONE_KNOWN
