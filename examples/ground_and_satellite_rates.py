"""European observatory and Swarm virtual-observatory rates together: cone, cap and kernel."""

from pathlib import Path

import bayesgeo as bg

OUTPUT = Path(__file__).parent / "output"
OUTPUT.mkdir(exist_ok=True)

ground = bg.datasets.observatory_rates(2018).select(cap=(50, 12, 25))
orbit = bg.datasets.virtual_observatories(2018, rates=True).select(cap=(50, 12, 25))
data = bg.read(ground.table, orbit.table)
print(data)

sources = {
    "cone, spectral prior": bg.ConeHarmonics("sv", spectrum="energy"),
    "cone, energy prior": bg.ConeHarmonics("sv"),
    "cap": bg.CapHarmonics("sv"),
    "kernel": bg.InternalKernel("sv", spectrum="energy"),
}
noise = bg.Noise(factor=0, by_height=True)
fits = {
    name: bg.Model(data, [s], noise=noise).fit("importance", seed=1) for name, s in sources.items()
}
print(bg.compare(fits).iloc[:, :7].round(1).to_string(index=False))
bg.write_report(
    {name: fits[name] for name in ("cone, spectral prior", "cap")},
    OUTPUT / "ground_and_satellite.html",
)
