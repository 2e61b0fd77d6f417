"""A known field over the millennia, and records of it, by none of the package's own processes."""

import numpy as np
from scipy.interpolate import CubicSpline

import bayesgeo as bg
from bayesgeo.field import geodesy
from bayesgeo.field.elements import element_of
from bayesgeo.maths.harmonics import harmonics


class History:
    """Gauss coefficients that are a cubic spline through a table of (date, coefficient)."""

    def __init__(self, years, table):
        self.at, self.degree = CubicSpline(years, table), harmonics.degree_of(table.shape[1])

    @classmethod
    def drawn(cls, first, last, seed, degree=10):
        """With about today's spectrum, and a Gaussian correlation in time: no quick changes."""
        rng, years = np.random.default_rng(seed), np.arange(first - 1000, last + 1001, 15.0)
        columns = []
        for n in range(1, degree + 1):
            sd = 2500 if n == 1 else np.sqrt(1.35e9 * 0.27**n / ((n + 1) * (2 * n + 1)))
            timescale = 500 / n
            kernel = np.exp(-((np.arange(-300, 301) * 15.0 / timescale) ** 2))
            kernel /= np.linalg.norm(kernel)
            for white in rng.standard_normal((2 * n + 1, len(years) + 600)):
                columns.append(sd * np.convolve(white, kernel, "valid"))
        table = np.transpose(columns)
        table[:, 0] -= 34_000
        return cls(years, table)

    @classmethod
    def archkalmag(cls, folder, part="c"):
        years = np.loadtxt(folder / "models/archkalmag14k_t.dat")
        table = 1000 * np.loadtxt(folder / f"models/archkalmag14k_{part}.dat")
        order = np.argsort(years)
        return cls(years[order], table[order])

    def elements(self, points, years=None):
        coefficients = self.at(points.year if years is None else years)
        designs = (
            harmonics.design_matrix(
                points.positions, points.frames[:, k].copy(), self.degree, False
            )
            for k in range(3)
        )
        vector = np.array([np.sum(design * coefficients, axis=1) for design in designs])
        return {name: element_of(name, vector) for name in "DIF"}

    def records(self, table, seed):
        """With this table's elements and errors, and the true ages behind its stated ones."""
        rng, table = np.random.default_rng(seed), table.copy()
        ages = table["year"] + table.get("year_sd", 0) * rng.standard_normal(len(table))
        for name, true in self.elements(bg.Points(table), ages.to_numpy()).items():
            if name in table:
                noisy = true + table[f"{name}_sd"] * rng.standard_normal(len(table))
                table[name] = noisy.where(table[name].notna())
        if "D" in table:
            table["D"], table["I"] = geodesy.wrap(table["D"].to_numpy()), table["I"].clip(-90, 90)
        return bg.Data(table), ages.to_numpy()


def share_held(found, true):
    """Of each element's known values, in the intervals of a prediction."""
    held = {}
    for name, values in true.items():
        mean, low, high = (found[name + part].to_numpy() for part in ("", "_lo", "_hi"))
        values = mean + geodesy.wrap(values - mean) if name == "D" else values
        held[name] = float(np.mean(((low <= values) & (values <= high))[~np.isnan(values)]))
    return held
