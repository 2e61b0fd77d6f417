"""Independent errors of the measurements, as the user states them."""

from dataclasses import KW_ONLY, dataclass

from bayesgeo.sources.parameters import Setting


@dataclass(frozen=True, eq=False)
class Noise:
    """Each datum's variance is (``factor`` × its stated error)² + ``sd``².

    Parameters
    ----------
    sd
        In nT, or nT/yr if the data are all rates; for D and I it is divided by H and F. By default
        it is inferred, above 0.05, for the data that state no error, and zero for the others. It may be
        a vector, with one value for each record or site; a new measurement then has their rms. Zero
        takes the data that state no error as exact, and the fit passes through them.
    rate_sd
        The same for the rates, in data that hold both values and rates.
    slope_sd
        The same for derivatives in space, in nT/m. By default it is inferred, about that of 1 nT over
        the data's spacing. If all the data are such, ``sd`` is theirs.
    factor
        Multiplies the table's ``X_sd``, ``Y_sd``, …. Zero leaves them unused.
    nu
        Degrees of freedom of Student-t noise, with one scale a datum. None means Gaussian.
    by_element, by_height
        Give X, Y, Z, … each their own ``sd``; or the ground, the air, and orbit (above 150 km); or
        both. The ground reaches 3 km, and in high regions as far up as the land does.
    by_dataset
        Give each data set its own ``factor``. A data set is the values, or the rates, of one of the
        sources that ``read`` combined. With one source, or over 12, it is those of one layer.
    by_latitude
        Give each zone of magnetic latitude its own ``sd``: ``low``, up to 50°; ``subauroral``, up to 62°;
        and ``polar``.
    factor_by_element
        Give X, Y, Z, … each their own ``factor``.
    """

    sd: Setting = None
    _: KW_ONLY
    rate_sd: Setting = None
    slope_sd: Setting = None
    factor: Setting = 1.0
    nu: Setting = None
    by_element: bool = False
    by_height: bool = False
    by_dataset: bool = False
    by_latitude: bool = False
    factor_by_element: bool = False
