"""A fitted model."""

from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any

import pandas as pd
import xarray as xr

import bayesgeo
from bayesgeo.display import html_block
from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.blocks import with_block_facts
from bayesgeo.field.data import Data
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.points import as_points
from bayesgeo.files import storage
from bayesgeo.files.specification import model_checksum
from bayesgeo.inference import fitting
from bayesgeo.inference.options import Options, check_seed
from bayesgeo.inference.trace.tree import restore_likelihood
from bayesgeo.maths import REFERENCE_RADIUS
from bayesgeo.maths.runtime.progress import log, wanted
from bayesgeo.model import Model, graphs_of, lineariser_of
from bayesgeo.results.archaeo import curves, dating, record_ages
from bayesgeo.results.calibration import Calibration, calibrate
from bayesgeo.results.coefficients import coefficients
from bayesgeo.results.coefficients.core_surface import core_surface
from bayesgeo.results.completion import check_older_fit, complete, record_checks, recorded_checks
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict import prediction, separation
from bayesgeo.results.predict.covariance import covariance_of
from bayesgeo.results.predict.request import Request, point_to_the_anomaly, warn_of_strength
from bayesgeo.results.prior_influence import prior_influence
from bayesgeo.results.stations import reduction
from bayesgeo.results.summary import summary_table, summary_text
from bayesgeo.results.validate import cross_validation
from bayesgeo.results.validate.evidence import evidence_of
from bayesgeo.results.validate.hindcast import hindcast
from bayesgeo.results.verdict.check import FAILED
from bayesgeo.results.verdict.status import headline, status_of
from bayesgeo.solvers.problem import Problem

Names = str | Sequence[str] | None


class Fit:
    """A fitted model: from ``Model.fit``, from ``load``, or as ``Fit(model, trace)``.

    Parameters
    ----------
    model
        The model, with its data.
    idata, trace
        Either name takes draws of ``model.to_pymc()``, as ``pm.sample``, ``pm.sample_smc`` or
        nutpie returns them. They may come from a larger model of your own, built with ``into``.

    Attributes
    ----------
    model
        As given.
    idata
        The draws, as the xarray DataTree that ArviZ takes.
    """

    def __init__(self, model: Model, idata: Any = None, *, trace: Any = None) -> None:
        if not isinstance(model, Model) or (idata is None) == (trace is None):
            raise InputError(
                "Give a bayesgeo Model and one trace of its to_pymc(): Fit(model, trace)."
            )
        given = trace if idata is None else idata
        lineariser = lineariser_of(model)
        if isinstance(given, xr.DataTree) and "data_checksum" in given.attrs:
            if given.attrs.get("model_checksum") not in (None, model_checksum(model)):
                raise InputError("These draws are of another model. Give the one that was fitted.")
            self._hold(model, Posterior(restore_likelihood(lineariser.problem, given), given))
        else:
            self._finish(
                model, Posterior(*fitting.adopt(lineariser, given, graphs_of(model))), progress=True
            )

    def _hold(self, model: Model, posterior: Posterior) -> None:
        self.model, self.idata, self._posterior = model, posterior.tree, posterior
        self.idata.attrs["model_checksum"] = model_checksum(model)
        self._calibration: Calibration | None = None

    def _finish(self, model: Model, posterior: Posterior, progress: bool) -> None:
        self._hold(model, posterior)
        with posterior.likelihood.threads():
            complete(posterior, progress)
        for text in self.warnings:
            warn(text)
        if status_of(checks := recorded_checks(posterior)) == FAILED:
            log.warning(f"{headline(checks)} Print its calibration() for the reasons.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self.model, self.idata)

    @property
    def method(self) -> str:
        """The method that ran; ``"trace"`` for draws that you gave."""
        return self._posterior.method

    @property
    def seed(self) -> int:
        """The seed of the fit's random numbers, with which it can be repeated."""
        return self._posterior.seed

    @property
    def warnings(self) -> list[str]:
        """What the fit warned of: failures to converge first, then approximations and caveats."""
        return [str(finding) for finding in self._posterior.findings()]

    def __repr__(self) -> str:
        title = f"Fit by {self.method} of {self.model.data!r}"
        status = headline(recorded_checks(self._posterior))
        return "\n".join([title, summary_text(self.summary()), *self.warnings, status])

    def _repr_html_(self) -> str:
        title = f"Fit by {self.method} of {self.model.data!r}"
        checks = recorded_checks(self._posterior)
        return html_block(title, headline(checks), *self.warnings, self.summary())

    def summary(self, *, interval: float = 0.9) -> pd.DataFrame:
        """The hyperparameters: the sizes, depths and timescales of the sources and the noise.

        A sampled fit lists those that vary. A point estimate lists them all, and has no sd.

        Parameters
        ----------
        interval
            The probability between ``lo`` and ``hi``.

        Returns
        -------
        pandas.DataFrame
            ``parameter``; its ``mean``, ``sd``, ``lo`` and ``hi``, in its ``unit``; and the
            sampler's ``r_hat`` and effective sample size, ``ess``.
        """
        return summary_table(self._posterior, interval)

    def predict(
        self,
        points: Any,
        *,
        source: Names = None,
        elements: Names = None,
        noise: bool = False,
        interval: float = 0.9,
        offsets: bool = False,
        covariance: bool = False,
    ) -> xr.Dataset:
        """The field at any points, with its uncertainty.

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
            ``F_anomaly`` is the field along the main field's direction, without that main field; it
            comes first if it was measured. The F of an anomalous source is its vector's length.
            ``Z_d_north``, ``Z_d_east`` and ``Z_d_up`` are derivatives in space, in nT/m, and so for X, Y,
            F and ``F_anomaly``. The anomaly also has its ``total_gradient``, its ``tilt`` in degrees,
            and, under ``DipoleLayers``, its reduction to the pole, ``F_pole``.
        noise
            Add offsets and noise: what a new measurement at a new site would read.
        interval
            The probability between ``_lo`` and ``_hi``.
        offsets
            Add each point's own offset, or its line's level. It must be a site of the fit, by its name or
            its place.
        covariance
            Add ``covariance``, along ``element``, ``point``, ``other_element`` and ``other_point``. A grid's
            points run along its rows. H, D, I and F are taken to first order in it.

        Returns
        -------
        xarray.Dataset
            ``X, X_sd, X_lo, X_hi, Y, …``, in the shape and the frame of the points. They are in nT,
            or in degrees for D and I; rates are per year, and V is in nT km.
        """
        where = as_points(points)
        request = Request.check(self._posterior, where, source, elements, offsets)
        warn_of_strength(request)
        if offsets:
            reduction.warn_of_unsettled(self._posterior, where)
        between = {"covariance": covariance_of(request, noise)} if covariance else {}
        predicted = prediction.summarise([request], interval, noise).assign(between)
        if elements is not None or source is not None:
            point_to_the_anomaly(request, predicted)
        return with_block_facts(predicted, self.model.data)

    def draw(
        self,
        points: Any,
        count: int = 100,
        *,
        source: Names = None,
        elements: Names = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Whole fields drawn from the posterior: each is joint over all the points.

        Parameters
        ----------
        points, source, elements
            As for ``predict``.
        count
            How many fields.
        seed
            By default the fit's own.

        Returns
        -------
        xarray.Dataset
            Each element along ``draw`` and the points, in the units of ``predict``.
        """
        request = Request.check(self._posterior, as_points(points), source, elements)
        check_seed(seed)
        warn_of_strength(request)
        return with_block_facts(prediction.draw(request, count, seed), self.model.data)

    def reduce(
        self, year: float, *, elements: Names = None, noise: bool = True, interval: float = 0.9
    ) -> pd.DataFrame:
        """Each site on the ground at one epoch, with its own offset, from all of its visits.

        Under Student-t noise a blunder in one visit weighs little. If the model has no offsets, each
        measurement is carried to the epoch by the model's change.

        Parameters
        ----------
        year
            The epoch, as a decimal year or a date.
        elements
            By default X, Y, Z, H, D, I and F.
        noise
            The errors are those of a visit at that epoch. If False they leave out its noise, which
            only a model with offsets can do.
        interval
            The probability within each interval.

        Returns
        -------
        pandas.DataFrame
            ``site`` and its last position; ``X, X_sd, X_lo, X_hi, Y, …``, in nT or degrees;
            ``year``, ``last_visit`` and the number of ``visits``.
        """
        return reduction.reduce_sites(self._posterior, year, elements, noise, interval)

    def offsets(self, *, interval: float = 0.9) -> pd.DataFrame:
        """Each site's offset at its last visit; or, under ``LineErrors``, each line's level.

        Parameters
        ----------
        interval
            The probability within each interval.

        Returns
        -------
        pandas.DataFrame
            ``site`` and its position; ``X, X_sd, X_lo, X_hi`` and the same of Y and Z, in nT;
            ``last_visit`` and the number of ``visits``. A line has the measured element, at its middle.
        """
        return reduction.site_offsets(self._posterior, interval)

    def separation(self) -> xr.Dataset:
        """What each source adds to each datum.

        Returns
        -------
        xarray.Dataset
            ``mean`` and ``sd`` along ``source`` and ``datum``. With the noise, the means sum to
            ``observed``. All are in nT or nT/yr, those of D and I too.
        """
        return separation.separate(self._posterior)

    def coefficients(
        self,
        source: str,
        *,
        degree: int | None = None,
        year: float | Sequence[float] | None = None,
        rate: bool = False,
    ) -> GaussCoefficients:
        """A global source's Gauss coefficients, with their full covariance.

        Parameters
        ----------
        source
            The name of a global source.
        degree
            The highest; 13 for a kernel, unless given.
        year
            For a source that varies. One date gives the mean and the covariance then. Several give
            the mean, in straight lines between them. Without any, it is the mean through the data.
        rate
            Give the rate of change, in nT/yr.

        Returns
        -------
        GaussCoefficients
            In nT or nT/yr, at 6371.2 km. Their ``to_frame`` and ``to_shc`` take another radius.
        """
        return coefficients.gauss_coefficients(self._posterior, source, degree, year, rate)

    def ensemble(
        self,
        source: str,
        count: int = 100,
        *,
        degree: int | None = None,
        year: float | Sequence[float] | None = None,
        rate: bool = False,
        seed: int | None = None,
    ) -> list[GaussCoefficients]:
        """Posterior draws of a global source.

        Each is one history, exact at the dates in ``year`` and straight between them. By default
        those are about half a year apart, through the data.

        Parameters
        ----------
        source, degree, year, rate
            As for ``coefficients``.
        count
            How many draws.
        seed
            By default the fit's own.

        Returns
        -------
        list of GaussCoefficients
            In nT or nT/yr, at 6371.2 km.
        """
        check_seed(seed)
        return coefficients.ensemble(self._posterior, source, count, degree, year, rate, seed)

    def core_surface(
        self,
        source: str | None = None,
        *,
        year: float | None = None,
        degree: int | None = None,
        step: float = 2.0,
    ) -> xr.Dataset:
        """The radial field at the surface of the core, 3485 km from the centre.

        It is that of degrees 1 to ``degree`` alone; the higher ones are as strong there, and
        unknown. The model's ``mean`` is included.

        Parameters
        ----------
        source
            By default the first that is global and internal.
        year
            For a source that varies; by default the middle of the data.
        degree
            By default 13, or the source's own if that is lower.
        step
            Of the grid, in degrees.

        Returns
        -------
        xarray.Dataset
            ``Br`` (nT, outward), ``Br_rate`` (nT/yr) and their ``_sd``, on a grid.
        """
        return core_surface(self._posterior, source, year, degree, step)

    def basis_coefficients(
        self, source: str, *, year: float | None = None, rate: bool = False
    ) -> pd.DataFrame:
        """The coefficients of a basis' own functions, such as cap harmonics or classes of crust.

        Parameters
        ----------
        source
            The name of a source that has a basis.
        year
            For a source that varies; by default the middle of the data.
        rate
            Give their rates of change.

        Returns
        -------
        pandas.DataFrame
            The columns that name each function, then its ``mean`` and ``sd``: in nT or nT/yr, or in
            km for a susceptibility.
        """
        return coefficients.basis_table(self._posterior, source, year, rate)

    def spectrum(
        self,
        source: str,
        *,
        degree: int | None = None,
        year: float | None = None,
        radius_km: float = REFERENCE_RADIUS,
    ) -> xr.Dataset:
        """A global source's Lowes spectra: the mean square of B in each degree.

        Parameters
        ----------
        source
            The name of a global source.
        degree
            The highest; 13 for a kernel, unless given.
        year
            For a source that varies; by default the middle of the data.
        radius_km
            Of the sphere on which the power is taken.

        Returns
        -------
        xarray.Dataset
            Along the degree ``n``, in nT² or (nT/yr)²: that of the ``prior``, of the posterior's
            ``mean``, and of its error, ``variance``.
        """
        if not radius_km > 0:
            raise InputError(f"radius_km must be positive, not {radius_km}.")
        return coefficients.spectra(self._posterior, source, degree, year, radius_km)

    def curve(
        self,
        latitude: float,
        longitude: float,
        *,
        years: Sequence[float] | None = None,
        within_km: float = 1000.0,
        interval: float = 0.9,
    ) -> xr.Dataset:
        """D, I and F at one place at sea level, with the data around it moved there.

        Parameters
        ----------
        latitude, longitude
            Of the place, in degrees.
        years
            The first and the last; by default those of the data.
        within_km
            How far data are moved. Each changes by what the fitted field differs between the two
            places: an angle by the difference, and an intensity in the ratio.
        interval
            The probability within each interval.

        Returns
        -------
        xarray.Dataset
            Along ``year``: what ``predict`` gives. Along ``datum``: the value ``moved``, its stated
            ``moved_sd``, ``moved_year`` and ``moved_year_sd``, and its ``distance_km``.
        """
        return curves.curve(self._posterior, latitude, longitude, years, within_km, interval)

    def dipole_moment(
        self, *, years: Sequence[float] | None = None, interval: float = 0.9
    ) -> xr.Dataset:
        """The strength of the dipole through time.

        Parameters
        ----------
        years
            The first and the last, in decimal years; by default those of the data.
        interval
            The probability within each interval.

        Returns
        -------
        xarray.Dataset
            ``moment``, ``moment_sd``, ``moment_lo`` and ``moment_hi`` along ``year``, in ZAm². That
            is 10²¹ A m²; today's is 77.
        """
        return curves.dipole_moment(self._posterior, years, interval)

    def ages(self, *, interval: float = 0.9) -> pd.DataFrame:
        """Each record's age, from its stated one and the field that all the other records show.

        Parameters
        ----------
        interval
            The probability within each interval.

        Returns
        -------
        pandas.DataFrame
            The columns that name the record; ``stated_year`` and ``stated_sd``; then the
            posterior's mean ``year``, ``year_sd``, ``year_lo`` and ``year_hi``. All are in years.
        """
        return record_ages.record_ages(self._posterior, interval)

    def date(
        self, samples: Data, *, years: Sequence[float] | None = None, interval: float = 0.9
    ) -> xr.Dataset:
        """The age of new samples, each from all of its elements together.

        Parameters
        ----------
        samples
            A record for each: its place, and any of D, I and F with their errors. Read them with
            ``check=False``. They must not be among the fit's own data.
        years
            The first and last that are possible, all alike beforehand. By default those of the data.
        interval
            The probability within each sample's range.

        Returns
        -------
        xarray.Dataset
            Along ``sample`` and ``year``: the ``density`` (1/yr), and ``in_range``, the fewest years
            that hold ``interval`` of it. ``matches`` is False for a sample that fits no date.
        """
        return dating.date_samples(self._posterior, samples, years, interval)

    def loo(self, by: Any = "site", *, refit: int = 0) -> xr.Dataset:
        """Predict each group of data from all the others. This also fills ``idata.log_likelihood``.

        Of over 200,000 data, a random sample of the groups is predicted, and a warning says so.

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
            (datum less prediction), its ``pit``, and ``z``, that as a normal score;
            ``z_at_worst`` is the score under the draw that suits its group least.
        """
        return cross_validation.cross_validate(self._posterior, by, refit)

    def hindcast(self, year: float, *, refit: bool = True) -> xr.Dataset:
        """Predict the data from ``year`` on, from those that lie wholly before it.

        The model's ``mean`` is kept. If it is IGRF it has seen the future, and a warning says so.

        Parameters
        ----------
        year
            Where the future starts, as a decimal year or a date.
        refit
            Find the mode of the hyperparameters again, from the earlier data alone. If False they
            keep this fit's values, which is quicker, and has seen the future.

        Returns
        -------
        xarray.Dataset
            Along ``datum``, for the later data: the ``error`` (datum less prediction) and its ``sd``
            in the datum's unit, and ``z``, the error as a normal score. The attribute ``held`` is
            the share of them in their 90% intervals.
        """
        return hindcast(self._posterior, year, refit)

    def log_evidence(self) -> tuple[float, float]:
        """The log of the data's probability under the model, and its Monte Carlo error.

        The hyperparameters are integrated over their priors, also for a point estimate. Where that
        cannot be done well, both are NaN and a warning gives the reason.
        """
        evidence = evidence_of(self._posterior)
        moves = prior_influence(self._posterior).set_index("parameter")["evidence_moves"]
        if evidence.reason:
            warn(f"The evidence is left empty: {evidence.reason}.")
        elif len(strained := moves.index[moves > 1]):
            warn(
                f"The evidence is sensitive to the prior of {listing(list(strained))}: twice as wide, "
                f"it would raise the log evidence by {moves[strained].sum():.1f}."
            )
        return evidence.value, evidence.error

    def calibration(self, by: Any = "site") -> Calibration:
        """Whether the fit is to be trusted, and why.

        Parameters
        ----------
        by
            What is left out in turn, as for ``loo``.

        Returns
        -------
        Calibration
            Its ``status`` is the verdict. Print it for the reasons.
        """
        posterior = self._posterior
        if not (isinstance(by, str) and by == "site"):
            left_out = self.loo(by)
            return calibrate(posterior, lambda: left_out, lambda: left_out)
        if self._calibration is None:
            ways = cross_validation.for_verdict, cross_validation.for_tables
            self._calibration = calibrate(posterior, *(partial(way, posterior) for way in ways))
            record_checks(posterior, self._calibration.checks)
        return self._calibration

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file with the draws, the data and the model, whole or not at all.

        Parameters
        ----------
        path
            The file, usually ending in ``.nc``. ``load`` opens it.
        """
        storage.write(self.model, self.idata, path)

    def report(
        self,
        path: str | PathLike[str],
        *,
        json_path: str | PathLike[str] | None = None,
        hindcast: float | None = None,
        figures: str | PathLike[str] | None = None,
    ) -> None:
        """Write one self-contained HTML page, with the verdict, maps and checks.

        Parameters
        ----------
        path, json_path, hindcast, figures
            As for ``write_report``.
        """
        bayesgeo.write_report(
            {"fit": self}, path, json_path=json_path, hindcast=hindcast, figures=figures
        )

    def chart(
        self,
        path: str | PathLike[str] | None = None,
        *,
        element: str | None = None,
        year: float | str | None = None,
        step: float | None = None,
        region: Sequence[float] | None = None,
        height_km: float | None = None,
        source: str | None = None,
        noise: bool = False,
        title: str | None = None,
        grey: bool = False,
        minus: Any = None,
    ) -> Any:
        """One element at one epoch, with its annual change and its uncertainty, on an A4 page.

        Parameters
        ----------
        path
            A ``.pdf``, ``.svg`` or ``.png``; or ``.geojson``, for the contours alone.
        element, year
            Any that ``predict`` takes; by default a measured element, at a round date.
        step
            Between contours, in the element's unit: 0.5 gives an isogonic every 30′.
        region
            West, east, south, north, in degrees; by default where the data are.
        height_km
            By default 0, or a survey's own heights. Off the Earth it counts from the data's radius.
        source
            Only this source.
        noise
            Show the error of a measurement at a new site, not that of the smooth field.
        title
            A heading of your own, above the element and the epoch.
        grey
            Shade in grey, for printing.
        minus
            Draw the difference from these Gauss coefficients, or from another fit. The sd stays this fit's.

        Returns
        -------
        matplotlib.figure.Figure or None
            The figure, if there is no ``path``.
        """
        return bayesgeo.plots.chart(
            self, path, element=element, year=year, step=step, region=region,
            height_km=height_km, source=source, noise=noise, title=title, grey=grey, minus=minus,
        )  # fmt: skip


def posterior_of(fit: Fit) -> Posterior:
    return fit._posterior


def problem_of(fit: Fit) -> Problem:
    return fit._posterior.problem


def fit_model(model: Model, options: Options) -> Fit:
    fit = Fit.__new__(Fit)
    with wanted(options.progress):
        fit._finish(model, Posterior(*fitting.run(lineariser_of(model), options)), options.progress)
    return fit


def load(path: str | PathLike[str]) -> Fit:
    """Open a file that ``Fit.save`` wrote. Nothing in it is executed.

    Parameters
    ----------
    path
        The file, from this release or an earlier one.

    Returns
    -------
    Fit
        With its model and its data.
    """
    with storage.reading(path) as (model, tree):
        fit = Fit(model, tree)
        check_older_fit(posterior_of(fit))
    return fit
