"""What to change in this very model, as flags of `bayesgeo fit`.

Each function gives a remedy, or nothing if the model has that already or cannot take it.
"""

import re
from collections.abc import Iterable, Iterator
from math import ceil
from typing import Any

import numpy as np

from bayesgeo.field.blocks import block_facts
from bayesgeo.field.data import is_main_field
from bayesgeo.field.gauss import covers
from bayesgeo.field.layers import ORBIT, is_along_track, layers_of
from bayesgeo.formats import datasets
from bayesgeo.results.posterior import Posterior
from bayesgeo.solvers.problem import Slot
from bayesgeo.sources.kernel.remainder import MOST_CORRELATED, Remainder
from bayesgeo.sources.sites.shared_nearby import SharedNearby
from bayesgeo.sources.source import Source
from bayesgeo.sources.time.process import Process
from bayesgeo.sources.time.splines import Splines
from bayesgeo.sources.time.words import spans_time

NONE_KNOWN = "No setting is known to mend this."
_FINER = 1.5
_LEAST_NOISE_NT, _USUAL_NOISE_NT = 1, 5  # of an observatory's annual means
_MOST_FUNCTIONS = 2500  # of a basis, in all its blocks; a fit then takes minutes


def first_of(*remedies: str) -> str:
    return next(filter(None, remedies), NONE_KNOWN)


def with_changes(purpose: str, changes: Iterable[str]) -> str:
    """Double quotes suit every shell."""
    flags = [f'--set "{each}"' if set(each) & set(" ()") else f"--set {each}" for each in changes]
    return f"{purpose}: fit again with {' '.join(flags)}" if flags else ""


def about(value: float, sigma: float = 1.0) -> str:
    return f"LogNormal(mu={np.log(value):.1f},sigma={sigma:g})"


def _internal(posterior: Posterior, key: str) -> Iterator[tuple[Source, Any]]:
    """The sources under all the data that take this key, the strongest first, with its value."""
    parts, typical = posterior.problem.parts, posterior.typical
    names = [term.name for term in parts.internal if term.domain.reaches_the_ground]
    sources = [source for source in parts.sources if source.name in names and hasattr(source, key)]
    for source in sorted(sources, key=lambda source: -typical[source.name].get("rms", np.inf)):
        yield source, getattr(source, key)


def _new_name(posterior: Posterior, name: str) -> str:
    while name in posterior.problem.owners:
        name += "_"
    return name


# The method.


def more_draws(posterior: Posterior) -> str:
    return f"Fit again with --draws {max(4 * posterior.length, 1000)}"


def fixed_where_found(posterior: Posterior, names: Iterable[str]) -> list[str]:
    """Changes that fix these hyperparameters, as far as they are a source's own keys or its time's."""
    sources, changes = {each.name: each for each in posterior.problem.parts.sources}, []
    for slot in (posterior.problem.free[name] for name in names):
        value = f"{posterior.typical[slot.term][slot.name]:.3g}"
        if hasattr(Process, slot.name):
            changes.append(f"{slot.term}.time.{slot.name}={value}")
        elif hasattr(sources.get(slot.term), slot.name):
            changes.append(f"{slot.full_name}={value}")
    return changes


# The noise.


def has_layers(posterior: Posterior) -> bool:
    return bool(np.ptp(layers_of(posterior.problem.observations.data.positions)))


def infer_the_noise(posterior: Posterior, factor: float, by_element: bool = False) -> str:
    """Where it is fixed, and seems to be off by this factor."""
    noise, values = posterior.problem.noise, posterior.typical["noise"]
    changes, splits = {}, {}
    for name, level in noise.levels.items():
        if noise.parameters[name].fixed and values[name]:
            key = "rate_sd" if level.derivative else "sd"
            changes[key] = f"noise.{key}={about(values[name] * factor)}"
            splits["sd"] = "noise.by_element=true"
    for name in list(noise.factors)[:1]:
        if noise.parameters[name].fixed:
            changes[name] = f"noise.factor={about(values[name] * factor)}"
            splits["factor"] = "noise.factor_by_element=true"
    if by_element and not (posterior.problem.observations.correlated or noise.stated.by_element):
        changes |= {f"{key} by element": change for key, change in splits.items()}
    return with_changes("Let the data size the errors", changes.values())


def split_the_noise(posterior: Posterior, level_key: str, factor_key: str) -> str:
    """By the keys that split an inferred sd, and an inferred factor."""
    noise, free = posterior.problem.noise, posterior.problem.free_parameters["noise"]
    if posterior.problem.observations.correlated and level_key == "by_element":
        return ""
    keys = [level_key] * bool(set(noise.levels) & set(free))
    keys += [factor_key] * bool(set(noise.factors) & set(free))
    missing = [f"noise.{key}=true" for key in keys if key and not getattr(noise.stated, key)]
    return with_changes("Let such data have errors of their own", missing)


def a_floor_under_the_noise(posterior: Posterior) -> str:
    """Where offsets that drift have taken its place."""
    problem, values = posterior.problem, posterior.typical["noise"]
    offsets, inferred = problem.parts.offsets, problem.free_parameters["noise"]
    if offsets is None or "drift" not in offsets.parameters:
        return ""
    if not any(values[name] < _LEAST_NOISE_NT for name in problem.noise.levels if name in inferred):
        return ""
    return with_changes("The drift has taken the noise's place", [f"noise.sd={_USUAL_NOISE_NT}"])


def noise_where_found(posterior: Posterior) -> list[str]:
    """A change that centres the prior of an inferred sd, if no datum states its error."""
    noise, free = posterior.problem.noise, posterior.problem.free_parameters["noise"]
    found = [
        posterior.typical["noise"][n] for n in free if n in noise.levels and n.startswith("sd")
    ]
    return [f"noise.sd={about(min(found), 0.5)}"] if found and not noise.has_stated.any() else []


def heavy_tails(posterior: Posterior) -> str:
    if posterior.problem.noise.tails.are_heavy:
        return ""
    return with_changes("Let blunders weigh little", [f"noise.nu={about(5, 0.7)}"])


def a_wider_prior(posterior: Posterior, slot: Slot) -> str:
    key = re.match("rate_sd|sd|factor|.*", slot.name)
    assert key is not None
    prior = about(posterior.typical[slot.term][slot.name], 2)
    is_stated = slot.term == "noise" or any(
        s.name == slot.term for s in posterior.problem.parts.sources
    )
    return with_changes("If that size is right", [f"{slot.term}.{key[0]}={prior}"] * is_stated)


def without_stated_errors(posterior: Posterior) -> str:
    columns = [name for name in posterior.problem.observations.data.table if name.endswith("_sd")]
    columns = [name for name in columns if name != "year_sd"]
    return f"If the stated errors are wrong, take them out of the table: {', '.join(columns)}."


# In space.


def _is_cut(source: Source) -> bool:
    return getattr(source, "degree", 1) is not None or getattr(source, "time", None) is not None


def a_remainder(posterior: Posterior) -> str:
    for source, remainder in _internal(posterior, "remainder"):
        if not remainder and _is_cut(source):
            purpose = f"Count the scales that {source.name} leaves out"
            return with_changes(purpose, [f"{source.name}.remainder=true"])
        break
    return ""


def a_correlated_remainder(posterior: Posterior) -> str:
    problem = posterior.problem
    if problem.parts.remainders or problem.kernels or len(problem) > 1.5 * MOST_CORRELATED:
        return ""
    for source, _ in _internal(posterior, "remainder"):
        takes = source.__dataclass_fields__["remainder"].metadata.get("table")
        purpose = f"Fit the small scales that {source.name} leaves out"
        changes = [f"{source.name}.remainder.correlated=true"]
        return with_changes(purpose, changes) if takes is Remainder else ""
    return ""


def a_finer_basis(posterior: Posterior) -> str:
    terms = {term.name: term for term in posterior.problem.terms}
    for source, _ in _internal(posterior, "name"):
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
    name = _new_name(posterior, "shallow")
    rms = np.sqrt(3 * np.median(problem.noise_variances(posterior.typical)))
    changes = [f"{name}.type=internal-kernel", f"{name}.rms={about(rms, 1.5)}"]
    return with_changes("Add a source of small scales", changes)


def without_blocks(posterior: Posterior) -> str:
    if not block_facts(posterior.problem.observations.data):
        return ""
    return "The blocks' means are no field at any one place. Leave out --block, and fit a part by --region."


def stronger_in_patches(posterior: Posterior) -> str:
    for source, nu in _internal(posterior, "nu"):
        changes = [f"{source.name}.nu=3"] * (nu is None)
        return with_changes(f"Let {source.name} be stronger in some places", changes)
    return ""


def smaller_scales(posterior: Posterior) -> str:
    """The cheapest way to fit them that the model lacks."""
    ways = (without_blocks, a_correlated_remainder, a_finer_basis, a_shallow_kernel)
    return next(filter(None, (way(posterior) for way in ways)), "")


def a_mean(posterior: Posterior) -> str:
    problem = posterior.problem
    data = problem.observations.data
    if problem.parts.mean is not None or not is_main_field(data):
        return ""
    if not covers(datasets.igrf(), data.year).all():
        return ""
    return with_changes("Leave the sources only what IGRF lacks", ["mean=igrf"])


# In time.


def change_in_time(posterior: Posterior) -> str:
    problem = posterior.problem
    terms = {term.name: term for term in problem.terms}
    for source, time in _internal(posterior, "time"):
        term = terms[source.name]
        if not term.time.varies and np.ptp(problem.observations.data.year) > 0:
            return with_changes(f"Let {source.name} change", [f"{source.name}.time=process"])
        if term.expansion and term.time.varies and (time == "auto" or isinstance(time, Splines)):
            changes = [f"{source.name}.time.count={2 * term.expansion.structure.count}"]
            changes += [f"{source.name}.time.spacing=none"] * bool(getattr(time, "spacing", None))
            return with_changes(f"Give {source.name} closer knots", changes)
        break
    return ""


def errors_that_last(posterior: Posterior) -> str:
    """At one site, from visit to visit."""
    problem = posterior.problem
    observations, offsets = problem.observations, problem.parts.offsets
    if not problem.parts.are_stations(observations.data.positions).any():
        return ""
    if offsets is None:
        name = _new_name(posterior, "offsets")
        return with_changes("Give each site an offset", [f"{name}.type=site-offsets"])
    if "drift" in offsets.parameters or not spans_time(observations):
        return ""
    return with_changes("Let the sites' offsets drift", [f"{offsets.name}.drift={about(1, 1.5)}"])


def an_index(posterior: Posterior) -> str:
    problem = posterior.problem
    if not is_along_track(problem.observations.data):
        return ""
    if any(source.kind == "ring-current" for source in problem.parts.sources):
        return ""
    return "Let RC or Dst drive the ring current: fit again with --index and its file."


def errors_shared_in_orbit(posterior: Posterior) -> str:
    parts = posterior.problem.parts
    if not (layers_of(posterior.problem.observations.data.positions) == ORBIT).any():
        return ""
    if any(source.kind == "shared-errors" for source in parts.sources):
        return ""
    name = _new_name(posterior, "mission_errors")
    changes = [f"{name}.type=shared-errors", f"{name}.min_height_km=150"]
    return with_changes("Let a satellite's data share errors", changes)


def errors_shared_nearby(posterior: Posterior, distance_km: float, years: float | None) -> str:
    """It explains nothing, but the error bars then count what the data share."""
    distance_km = max(distance_km, 0.001)  # the visits to one site lie at no distance
    for source in posterior.problem.parts.sources:
        if isinstance(source, SharedNearby) and not source.intensity:
            ratios = source.distance_km / distance_km, (source.years or 1) / (years or 1)
            if (source.years is None) == (not years) and np.abs(np.log2(ratios)).max() < 1:
                return ""
    name = _new_name(posterior, "nearby")
    changes = [f"{name}.type=shared-nearby", f"{name}.distance_km={float(f'{distance_km:.2g}'):g}"]
    changes += [f"{name}.years={float(f'{years:.2g}'):g}"] if years else []
    return with_changes("Let the error bars count what such data share", changes)
