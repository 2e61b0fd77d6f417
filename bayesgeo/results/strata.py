"""The kinds of data, each of which a sample must hold: a few stations count beside a million records."""

import numpy as np
import pandas as pd

from bayesgeo.field.data import datasets_of
from bayesgeo.field.observations import Observations
from bayesgeo.maths import Array
from bayesgeo.sources.noise import MOST_DATASETS, layers_of


def strata(observations: Observations, by_element: bool) -> list[Array]:
    """The rows of each data set in each layer, its values and its rates apart."""
    of_record = layers_of(observations.data.positions)
    if (datasets := datasets_of(observations.data)) is not None:
        number, names = pd.factorize(datasets)
        if len(names) <= MOST_DATASETS:
            of_record = of_record * len(names) + number
    kind = (observations.kind if by_element else observations.derivative).astype(int)
    key = of_record[observations.record] * (kind.max() + 1) + kind
    return [np.flatnonzero(key == each) for each in np.flatnonzero(np.bincount(key))]
