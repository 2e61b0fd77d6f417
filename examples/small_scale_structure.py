"""Korte & Holme's question: do Europe's rates require small-scale structure?"""

from pathlib import Path

import matplotlib.pyplot as plt

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)
data = bg.datasets.observatory_rates().select(cap=(50, 12, 18), years=(2005.5, 2010.5)).means("all")
print(data)
model = bg.Model(
    data, [bg.CapHarmonics("sv", centre=(50, 12), half_angle=22)], noise=bg.Noise(factor=0)
)
norms = {
    "B²": "B",
    "B² + 0.1 (dB/dr)²": {"B": 1, "dB_dr": 0.1},
    "horizontal gradient": "horizontal_gradient",
    "(d²B/dr²)²": "d2B_dr2",
}

figure, axes = plt.subplots(1, 2, figsize=(11, 3.5), layout="constrained")
smooth = bg.Model(
    data, [bg.CapHarmonics("sv", centre=(50, 12), half_angle=22, norm="d2B_dr2")], noise=model.noise
)
for ax, base, choice, values in (
    (axes[0], model, "sv.norm", norms),
    (axes[1], smooth, "sv.k_max", [2, 3, 4, 6, 9, 12]),
):
    table = bg.sweep(base, choice, values, method="importance", seed=1, ax=ax).table
    print(table.iloc[:, :7].round(1).to_string(index=False))
figure.savefig(OUTPUT / "small_scale_structure.png", dpi=90)
