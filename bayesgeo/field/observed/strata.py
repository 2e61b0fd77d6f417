"""The kinds of data: which set each belongs to, and which kinds a sample must hold."""

import numpy as np
import pandas as pd

from bayesgeo.field.data import Data, datasets_of
from bayesgeo.field.layers import LAYERS, layers_of
from bayesgeo.field.observed.observations import Observations
from bayesgeo.maths import Array

_MOST_DATASETS = 12  # more files than this are probably the days or the stations of one set


def are_named_sets(data: Data) -> bool:
    """Whether the files that the data came from are their data sets. If not, each layer is one."""
    names = datasets_of(data)
    return names is not None and len(pd.unique(names)) <= _MOST_DATASETS


def dataset_labels(observations: Observations, layers: Array | None) -> Array:
    """The name of each datum's set: of its file, or of its record's layer. Rates and slopes stand apart."""
    names = datasets_of(observations.data) if layers is None else np.array(LAYERS, object)[layers]
    assert names is not None
    is_rate = observations.derivative > observations.lowest_derivative
    suffixes = np.array(["", " rates", " slopes"], dtype=object)
    return names[observations.record] + suffixes[is_rate + 2 * observations.is_slope]


def strata(observations: Observations, by_element: bool) -> list[Array]:
    """The rows of each data set in each layer, its values and its rates apart.

    A sample must hold each, since a few stations count beside a million records.
    """
    of_record = layers_of(observations.data.positions)
    if are_named_sets(observations.data):
        number, names = pd.factorize(datasets_of(observations.data))
        of_record = of_record * len(names) + number
    kind = (observations.kind if by_element else observations.derivative).astype(int)
    key = of_record[observations.record] * (kind.max() + 1) + kind
    return [np.flatnonzero(key == each) for each in np.flatnonzero(np.bincount(key))]
