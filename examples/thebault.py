"""Thébault et al. (2004): Figs. 2 to 8, a global field carried into a cone over France."""

from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bayesgeo as bg

A, LATITUDE, LONGITUDE, HALF_ANGLE, TOP = 6371.2, 47.0, 2.0, 5.0, 1030.0
SHAPE = (LATITUDE, LONGITUDE), HALF_ANGLE, A, A + TOP
INNER = 4.5  # degrees from the axis: the cone less a strip along its side
HEIGHTS = (0, 20, 100, 400, 800)
SIZES = {"m_max": 10, "p_max": 11, "roots": 11, "triangular": True, "zonal": False}
PAPERS_CONE = bg.Cone(*SHAPE, **SIZES, external_roots=3)
WHOLE = bg.datasets.igrf().at(1990)
NON_ZONAL = PAPERS_CONE.without_flux(WHOLE)


def places(angles: np.ndarray, bearings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes (angle, bearing) around the cone's axis, all in degrees."""
    angle, bearing, axis = np.radians(angles)[:, None], np.radians(bearings), np.radians(LATITUDE)
    sine = np.sin(axis) * np.cos(angle) + np.cos(axis) * np.sin(angle) * np.cos(bearing)
    east = np.arctan2(
        np.sin(bearing) * np.sin(angle) * np.cos(axis), np.cos(angle) - np.sin(axis) * sine
    )
    return np.degrees(np.arcsin(sine)), LONGITUDE + np.degrees(east)


def fields(
    cone: bg.Cone, model: bg.GaussCoefficients, at: tuple[np.ndarray, np.ndarray], heights: object
) -> tuple[np.ndarray, np.ndarray]:
    """The cone's field, and its residual from the global one: (element, height, angle, bearing)."""
    radii = A + np.reshape(heights, (-1, 1))
    points = bg.points(at[0].ravel(), at[1].ravel(), radius_km=radii)
    local, true = (
        np.reshape([field[element] for element in "XYZ"], (3, len(radii), *at[0].shape))
        for field in (cone.evaluate(cone.coefficients(model), points), model.evaluate(points))
    )
    return local, local - true


def rms(cone: bg.Cone, model: bg.GaussCoefficients, heights: object, reach: float) -> np.ndarray:
    """Of the residual (element, height), by area, within ``reach`` degrees of the axis."""
    angles = (np.arange(60) + 0.5) * reach / 60
    _, residual = fields(cone, model, places(angles, np.arange(0, 360, 15)), heights)
    squares = np.mean(residual**2, axis=3)
    return np.sqrt(np.average(squares, axis=2, weights=np.sin(np.radians(angles))))


def truncation() -> None:
    table = PAPERS_CONE.coefficients(NON_ZONAL)
    is_level = (table["family"] == "conical") & (table["k"] == 0)
    counts = table["family"].mask(is_level, "conical, p = 0").value_counts()
    paper = {"conical, p = 0": 20, "conical": 130, "internal": 130, "external": 12}
    counts = pd.DataFrame({"the paper": paper}).assign(here=counts)
    print(pd.concat([counts, counts.sum().to_frame("in all").T]).to_string())


def maps(field_path: str, residual_path: str) -> None:
    """Figs. 2 to 4, and Figs. 5 to 7."""
    angles = np.linspace(0, HALF_ANGLE, 101)
    latitude, longitude = at = places(angles, np.linspace(0, 360, 73))
    local, residual = fields(PAPERS_CONE, NON_ZONAL, at, HEIGHTS)
    inner = np.abs(residual[:, :, angles <= INNER]).max(axis=(2, 3))
    for path, values in ((field_path, local), (residual_path, residual)):
        figure, axes = plt.subplots(
            3,
            5,
            figsize=(13, 5.6 if values is local else 7.5),
            sharex=True,
            sharey=True,
            layout="constrained",
        )
        for (row, column), ax in np.ndenumerate(axes):
            shown = values[row, column]
            if values is local:
                shades = ax.contourf(longitude, latitude, shown, 9, cmap="viridis")
                figure.colorbar(shades, ax=ax, shrink=0.85, ticks=shades.levels[1::2])
            else:  # the rim's own residuals would hide all others
                limit = inner[:, column].max()
                style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "shading": "gouraud"}
                shades = ax.pcolormesh(longitude, latitude, shown, **style)
                if row == 2:
                    figure.colorbar(shades, ax=ax, location="bottom", label="nT", extend="both")
            ax.plot(longitude[-1], latitude[-1], "k:")
            ax.set(aspect=1 / np.cos(np.radians(LATITUDE)), xlim=(-5.8, 9.8), ylim=(41.7, 52.3))
            ax.set(title=f"{'XYZ'[row]} at {HEIGHTS[column]} km", yticks=range(42, 53, 2))
        figure.savefig(path, dpi=100)
    table = pd.DataFrame(inner, list("XYZ"), [f"{height} km" for height in HEIGHTS])
    print(f"The largest residual within {INNER}° of the axis, in nT:")
    print(table.to_string(float_format="{:.2f}".format))


def residual_by_height(path: str) -> None:
    """Fig. 8, and the same with every external function kept."""
    heights = np.arange(0, TOP + 1, 10)
    cones = {"292 coefficients": PAPERS_CONE, "all external ones kept": bg.Cone(*SHAPE, **SIZES)}
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
    for ax, (title, cone) in zip(axes, cones.items(), strict=True):
        errors = rms(cone, NON_ZONAL, heights, HALF_ANGLE)
        ax.semilogy(heights, errors.T, label=list("XYZ"))
        ax.set(title=title, xlabel="height (km)")
        bottom, top = np.sqrt(np.mean(errors[:, [0, -1]] ** 2, axis=0))
        print(f"{title}: {bottom:.1f} nT rms at the bottom, {top:.1f} at the top")
    axes[0].set_ylabel("rms residual over the whole cap (nT)")
    axes[0].legend()
    figure.savefig(path, dpi=100)


def convergence() -> None:
    """Larger bases, and the zonal terms that the paper has to leave out."""
    cases = {"no zonal terms, the paper's truncation": (PAPERS_CONE, NON_ZONAL)}
    for size in (11, 40):
        cone = bg.Cone(*SHAPE, m_max=10, p_max=size, roots=size, zonal=False)
        cases[f"no zonal terms, p_max = roots = {size}"] = cone, NON_ZONAL
    for size in (5, 11, 40):
        cone = bg.Cone(*SHAPE, m_max=10, p_max=size, roots=size)
        cases[f"whole field, p_max = roots = {size}"] = cone, WHOLE
    rows = {
        name: [len(cone.coefficients(model))]
        + [f"{e:.2g}" for e in np.sqrt(np.mean(rms(cone, model, HEIGHTS, INNER) ** 2, axis=0))]
        for name, (cone, model) in cases.items()
    }
    print(pd.DataFrame(rows, ["functions", *(f"{h} km" for h in HEIGHTS)]).T.to_string())


if __name__ == "__main__":
    output = Path(__file__).parent / "output"
    output.mkdir(exist_ok=True)
    with chdir(output):
        truncation()
        maps("thebault-2-4.png", "thebault-5-7.png")
        residual_by_height("thebault-8.png")
        convergence()
    print(f"The figures are in {output}.")
