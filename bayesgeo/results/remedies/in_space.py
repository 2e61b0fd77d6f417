"""Remedies that give the field smaller scales."""

from math import ceil

import numpy as np

from bayesgeo.field.blocks import block_facts
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.wording import about, internal_sources, new_name, with_changes
from bayesgeo.sources.kernel.remainder import Remainder
from bayesgeo.sources.source import Source

_FINER = 1.5
_USUAL_NOISE = (10.0, 3.0)  # nT, nT/yr
# At each of these a fit takes minutes: data under a whole kernel; a basis' functions, in all its blocks.
_MOST_CORRELATED, _MOST_FUNCTIONS = 5000, 2500
_SITES_PER_REGION, _FEWEST_REGIONS = 80, 8


def _is_cut(source: Source) -> bool:
    return getattr(source, "degree", 1) is not None or getattr(source, "time", None) is not None


def a_remainder(posterior: Posterior) -> str:
    for source, remainder in internal_sources(posterior, "remainder"):
        if not remainder and _is_cut(source):
            purpose = f"Count the scales that {source.name} leaves out"
            return with_changes(purpose, [f"{source.name}.remainder=true"])
        break
    return ""


def a_correlated_remainder(posterior: Posterior) -> str:
    problem = posterior.problem
    if problem.parts.remainders or problem.kernels or len(problem) > _MOST_CORRELATED:
        return ""
    for source, _ in internal_sources(posterior, "remainder"):
        takes = source.__dataclass_fields__["remainder"].metadata.get("table")
        purpose = f"Fit the small scales that {source.name} leaves out"
        changes = [f"{source.name}.remainder.correlated=true"]
        return with_changes(purpose, changes) if takes is Remainder else ""
    return ""


def a_finer_basis(posterior: Posterior) -> str:
    terms = {term.name: term for term in posterior.problem.terms}
    for source, _ in internal_sources(posterior, "name"):
        term = terms[source.name]
        sizes = {
            key: getattr(source, key, None)
            for key in ("degree", "k_max", "m_max", "roots", "count")
        }
        if hasattr(source, "degree") and _is_cut(source):
            sizes["degree"] = term.space.degree
        blocks = term.expansion.structure.width if term.expansion else 1
        if blocks * len(getattr(term.space, "labels", ())) * _FINER**2 <= 2 * _MOST_FUNCTIONS:
            changes = [f"{source.name}.{key}={ceil(_FINER * n)}" for key, n in sizes.items() if n]
            if changes:
                return with_changes(f"Give {source.name} finer scales", changes)
    return ""


def a_shallow_kernel(posterior: Posterior) -> str:
    """Beside one whole kernel, whose radius the large scales have set."""
    problem = posterior.problem
    if len([term for term in problem.parts.internal if not term.expansion]) != 1:
        return ""
    if problem.parts.remainders or not problem.parts.domain.has_stations:
        return ""
    name = new_name(posterior, "shallow")
    rms = np.sqrt(3 * np.median(problem.noise_variances(posterior.typical)))
    changes = [f"{name}.type=internal-kernel", f"{name}.rms={about(rms, 1.5)}"]
    return with_changes("Add a source of small scales", changes)


def noise_as_field(posterior: Posterior) -> str:
    """All of it but what an instrument would give, so the error bars err on the wide side."""
    problem = posterior.problem
    if not problem.parts.domain.has_stations or problem.noise.has_stated.any():
        return ""
    size = np.sqrt(np.median(problem.measurement.variances(posterior.typical)))
    sd = min(_USUAL_NOISE[problem.observations.lowest_derivative], size / 3)
    name = new_name(posterior, "local")
    for source, _ in internal_sources(posterior, "name"):
        keys = "type=shared-nearby", "distance_km=0.01", f"part_of={source.name}"
        changes = [f"{name}.{key}" for key in (*keys, f"rms={about(np.sqrt(3) * size)}")]
        return with_changes("Count it as field", [*changes, f"noise.sd={sd:.2g}"])
    return ""


def stronger_in_patches(posterior: Posterior) -> str:
    if posterior.problem.parts.domain.has_stations:
        return ""
    for source, nu in internal_sources(posterior, "nu"):
        changes = [f"{source.name}.nu=3"] * (nu is None)
        return with_changes(f"Let {source.name} be stronger in some places", changes)
    name = new_name(posterior, "bodies")
    changes = [f"{name}.type=draped-layer", f"{name}.nu=2"]
    return with_changes("Add sources that are stronger in some places", changes)


def bodies_under_blocks(posterior: Posterior) -> str:
    """A block's mean over a small, strong body looks like a blunder, though its readings are sound."""
    is_of_blocks = block_facts(posterior.problem.observations.data)
    return stronger_in_patches(posterior) if is_of_blocks else ""


def rougher_in_regions(posterior: Posterior) -> str:
    parts = posterior.problem.parts
    sites = len(np.unique(posterior.problem.observations.site))
    if not parts.domain.has_stations or any(
        getattr(source, "sites_per_region", None) for source in parts.sources
    ):
        return ""
    name = parts.offsets.name if parts.offsets else new_name(posterior, "offsets")
    changes = [f"{name}.type=site-offsets"] * (parts.offsets is None)
    changes += [f"{name}.sites_per_region={min(_SITES_PER_REGION, ceil(sites / _FEWEST_REGIONS))}"]
    return with_changes("Let the sites' offsets be larger in some regions", changes)


def its_offsets_by_region(posterior: Posterior) -> str:
    return rougher_in_regions(posterior) if posterior.problem.parts.offsets else ""


def a_free_radius(_: Posterior, name: str) -> str:
    return with_changes("Let it reach up to the data", [f"{name}=none"])
