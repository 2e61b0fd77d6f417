"""A fitted model."""

import json
from collections.abc import Sequence
from functools import cached_property
from importlib.metadata import version
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo import coefficients, cross_validation, prediction, separation
from bayesgeo.calibration import Calibration, calibrate, prior_influence
from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field import geodesy
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import as_points
from bayesgeo.inference import diagnostics, trace
from bayesgeo.inference.fitting import POINT_METHODS, Options, Outcome
from bayesgeo.inference.posterior import Posterior
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.model import Model

_RECORDED_VERSIONS = ("bayesgeo", "pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "xarray")
Names = str | Sequence[str] | None


class Fit:
    """The result of ``Model.fit`` or ``load``.

    Attributes
    ----------
    model
        The model, with its data.
    idata
        The draws, as the xarray DataTree that ArviZ takes.
    """

    def __init__(self, model: Model, idata: xr.DataTree) -> None:
        self.model, self.idata = model, idata
        self._problem = trace.restore_problem(model._problem, idata)
        self._posterior = Posterior(self._problem, idata, self.seed)
        self._calibrations: dict[int, Calibration] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self.model, self.idata)

    @classmethod
    def _from_outcome(cls, model: Model, outcome: Outcome, options: Options) -> "Fit":
        problem = outcome.problem
        typical = problem.settings(np.median(np.concatenate(outcome.theta), axis=0))
        try:
            problem.solver.condition(typical)
        except np.linalg.LinAlgError:
            raise diagnostics.singular_error() from None
        tree = trace.build_tree(outcome, options)
        problems = list(outcome.problems)
        if outcome.statistics is not None:
            posterior = tree["posterior"].to_dataset()
            problems += diagnostics.sampling_problems(
                posterior, outcome.statistics, problem.scalars
            )
        caveats = [text for t in problem.terms for text in t.caveats(model.data, typical[t.name])]
        tree.attrs = outcome.facts | {
            "method": options.method,
            "seed": options.seed,
            "description": repr(model),
            "data_checksum": model.data.checksum,
            "problems": json.dumps(problems),
            "caveats": json.dumps(caveats + outcome.notes),
            "options": json.dumps({k: getattr(options, k) for k in options.relevant()}),
            "versions": json.dumps({name: version(name) for name in _RECORDED_VERSIONS}),
        }
        fit = cls(model, tree)
        fit._problem = fit._posterior.problem = problem  # its solver is already built
        if cross_validation.is_affordable(problem, fit._posterior.single):
            fit._leave_out("site", options.progress)
        for text in fit.warnings:
            warn(text)
        return fit

    @property
    def method(self) -> str:
        return str(self.idata.attrs["method"])

    @property
    def seed(self) -> int:
        return int(self.idata.attrs["seed"])

    @property
    def warnings(self) -> list[str]:
        """What the fit warned of: failures to converge first, then approximations and caveats."""
        return [
            text for key in ("problems", "caveats") for text in json.loads(self.idata.attrs[key])
        ]

    def _summary_text(self) -> str:
        return self.summary().to_string(index=False, na_rep="", float_format="{:.5g}".format)

    def __repr__(self) -> str:
        title = f"Fit by {self.method} of {self.model.data!r}"
        return "\n".join([title, self._summary_text(), *self.warnings])

    def _region(self, step: float | None = None) -> tuple[float, float, float, float]:
        """West, east, south, north of where the model holds, widened to whole steps."""
        caps = [term.cap for term in self._problem.terms if term.cap is not None]
        if not caps:
            return -180, 180, -90, 90
        return geodesy.cap_box(*min(caps, key=lambda cap: cap[2]), step)

    def summary(self, *, interval: float = 0.9) -> pd.DataFrame:
        """``parameter, mean, sd, lo, hi, r_hat, ess, unit`` for each hyperparameter.

        A sampled fit lists those that vary. A point estimate lists them all, and has no sd.
        """
        prediction.check_interval(interval)
        rows = []
        for name, array in self.idata["posterior"].data_vars.items():
            if array.dims != trace.SAMPLE:
                continue
            draws, spread = array.to_numpy(), [np.nan] * 5
            if self.method not in POINT_METHODS:
                low, high = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2])
                r_hat, ess = np.nan, self.idata.attrs.get("importance_ess", np.nan)
                if self.method == "nuts":
                    r_hat, ess = diagnostics.r_hat_and_ess(draws)
                spread = [draws.std(ddof=1), low, high, r_hat, ess]
            rows.append([name, draws.mean(), *spread, array.attrs.get("units", "")])
        for name, value in self._problem.held.items():
            if np.ndim(value) == 0 and name not in self.idata["posterior"]:
                rows.append([name, float(value), *[np.nan] * 5, ""])
        columns = ["parameter", "mean", "sd", "lo", "hi", "r_hat", "ess", "unit"]
        return pd.DataFrame(rows, columns=columns)

    def predict(
        self,
        points: Any,
        *,
        source: Names = None,
        elements: Names = None,
        noise: bool = False,
        interval: float = 0.9,
    ) -> xr.Dataset:
        """The field at any points: ``X, X_sd, X_lo, X_hi, Y, …``, in the frame of the points.

        Points where a source does not hold are left empty, with a warning that counts them.

        Parameters
        ----------
        points
            From ``points``, ``grid`` or ``read_points``; a data set will do too.
        source
            One or several sources; ``"mean"`` is the known model. By default their sum, without
            site offsets.
        elements
            Among X, Y, Z, H, D, I, F and the potential V, with ``_rate`` or ``_acceleration`` for
            time derivatives. By default the seven elements, and their rates if they vary.
        noise
            Add offsets and noise: what a new measurement at a new site would read.
        interval
            The probability between ``_lo`` and ``_hi``.
        """
        request = prediction.Request.check(self._posterior, as_points(points), source, elements)
        return prediction.summarise([request], interval, noise)

    def draw(
        self,
        points: Any,
        count: int = 100,
        *,
        source: Names = None,
        elements: Names = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Whole fields drawn from the posterior, along ``draw``; the arguments are ``predict``'s."""
        request = prediction.Request.check(self._posterior, as_points(points), source, elements)
        return prediction.draw(request, count, seed)

    def separation(self) -> xr.Dataset:
        """Each source's ``mean`` and ``sd`` in each datum. With the noise they sum to ``observed``."""
        return separation.separate(self._posterior)

    def coefficients(
        self, source: str, *, degree: int | None = None, year: float | None = None
    ) -> GaussCoefficients:
        """A global source's Gauss coefficients, with their full covariance.

        ``degree`` is 13 for a kernel, unless given. A source on splines gives its mean at all
        dates or, for one ``year``, the mean and covariance then.
        """
        return coefficients.gauss_coefficients(self._posterior, source, degree, year)

    def basis_coefficients(self, source: str, *, year: float | None = None) -> pd.DataFrame:
        """The ``mean`` and ``sd`` of a basis' own coefficients, after the columns that name them.

        For a source on splines they are those at ``year``, by default the middle of the data.
        """
        return coefficients.basis_table(self._posterior, source, year)

    def spectrum(
        self,
        source: str,
        *,
        degree: int | None = None,
        year: float | None = None,
        radius_km: float = REFERENCE_RADIUS,
    ) -> xr.Dataset:
        """Lowes spectra of a global source's ``prior``, posterior ``mean`` and ``variance``."""
        if not radius_km > 0:
            raise InputError(f"radius_km must be positive, not {radius_km}.")
        return coefficients.spectra(self._posterior, source, degree, year, radius_km)

    def _leave_out(self, by: Any, progress: bool) -> xr.Dataset:
        result, self.idata["log_likelihood"] = cross_validation.leave_out(self, by, progress)
        if isinstance(by, str) and by == "site":
            self.idata["bayesgeo_loo"] = result
        return result

    @property
    def _stored_loo(self) -> xr.Dataset:
        if "bayesgeo_loo" not in self.idata.children:
            self._leave_out("site", True)
        return self.idata["bayesgeo_loo"].to_dataset()

    def loo(self, by: Any = "site", *, refit: int = 0) -> xr.Dataset:
        """Predict each group of data from all the others. This also fills ``idata.log_likelihood``.

        Parameters
        ----------
        by
            ``"site"``, ``"record"``, ``"datum"``, cells of about 10° as ``"block:10"``, spans of 5
            years as ``"years:5"``, or a label for each record.
        refit
            Fit again without each of up to this many groups whose k̂ is above 0.7, worst first.

        Returns
        -------
        xarray.Dataset
            Along ``group``: ``elpd``, ``pareto_k``, ``refitted``. Along ``datum``: the ``error``
            (datum less prediction), its ``pit``, and ``z``, that as a normal score.
        """
        if not isinstance(refit, int) or refit < 0:
            raise InputError(f"refit is the most groups to refit, 0 or more, not {refit!r}.")
        by_site = isinstance(by, str) and by == "site"
        result = self._stored_loo if by_site else self._leave_out(by, True)
        if by_site and "site" not in self.idata["log_likelihood"].dims:
            self.idata["log_likelihood"] = cross_validation.leave_out(self, by, True)[1]
        chosen = cross_validation.unreliable(result)[
            : max(0, refit - int(result["refitted"].sum()))
        ]
        if len(chosen):
            result = cross_validation.refit(self, result, chosen)
            if by_site:
                self.idata["bayesgeo_loo"] = result
        if len(bad := cross_validation.unreliable(result)):
            warn(
                f"k̂ is above 0.7 for {listing(result['label'].to_numpy()[bad])}: they sway the "
                "hyperparameters, so their left-out densities are rough. Raise refit."
            )
        return result

    @cached_property
    def _evidence(self) -> tuple[float, float]:
        attrs, problem = self.idata.attrs, self._problem
        known = problem.log_jacobian + attrs.get("log_tails", 0.0)
        if "log_integral" in attrs:
            return float(attrs["log_integral"] + known), float(attrs["log_integral_se"])
        if not problem.free:
            return float(problem.evaluate(np.empty(0), with_gradient=False)[0] + known), 0.0
        from bayesgeo.inference.evidence import by_importance

        value, error = by_importance(problem, self.seed)
        return float(value + known), error

    @cached_property
    def _prior_curves(self) -> dict[str, tuple[Array, Array]]:
        if not self._problem.scalars:
            return {}
        from bayesgeo.inference.target import Target

        return Target.make_priors(self._problem).curves()

    def log_evidence(self) -> tuple[float, float]:
        """The log of the data's probability under the model, and its Monte Carlo error.

        The hyperparameters are integrated over their priors, also for a point estimate.
        """
        moves = prior_influence(self).set_index("parameter")["evidence_moves"]
        if len(strained := moves.index[moves > 1]):
            warn(
                f"The evidence is sensitive to the prior of {listing(list(strained))}: twice as wide, "
                f"it would raise the log evidence by {moves[strained].sum():.1f}."
            )
        return self._evidence

    def calibration(self, by: Any = "site") -> Calibration:
        """Coverage, residuals, outliers, and how much the priors matter; ``by`` is as for ``loo``."""
        if not (isinstance(by, str) and by == "site"):
            return calibrate(self, self.loo(by))
        refits = int(self._stored_loo["refitted"].sum())
        if refits not in self._calibrations:
            self._calibrations[refits] = calibrate(self, self._stored_loo)
        return self._calibrations[refits]

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file with the draws, the data and the model, whole or not at all."""
        from bayesgeo.storage import save

        save(self, path)

    def report(
        self, path: str | PathLike[str], *, json_path: str | PathLike[str] | None = None
    ) -> None:
        """Write one self-contained HTML page and, if asked, its numbers as JSON."""
        from bayesgeo.report.page import write_report

        write_report({"fit": self}, path, json_path=json_path)
