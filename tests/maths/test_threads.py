"""BAYESGEO_THREADS limits the cores that are used."""

import os
import subprocess
import sys

import pytest

BLAS_THREADS = """
import numpy, threadpoolctl
import bayesgeo.maths.runtime.threads
pools = threadpoolctl.threadpool_info()
print(max((pool["num_threads"] for pool in pools if pool["user_api"] == "blas"), default=1))
"""


@pytest.mark.parametrize(("ours", "of_blas"), [("1", "2"), ("2", "1")])
def test_blas_keeps_within_the_lower_of_our_limit_and_its_own(ours, of_blas):
    environment = os.environ | {"BAYESGEO_THREADS": ours, "OPENBLAS_NUM_THREADS": of_blas}
    output = subprocess.check_output([sys.executable, "-c", BLAS_THREADS], env=environment)
    assert int(output) == 1
