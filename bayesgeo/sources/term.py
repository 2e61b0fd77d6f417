"""The one interface between a source and the solvers, prediction, leaving out and the report."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array, lapack
from bayesgeo.maths.covariance import CovarianceSlope, CovarianceSum
from bayesgeo.maths.splines import SplineBasis
from bayesgeo.maths.threads import chunks
from bayesgeo.sources.ages import AgeError
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Parameter, Values

# Central differences are then good to about 10⁻¹⁰, from truncation and from rounding alike.
_RELATIVE_STEP = 1e-5
_BLOCK_ROWS = 200


class Term:
    """One part of the field: a Gaussian process, given the ``values`` of its own hyperparameters.

    A new kernel needs only ``covariance``. The other methods follow from it, and are there to be
    made faster. A new basis starts from ``BasisTerm``.

    Attributes
    ----------
    name, title, parameters
        The source's name, its description in a line, and its hyperparameters by name.
    has_basis
        It is a ``BasisTerm``: it has finitely many coefficients, so every solver takes it.
    has_spectrum
        It is no basis, but its Gauss coefficients are independent: see ``gauss_variances``.
    at_sites, is_offset
        It exists only at the sites of measurements, and predictions leave it out, except as
        ``at_new_site``. An offset is such a term that gives each site a vector of its own.
    is_local
        It lies under one survey, whose outline is then the region of maps.
    is_damped, has_susceptibility
        It offers the classical results (``DampedTerm``), or maps of the crust (``CrustTerm``).
    splines, process_order
        How it varies in time: on these splines, or as a process of this order. Neither if it is constant.
    external
        Its sources lie above the data.
    only_aloft
        It is present only above some height, so it is no part of the field at the ground or below.
    top_degree
        How far a global source's spectrum is worth showing; 0 for any other source.
    finest_degree
        The degree past which a basis leaves the field out; 0 if nothing is left out.
    part_of
        The source whose remainder this is. Users ask for the two together, by that name.
    cap, radii
        A regional source's centre and half-angle; and, for a cone, its bottom and top.
    """

    name: str
    title: str
    parameters: dict[str, Parameter]
    has_basis = False
    has_spectrum = False
    at_sites = False
    is_offset = False
    is_local = False
    is_damped = False
    has_susceptibility = False
    splines: SplineBasis | None = None
    process_order = 0
    external = False
    only_aloft = False
    top_degree = 0
    finest_degree = 0.0
    part_of = ""
    cap: tuple[float, float, float] | None = None
    radii: tuple[float, float] | None = None

    @property
    def varies(self) -> bool:
        return bool(self.splines or self.process_order)

    def reaches(self, probes: Probes) -> Array:
        """Which probes lie where the term is present."""
        return np.ones(len(probes), dtype=bool)

    # The prior.

    def covariance(self, values: Values, a: Probes, b: Probes) -> Array:
        """The prior covariance of what each probe of ``a`` reads with what each of ``b`` does.

        Leave time aside: rates of a constant term are set to zero for you.
        """
        raise NotImplementedError

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        """Add that covariance to a sum. This is the form that the solvers call."""
        constant = np.outer(pairing.a.derivative == 0, pairing.b.derivative == 0)
        total.add(self.covariance(values, pairing.a, pairing.b) * constant)

    def covariance_gradient(
        self, values: Values, pairing: Pairing, slope: CovarianceSlope
    ) -> Values:
        """The log-likelihood's derivative by each parameter, where ``pairing`` is the data's."""
        gradient = {}
        for name, parameter in self.parameters.items():
            if parameter.fixed:
                continue
            value = values[name]
            room = min(value - parameter.lower, parameter.upper - value)
            step = _RELATIVE_STEP * min(room, max(abs(value), 1.0))
            above, below = (
                covariance_of([self], {self.name: values | {name: value + change}}, pairing)
                for change in (step, -step)
            )
            gradient[name] = np.vdot(slope.matrix, lapack.symmetric((above - below).T)) / (4 * step)
        return gradient

    def covariance_times(self, values: Values, pairing: Pairing, vector: Array) -> Array:
        """The covariance of a symmetric pairing, times a vector."""
        return lapack.symmetric(covariance_of([self], {self.name: values}, pairing).T) @ vector

    def covariance_changes(
        self, changes: Sequence[tuple[Values, Values]], pairing: Pairing, vector: Array
    ) -> Array:
        """For each pair of values, that product for the first less that for the second."""
        times = partial(self.covariance_times, pairing=pairing, vector=vector)
        return np.array([times(above) - times(below) for above, below in changes])

    def covariance_operations(self) -> float:
        """Roughly what one entry of the covariance costs, with its gradient."""
        return 150.0 * (1 + 2 * len(self.parameters))

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        """The covariance within each ``group`` probes in turn, which stand at one point."""
        blocks = []
        for rows in chunks(len(probes), group * max(1, _BLOCK_ROWS // group)):
            upper = covariance_of([self], {self.name: values}, Pairing(probes.take(rows)))
            whole = lapack.symmetric(upper.T).reshape(-1, group, len(upper) // group, group)
            blocks.append(np.einsum("gigj->gij", whole))
        return np.concatenate(blocks)

    def variances(self, values: Values, probes: Probes) -> Array:
        """The prior variance of what each probe reads."""
        return self.block_covariances(values, probes, 1).ravel()

    def prior_mean(self, probes: Probes) -> Array:
        """What the probes read of the prior's mean."""
        return np.zeros(len(probes))

    def prior_draws(
        self, values: Values, probes: Probes, count: int, rng: np.random.Generator
    ) -> Array:
        """Joint draws about that mean, as (draw, probe)."""
        upper = covariance_of([self], {self.name: values}, Pairing(probes))
        return lapack.PivotedCholesky(upper.T).correlate(rng.standard_normal((count, len(probes))))

    # For a term that `has_spectrum`.

    def gauss_variances(self, values: Values, degree: int) -> Array:
        """The prior variance of each Gauss coefficient, at the reference radius."""
        raise NotImplementedError

    def gauss_design(self, probes: Probes, degree: int) -> Array:
        """What each probe reads of each unit Gauss coefficient."""
        raise NotImplementedError

    def degree_for(
        self, draws: Sequence[Values], radii: Array, error: float, most: int
    ) -> int | None:
        """The lowest degree, if any up to ``most``, that leaves an rms below ``error`` unseen."""
        return None

    # For a term that `varies`.

    def age_error(self, probes: Probes, year_sd: Array) -> AgeError:
        """What it adds to the variance of probes whose dates have these errors."""
        raise NotImplementedError

    # For a term that has a `process_order`.

    def timescale_of(self, values: Values, degree: Array | float) -> Array:
        """In years, by the law that holds above the dipole."""
        raise NotImplementedError

    def knot_error(self, values: Values, probes: Probes, noise: Array) -> float:
        """The variance that its knots leave out of these data, over the posterior's; roughly.

        ``noise`` is each datum's variance.
        """
        return 0.0

    # For a term that is `at_sites`.

    max_height = -np.inf  # in km; records higher up have none of it

    def at_new_site(self, values: Values, positions: Array, standard: Array) -> Array:
        """X, Y, Z at sites with no data, as (component, point, draw).

        Each of ``values`` has one entry a draw. ``standard`` (component, draw) is drawn from this
        term's own distribution, Gaussian or Student-t, with a scale of 1.
        """
        raise NotImplementedError

    def since_last_visit(self, values: Values, probes: Probes) -> Array:
        """The variance by which what revisits read may have drifted from the nearest data."""
        return np.zeros(len(probes))

    # What the user is told.

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        """The other ways to state these hyperparameters, with units, which a fit records."""
        return {}

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        """Masks of the points where this term says nothing, each with its reason."""
        return []

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        """Masks of the points where this term extrapolates beyond its own error bars."""
        return []

    def caveats(self, points: Points, typical: Values) -> list[str]:
        """What a user must know about this term, fitted at these points with such values."""
        return []

    def check_usable(self) -> None:
        """Refuse a term that no solver could take."""
        kind = type(self)
        if kind.covariance is Term.covariance and kind.add_covariance is Term.add_covariance:
            raise InputError(
                f"The source {self.name} ({kind.__name__}) has neither a covariance nor a basis, so "
                "no solver can use it. Define its covariance, or derive it from BasisTerm."
            )


def covariance_of(terms: Sequence[Term], settings: dict[str, Values], pairing: Pairing) -> Array:
    """Of the sum of these terms. For a symmetric pairing only the upper triangle counts."""
    total = pairing.new_sum()
    for term in terms:
        term.add_covariance(settings[term.name], pairing, total)
    return total.matrix()
