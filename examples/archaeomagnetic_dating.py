"""A regional curve from records with uncertain ages, and the date of a new kiln.

The records are made up, from a field that the script knows, so that the result can be checked.
"""

import matplotlib.pyplot as plt
import numpy as np

import bayesgeo as bg

rng = np.random.default_rng(1)
PLACE, KILN_YEAR = (47.0, 5.0), 870.0
ERRORS = {"D_sd": 3.0, "I_sd": 1.5, "F_sd": 2500.0}

dates = np.arange(-400, 2201, 25.0)
periods, phases = rng.uniform(500, 1500, 8), rng.uniform(0, 2 * np.pi, 8)
history = 3000 * np.sin(2 * np.pi * dates[:, None] / periods + phases)
history[:, 0] -= 34_000
truth = bg.GaussCoefficients(history, breaks=dates, order=2)


def measured(points: bg.Points) -> bg.Data:
    field = truth.evaluate(points)
    noisy = {e: field[e] + rng.normal(0, ERRORS[f"{e}_sd"], len(points)) for e in "DIF"}
    return bg.Data(points.table.assign(**noisy, **ERRORS))


ages = rng.uniform(0, 1800, 150)
sites = bg.points(rng.normal(PLACE[0], 2, 150), rng.normal(PLACE[1], 3, 150), year=ages)
year_sd = rng.choice([15.0, 40.0, 80.0], 150)
records = bg.Data(measured(sites).table.assign(year=rng.normal(ages, year_sd), year_sd=year_sd))

fit = bg.load_model("archaeo", records).fit("map", seed=1)
print(fit)
dated = fit.ages()
before, after = (np.std(dated[column] - ages) for column in ("stated_year", "year"))
print(f"The records' ages were off by {before:.0f} years rms, and are now off by {after:.0f}.")

kiln = bg.Data(measured(bg.points(*PLACE, year=KILN_YEAR)).table.drop(columns="year"))
age, curve = fit.date(kiln), fit.curve(*PLACE)
known = truth.evaluate(bg.points(*PLACE, year=curve["year"]))

figure, axes = plt.subplots(4, figsize=(8, 9), layout="constrained")
for ax, element, unit in zip(axes, "DIF", (1, 1, 1000), strict=False):
    bg.plots.curve(curve, ax, show=element).plot(curve["year"], known[element] / unit, "k--")
bg.plots.age_density(age, axes[3]).axvline(KILN_YEAR, color="black", linestyle="--")
figure.suptitle("The fitted curves and a kiln's age; the truth is dashed")
figure.savefig("archaeomagnetic_dating.png", dpi=110)
