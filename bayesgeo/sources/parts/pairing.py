"""Two sets of probes whose covariance is wanted for many values of the hyperparameters."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths.kernels.covariance_sum import CovarianceSum
from bayesgeo.maths.kernels.pairs import Pairs
from bayesgeo.maths.runtime.threads import lazy

Prepared = TypeVar("Prepared")


class Pairing:
    """The rows ``a`` with the rows ``b``; without ``b``, with themselves."""

    def __init__(self, a: Functional, b: Functional | None = None) -> None:
        self.a, self.b, self.symmetric = a, a if b is None else b, b is None
        self._prepared: dict[Hashable, Any] = {}

    @lazy
    def pairs(self) -> Pairs:
        """The geometry that isotropic kernels share."""
        return Pairs(self.a.components, None if self.symmetric else self.b.components)

    def prepared(self, key: Hashable, make: Callable[[], Prepared]) -> Prepared:
        """What a term works out from these probes alone, made once."""
        if key not in self._prepared:
            self._prepared[key] = make()
        return self._prepared[key]

    def new_sum(self) -> CovarianceSum:
        """An empty sum, of this pairing's shape."""
        return CovarianceSum((len(self.a), len(self.b)), self.symmetric)
