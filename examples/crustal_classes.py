"""The susceptibility of each crustal class, from CRUST2.0's map and a published field model.

    python crustal_classes.py CNtype2.txt CNtype2_key.txt LCS-1.shc

The grouping of CRUST2.0's types into Nolte & Siebert's classes is model-labelled.
"""

import sys

import bayesgeo as bg

if len(sys.argv) != 4:
    sys.exit(__doc__)
LOW, HIGH = 16, 60
classes, published = bg.crust.read_crust2(*sys.argv[1:3]), bg.read_coefficients(sys.argv[3])
source = bg.CrustClasses("crust", classes=classes, min_degree=LOW, degree=HIGH)
fit = bg.Model(published.as_data(HIGH, min_degree=LOW), [source], noise=bg.Noise(nu=4)).fit(seed=1)
table = fit.basis_coefficients("crust")
print(table.assign(prior=table["class"].map(bg.crust.CRUST_TYPES)).round(2).to_string(index=False))

start = bg.crust.induced_field(bg.crust.from_classes(classes), bg.datasets.igrf().at(2015), HIGH)
for label, model in (("Table 1", start), ("inferred", fit.coefficients("crust"))):
    correlation = float(model.correlation(published)[LOW - 1 :].mean())
    print(
        f"{label}: mean correlation with the model in degrees {LOW} to {HIGH} is {correlation:.2f}"
    )
