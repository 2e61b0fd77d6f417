"""The words and names that remedies are made of."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bayesgeo.results.posterior import Posterior
from bayesgeo.sources.source import Source


def with_changes(purpose: str, changes: Iterable[str]) -> str:
    """Double quotes suit every shell."""
    flags = [f'--set "{each}"' if set(each) & set(" ()") else f"--set {each}" for each in changes]
    return f"{purpose}: fit again with {' '.join(flags)}" if flags else ""


def about(value: float, sigma: float = 1.0) -> str:
    return f"LogNormal(mu={np.log(value):.1f},sigma={sigma:g})"


def internal_sources(posterior: Posterior, key: str) -> Iterator[tuple[Source, Any]]:
    """The sources under all the data that take this key, the strongest first, with its value."""
    parts, typical = posterior.problem.parts, posterior.typical
    names = [term.name for term in parts.internal if term.domain.reaches_the_ground]
    sources = [source for source in parts.sources if source.name in names and hasattr(source, key)]
    for source in sorted(sources, key=lambda source: -typical[source.name].get("rms", np.inf)):
        yield source, getattr(source, key)


def new_name(posterior: Posterior, name: str) -> str:
    while name in posterior.problem.owners:
        name += "_"
    return name
