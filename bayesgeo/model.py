"""The model: data, sources, noise, a mean and a bias."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgeo.display import html_block
from bayesgeo.errors import InputError, listing, unknown
from bayesgeo.field.data import Data, is_main_field
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.observed.anomalies import MainField, is_main_model
from bayesgeo.field.observed.observations import Observations
from bayesgeo.formats.datasets import igrf
from bayesgeo.inference.linearisation import Lineariser, first_guess
from bayesgeo.inference.options import choose_options
from bayesgeo.solvers.description import describe, simulate
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.binding import bind_model
from bayesgeo.sources.choices import Choices
from bayesgeo.sources.parameters import Setting
from bayesgeo.sources.source import Source
from bayesgeo.sources.variance.noise import Noise

if TYPE_CHECKING:
    from bayesgeo.fit import Fit

_GRAPHS_KEPT = 8


def _main_field(data: Data, mean: Any) -> MainField:
    """What anomalies of F are counted from: the mean if it is a main field, and otherwise IGRF."""
    if isinstance(mean, GaussCoefficients) and is_main_model(mean):
        return MainField(mean, includes=True)
    return MainField(igrf(), includes=is_main_field(data))


class Model:
    """Data = mean + the sum of the sources + noise + bias.

    Parameters
    ----------
    data
        From ``read`` or ``datasets``. If they are all rates, the sources describe the rate.
    sources
        Any sources, with different names.
    noise
        A ``Noise``. A number or ``Prior`` is one sd for all the data, in place of their stated
        errors; with 0, the fit passes through the data. By default stated errors are used, and an sd is
        inferred where there is none.
    mean
        A known model, such as ``datasets.igrf()``, that the sources add to. ``F_anomaly`` is counted
        from it if it is a main field, and otherwise from IGRF.
    bias
        By element, as in ``{"Z": expression}``: what is added to each record's reading, in the table's unit.
        It is numbers or a PyMC expression, with one value for each record or one for them all, and is no part
        of the field. Sample an expression with ``to_pymc(into=…)``.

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
        bias: Mapping[str, Any] | None = None,
    ) -> None:
        self._bind(data, sources, noise, mean, bias, Choices())

    def _bind(
        self,
        data: Data,
        sources: Sequence[Source],
        noise: Noise | Setting,
        mean: GaussCoefficients | None,
        bias: Mapping[str, Any] | None,
        choices: Choices,
    ) -> None:
        if not isinstance(data, Data):
            raise InputError(
                f"The data are a {type(data).__name__}. Pass them through bayesgeo.read."
            )
        self.data, self.mean, self.bias = data, mean, bias
        self.sources = (sources,) if isinstance(sources, Source) else tuple(sources)
        if not self.sources or not all(isinstance(source, Source) for source in self.sources):
            raise InputError("A model needs a list of sources, such as [InternalKernel('core')].")
        names = [source.name for source in self.sources]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two sources are named {listing(twice)}. Give each its own name.")
        observations = Observations(data, _main_field(data, mean))
        if not isinstance(noise, Noise):
            rate_sd = noise if observations.mixed else None
            noise = Noise() if noise is None else Noise(noise, rate_sd=rate_sd, factor=0.0)
        self.noise = noise
        point = first_guess(observations)
        parts = bind_model(observations, self.sources, noise, mean, point, choices, bias)
        self._lineariser = Lineariser(Problem(observations, parts, point))
        self._graphs: deque[Any] = deque(maxlen=_GRAPHS_KEPT)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_as_chosen, (
            self.data,
            self.sources,
            self.noise,
            self.mean,
            choices_of(self),
            self.bias,
        )

    def __repr__(self) -> str:
        return describe(self._lineariser.first)

    def _repr_html_(self) -> str:
        first, *lines = repr(self).splitlines()
        rows: list[tuple[str, str]] = []
        for line in lines:
            part, _, text = ("", "", line) if line.startswith(" ") else line.partition(": ")
            rows.append((part, text.strip()))
        table = pd.DataFrame(rows, columns=["part", "description and priors"])
        return html_block(f"Model of {first.removeprefix('data: ')}", table)

    def log_likelihood(self, values: Mapping[str, Any] | None = None) -> float:
        """The log density of the data, with the sources integrated out.

        H, D, I and F are linearised about the same field as in ``fit``, which is found once.

        Parameters
        ----------
        values
            Each free hyperparameter by its name, in its own unit, as in ``{"core.radius": 3000}``.

        Returns
        -------
        float
            Of the data in their own units: nT, degrees and their rates.
        """
        problem, values = self._lineariser.problem, values or {}
        for name in set(values) - set(problem.free):
            raise unknown("free hyperparameter", name, problem.free)
        if missing := [name for name in problem.free if name not in values]:
            raise InputError(f"Give a value for {listing(missing)}.")
        theta = np.empty(problem.size)
        for name, slot in problem.free.items():
            theta[slot.index] = values[name]
        return self._lineariser.checked_likelihood().checked_value(theta)

    def to_pymc(self, *, marginalize: bool = True, into: Any = None) -> Any:
        """An ordinary ``pm.Model``, with the data as its observed variable ``B``.

        ``Fit(model, trace)`` makes a fit from any trace of it.

        Parameters
        ----------
        marginalize
            Integrate the sources out. If False, their coefficients are variables of the model, and
            H, D, I and F have their exact likelihood.
        into
            Add to this PyMC model, whose variables may then be the sources' hyperparameters.

        Returns
        -------
        pymc.Model
            A new one, or ``into``.
        """
        from bayesgeo.inference.explicit import add_explicit
        from bayesgeo.inference.model.compat import pm
        from bayesgeo.inference.model.pymc_model import add_marginal

        model = pm.Model(model=None) if into is None else into
        likelihood = self._lineariser.checked_likelihood()
        if marginalize:
            add_marginal(likelihood, model)
        else:
            add_explicit(likelihood.problem, model)
        self._graphs.append(model)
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
            ``"exact"`` (all fixed), ``"mle"``, ``"map"``, ``"nuts"``, ``"importance"``, ``"gibbs"``
            (for strengths that the data confuse, and for Student-t tails, where ``"importance"`` runs
            it too), or ``"auto"``, which chooses among them, logs why, and runs ``"gibbs"`` if its
            first choice fails.
        seed
            The same seed gives the same fit. Without one, a new seed is drawn and recorded.
        draws
            In each chain. 1000 by default, 500 for ``gibbs``, and down to 200 for very many
            coefficients. ``gibbs`` may run longer, and keeps this many.
        tune, chains
            For ``nuts`` and ``gibbs``. They do not sway what ``"auto"`` chooses. By default 2 chains,
            after a warm-up of 300 draws for ``nuts``, and 100 for ``gibbs``.
        target_accept
            For ``nuts`` only: 0.8.
        marginalize
            If False, ``nuts`` samples the coefficients too; see ``to_pymc``.
        progress
            Show progress bars on a terminal.

        Returns
        -------
        Fit
            With its verdict.
        """
        from bayesgeo.fit import fit_model

        options = choose_options(
            self._lineariser.first,
            method,
            seed=seed,
            draws=draws,
            tune=tune,
            chains=chains,
            target_accept=target_accept,
            marginalize=marginalize,
            progress=progress,
        )
        return fit_model(self, options)

    def changed(self, *changes: str) -> "Model":
        """A new model of the same data, with the changes that ``bayesgeo fit --set`` takes.

        Parameters
        ----------
        *changes
            Each is ``SOURCE.KEY=VALUE``, ``noise.KEY=VALUE`` or ``mean=igrf``. A value is a number, a
            word, ``true``, ``false``, ``none``, a list, or a prior as in ``LogNormal(mu=2, sigma=1)``.
            A new name with a ``type`` adds a source, and ``SOURCE.type=none`` removes one.

        Returns
        -------
        Model
            Not yet fitted.
        """
        from bayesgeo.files.changes import changed

        return changed(self, changes)

    def simulate(self, *, seed: int | None = None) -> Data:
        """These records with values drawn from the model; its hyperparameters must be fixed.

        Parameters
        ----------
        seed
            The same seed gives the same values.

        Returns
        -------
        Data
            With the noise, and any offsets and mean.
        """
        return simulate(self._lineariser.problem, np.random.default_rng(seed))


def model_as_chosen(
    data: Data,
    sources: Sequence[Source],
    noise: Noise | Setting,
    mean: GaussCoefficients | None,
    choices: Mapping[str, Any],
    bias: Mapping[str, Any] | None = None,
) -> Model:
    """A model that takes these choices, in place of those that today's rules would make."""
    model = Model.__new__(Model)
    model._bind(data, sources, noise, mean, bias, Choices(choices))
    return model


def choices_of(model: Model) -> dict[str, Any]:
    return model._lineariser.problem.parts.choices.made


def graphs_of(model: Model) -> list[Any]:
    """The latest PyMC models that it made or joined."""
    return list(model._graphs)


def lineariser_of(model: Model) -> Lineariser:
    return model._lineariser
