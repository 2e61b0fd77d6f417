"""The model: data, sources, noise and a mean."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.field.data import Data
from bayesgeo.field.gauss import GaussCoefficients, covers, span_text
from bayesgeo.field.observations import Observations
from bayesgeo.inference import fitting
from bayesgeo.inference.choice import choose_solver
from bayesgeo.inference.linearisation import first_guess
from bayesgeo.inference.problem import Problem
from bayesgeo.maths.threads import blas_for
from bayesgeo.sources.base import Context, Source
from bayesgeo.sources.expansion import expand_outnumbered
from bayesgeo.sources.noise import Noise, NoiseTerm
from bayesgeo.sources.offsets import OffsetTerm
from bayesgeo.sources.parameters import Setting

if TYPE_CHECKING:
    from bayesgeo.fit import Fit


class Model:
    """Data = mean + the sum of the sources + noise.

    Parameters
    ----------
    data
        From ``read`` or ``datasets``. If they are all rates, the sources describe the rate.
    sources
        Any sources, with different names.
    noise
        A ``Noise``. A number or ``Prior`` is one sd for all the data, in place of their stated
        errors. By default stated errors are used, and an sd is inferred where there is none.
    mean
        A known model, such as ``datasets.igrf()``, that the sources add to.

    Examples
    --------
    >>> import bayesgeo as bg
    >>> core = bg.InternalKernel("core", radius=3485, spectrum="white")
    >>> print(bg.Model(bg.datasets.observatories(), [core], noise=300))
    data: 129 records at 129 sites, 2001.16: 129 X, 129 Y, 129 Z
    core: internal kernel, white spectrum
        radius = 3485 km
        rms ~ LogNormal(mu=10.31, sigma=2.3) nT
    noise: Gaussian, in place of the stated errors
        sd = 300 nT
    solver: Cholesky in data space, for 387 data
    """

    def __init__(
        self,
        data: Data,
        sources: Sequence[Source],
        *,
        noise: Noise | Setting = None,
        mean: GaussCoefficients | None = None,
    ) -> None:
        if not isinstance(data, Data):
            raise InputError(
                f"The data are a {type(data).__name__}. Pass them through bayesgeo.read."
            )
        self.data, self.mean = data, mean
        self.sources = (sources,) if isinstance(sources, Source) else tuple(sources)
        if not self.sources or not all(isinstance(source, Source) for source in self.sources):
            raise InputError("A model needs a list of sources, such as [InternalKernel('core')].")
        names = [source.name for source in self.sources]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two sources are named {listing(twice)}. Give each its own name.")
        context = Context(Observations(data), has_mean=mean is not None)
        if not isinstance(noise, Noise):
            rate_sd = noise if context.observations.mixed else None
            noise = Noise() if noise is None else Noise(noise, rate_sd=rate_sd, factor=0.0)
        self.noise = noise
        self._check_mean(context)
        terms = tuple(source._bind(context) for source in self.sources)
        self._problem = Problem(
            context.observations,
            terms,
            NoiseTerm(noise, context),
            mean,
            first_guess(context.observations),
        )
        self._check_terms()
        self._problem = replace(self._problem, terms=expand_outnumbered(terms, context))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, noise=self.noise, mean=self.mean), (self.data, self.sources)

    def _check_mean(self, context: Context) -> None:
        mean = self.mean
        if mean is None:
            return
        if not isinstance(mean, GaussCoefficients):
            raise InputError(
                "The mean must be Gauss coefficients, from datasets.igrf() or read_coefficients()."
            )
        if mean.rates and not context.observations.base:
            raise InputError(f"{mean.name} holds rates, so it cannot be the mean of field values.")
        if not covers(mean, np.array(context.years)).all():
            raise InputError(
                f"{span_text(mean)}, but the data "
                + ("are not all dated" if np.isnan(context.years[0]) else "reach past that")
                + ". Give each record a year in that span, or use mean.at(year)."
            )

    def _check_terms(self) -> None:
        problem, observations = self._problem, self._problem.observations
        for name, parameter in problem.parameters.items():
            parameter.check(name)
        if sum(isinstance(term, OffsetTerm) for term in problem.terms) > 1:
            raise InputError("A model takes one SiteOffsets: two could not be told apart.")
        if observations.mixed and not any(term.splines for term in problem.bases):
            raise InputError(
                "The data hold both values and rates, but no source varies in time. Select one "
                "kind (quantity='field' or 'rates'), or put a basis on Splines."
            )

    def __repr__(self) -> str:
        problem = self._problem
        lines = [f"data: {self.data!r}"]
        if count := problem.observations.redundant:
            lines.append(
                f"    {count:,} values follow from others in their record and are not used"
            )
        if self.mean is not None:
            lines.append(f"mean: {repr(self.mean)[1:-1]}")
        for term in (*problem.terms, problem.noise):
            lines.append(f"{term.name}: {term.title}")
            lines += [f"    {name} {parameter}" for name, parameter in term.parameters.items()]
        lines.append(
            f"solver: {choose_solver(problem).name}, for {len(problem.observations):,} data"
        )
        return "\n".join(lines)

    def log_likelihood(self, values: Mapping[str, Any] | None = None) -> float:
        """The log density of the data, with the sources integrated out.

        ``values`` gives each free hyperparameter by its name, as in ``{"core.radius": 3000}``.
        """
        problem, values = self._problem, values or {}
        for name in set(values) - set(problem.free):
            raise unknown("free hyperparameter", name, problem.free)
        if missing := [name for name in problem.free if name not in values]:
            raise InputError(f"Give a value for {listing(missing)}.")
        theta = np.empty(problem.size)
        for name, place in problem.free.items():
            theta[place] = values[name]
        return problem.evaluate(theta, with_gradient=False)[0] + problem.log_jacobian

    def to_pymc(self, *, marginalize: bool = True, into: Any = None) -> Any:
        """An ordinary ``pm.Model``, with the data as its observed variable ``B``.

        Parameters
        ----------
        marginalize
            Integrate the sources out. If False, their coefficients are variables of the model, and
            H, D, I and F have their exact likelihood.
        into
            Add to this PyMC model, whose variables may then be the sources' hyperparameters.
        """
        from bayesgeo.inference.compat import pm
        from bayesgeo.inference.explicit import add_explicit
        from bayesgeo.inference.pymc_model import add_marginal

        model = pm.Model(model=None) if into is None else into
        (add_marginal if marginalize else add_explicit)(self._problem, model)
        return model

    def fit(
        self,
        method: str = "auto",
        *,
        seed: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float | None = None,
        marginalize: bool = True,
        progress: bool = True,
    ) -> "Fit":
        """Infer the hyperparameters, and with them the field.

        Parameters
        ----------
        method
            ``"exact"`` (all fixed), ``"mle"``, ``"map"``, ``"nuts"``, ``"importance"``, or
            ``"auto"``, which chooses among them and logs why.
        seed
            The same seed gives the same fit. Without one, a new seed is drawn and recorded.
        draws
            1000 by default, or down to 200 for over 20,000 coefficients; for ``nuts``, in each chain.
        tune, chains, target_accept
            For ``nuts`` only: 300, 2 and 0.8.
        marginalize
            If False, ``nuts`` samples the coefficients too; see ``to_pymc``.
        progress
            Show progress bars on a terminal.
        """
        from bayesgeo.fit import Fit

        problem = self._problem
        for_nuts = {"tune": tune, "chains": chains, "target_accept": target_accept}
        given = [name for name, value in for_nuts.items() if value is not None] + [
            "marginalize=False"
        ] * (not marginalize)
        method = "nuts" if given and method == "auto" else method
        method = (
            fitting.choose_method(problem, method) if marginalize or method != "nuts" else method
        )
        if given and method != "nuts":
            raise InputError(f"{listing(given)} can be set for 'nuts' only, not for {method!r}.")
        for name, value, least in (
            ("seed", seed, 0),
            ("draws", draws, 10),
            ("tune", tune, 1),
            ("chains", chains, 1),
        ):
            if value is not None and not (
                isinstance(value, int | np.integer) and least <= value < 2**63
            ):
                raise InputError(
                    f"{name} must be a whole number of at least {least}, not {value!r}."
                )
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept}.")
        options = fitting.Options(
            method,
            secrets.randbelow(2**31) if seed is None else int(seed),
            draws
            or min(1000, max(200, 2 * 10**7 // (1 + sum(term.count for term in problem.bases)))),
            tune or 300,
            chains or 2,
            target_accept or 0.8,
            marginalize,
            progress,
        )
        with blas_for(choose_solver(problem).block):
            return Fit._from_outcome(self, fitting.run(problem, options), options)

    def simulate(self, *, seed: int | None = None) -> Data:
        """These records with values drawn from the model; its hyperparameters must be fixed."""
        problem = self._problem
        if problem.scalars:
            raise InputError(f"To simulate, fix {listing(problem.scalars)} to a number.")
        observations, rng = problem.observations, np.random.default_rng(seed)
        if observations.nonlinear or observations.correlated:
            raise InputError(
                "Only X, Y, Z and their rates, with independent errors, can be simulated."
            )
        held = {}
        for name in problem.latents:
            half = problem.parameters[name.replace(".inflation", ".nu")].setting / 2
            held[name] = half / rng.gamma(half, size=problem.parameters[name].size)
        problem = replace(problem, held=held)
        return observations.with_values(problem.simulate(problem.fixed, rng))
