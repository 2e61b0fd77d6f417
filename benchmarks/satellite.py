"""The normal equations of a million vector records, to degree 30."""

import resource
import time

import numpy as np
from scipy.linalg.blas import dsyrk

import bayesgeo as bg
from bayesgeo.maths.linalg.block_matrix import BlockMatrix
from bayesgeo.model import lineariser_of
from bayesgeo.solvers.layout import Layout
from bayesgeo.solvers.normal_equations import Rows, sum_rows
from benchmarks.timing import agree, within

RECORDS, DEGREE, PARTS = 1_000_000, 30, 10


def main() -> None:
    rng = np.random.default_rng(0)
    latitude, longitude = rng.uniform(-87, 87, RECORDS), rng.uniform(-180, 180, RECORDS)
    table = bg.points(latitude, longitude, radius_km=6821.2).table
    data = bg.Data(table.assign(**{element: rng.normal(size=RECORDS) for element in "XYZ"}))
    model = bg.Model(data, [bg.SphericalHarmonics("core", degree=DEGREE, rms=1)], noise=1)
    problem, count = lineariser_of(model).problem, 3 * RECORDS
    layout = Layout(problem.bases, problem.linear.probes)
    rows = Rows(problem.linear.probes, problem.residual, np.ones(count))
    pilot, block = np.zeros(layout.size), 10_000
    some = np.asfortranarray(problem.bases[0].design(rows.take(slice(block)).probes).dense())
    gram = dsyrk(1.0, some, trans=1)
    summed = sum_rows(layout, rows.take(slice(block)), pilot).gram
    agree(np.triu(BlockMatrix(layout.sparsity, summed).dense()), gram)
    # The whole matrix would take 23 GB, so BLAS adds up one block of it again and again.
    ours = theirs = 0.0
    for part in range(PARTS):
        start = time.perf_counter()
        sum_rows(
            layout, rows.take(slice(part * count // PARTS, (part + 1) * count // PARTS)), pilot
        )
        middle = time.perf_counter()
        for _ in range(count // PARTS // block):
            dsyrk(1.0, some, beta=1.0, c=gram, trans=1, overwrite_c=1)
        ours, theirs = ours + middle - start, theirs + time.perf_counter() - middle
    within(f"normal equations, {RECORDS:,} records", ours, "syrk", theirs, 1.5)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"peak memory of the whole process: {peak:.2f} GB (goal 2 GB)")
