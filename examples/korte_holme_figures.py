"""Counterparts of Figs. 2 to 6 of Korte & Holme (2003), from the bundled European observatories."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)
CAP = {"centre": (50, 12), "half_angle": 18}
NORMS = {"Br²": "Br", "B²": "B", "B² + 0.1 (dB/dr)²": {"B": 1, "dB_dr": 0.1}}
MAP = {"region": (-6, 30, 40, 62)}

rates = bg.datasets.observatory_rates().select(cap=(50, 12, 18))
noise = bg.Noise(factor=0)  # like the paper, weight all the data alike


def epoch(start: float) -> bg.Data:
    return rates.select(years=(start + 0.5, start + 5.5)).means("all")


def fit(data: bg.Data, noise: bg.Noise | float = noise, **settings: object) -> bg.Fit:
    model = bg.Model(data, [bg.CapHarmonics("sv", **CAP, **settings)], noise=noise)
    return model.fit("exact" if isinstance(noise, float) else "importance", seed=1)


def charts(name: str, rows: dict[str, bg.Fit], year: float | None = None) -> None:
    figure, axes = plt.subplots(len(rows), 3, figsize=(14, 4 * len(rows)), layout="constrained")
    for row, (title, each) in zip(np.atleast_2d(axes), rows.items(), strict=True):
        for ax, element in zip(row, ("X_rate", "Y_rate", "Z_rate"), strict=True):
            bg.plots.field_map(each, ax, element=element, year=year, **MAP)
            ax.set_title(f"{element} (nT/yr): {title}")
    figure.savefig(OUTPUT / name, dpi=90)


# Fig. 2: trade-off curves, and where the posterior of λ falls on them.
wide = bg.Prior("LogNormal", mu=-7, sigma=5)
fits = {
    label: fit(epoch(2005), norm=norm, damping=wide, ridge=1e-5) for label, norm in NORMS.items()
}
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, (label, each) in zip(axes, fits.items(), strict=True):
    bg.plots.trade_off(each, ax).set_title(label)
    print(f"{label}: {float(np.trace(bg.classical.resolution(each))):.0f} coefficients resolved")
figure.savefig(OUTPUT / "korte_holme_2.png", dpi=90)

# Fig. 3: more damping in B² makes the field weaker, but no smoother.
means = fits["B²"].summary().set_index("parameter")["mean"]
stronger = fit(epoch(2005), means["noise.sd"], norm="B", damping=1e4 * means["sv.damping"])
charts("korte_holme_3.png", {"B²": fits["B²"], "B², λ × 10⁴": stronger})

# Fig. 4: the combined norm, and Haines' stepwise fit at k_max = 4.
charts("korte_holme_4a.png", {"combined norm": fits["B² + 0.1 (dB/dr)²"]})
small = fit(epoch(2005), k_max=4)
haines = bg.classical.stepwise(small, f_level=3.5)
stepwise = bg.classical.evaluate(small, haines, bg.grid(0.5, **MAP))
figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
for ax, element in zip(axes, ("X_rate", "Y_rate", "Z_rate"), strict=True):
    ax.clabel(stepwise[element].plot.contour(ax=ax, levels=12, colors="black"))
    ax.set_title(f"{element} (nT/yr): stepwise, {haines.attrs['kept']} of 25 functions")
figure.savefig(OUTPUT / "korte_holme_4b.png", dpi=90)

# Fig. 5: all the years at once, on splines.
in_time = fit(rates, time=bg.Splines(count=12))
print(in_time)
charts("korte_holme_5.png", {"splines, 2008": in_time}, 2008.0)

# Fig. 6: coefficients against time, three ways.
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
starts = np.arange(1997, 2018, 5)
by_epoch = [fit(epoch(start)) for start in starts]
names = [f"internal g({k},0)" for k in (1, 2, 3)]
for ax, title, solve in (
    (axes[0], "stepwise, each epoch alone", bg.classical.stepwise),
    (axes[1], "damped, each epoch alone", bg.classical.damped_solution),
):
    ax.plot(starts + 3, [solve(each).sel({"sv.function": names}) for each in by_epoch], "o-")
    ax.set(title=title, xlabel="year", ylabel="nT/yr")
bg.plots.coefficient_curves(in_time, axes[2]).set_title("on splines")
figure.savefig(OUTPUT / "korte_holme_6.png", dpi=90)
print(f"The figures are in {OUTPUT}.")
