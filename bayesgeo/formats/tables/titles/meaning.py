"""What a column holds, and in which unit and direction."""

from dataclasses import dataclass, replace

from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY
from bayesgeo.formats.tables.titles import vocabulary

ANGULAR = (*ANGLES, "latitude", "colatitude", "longitude", "alpha95")
TIMES = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
AGE_ERROR = "year_sd"
# Keys that are no words of a title.
EITHER_AXIS = "x or y"  # of a pair of coordinates whose order is only the usual one
THIRD_COORDINATE = "a map's z"  # which is the height, if no other column is
SOME_ANOMALY = (
    "an anomaly"  # by a loose title such as Residual, which yields to any other measurement
)
LATITUDE_FIRST, LONGITUDE_FIRST = "latitude, longitude", "longitude, latitude"
_NANOTESLA = {word.lower(): size for word, size in vocabulary.NANOTESLA.items()}


@dataclass(frozen=True)
class Meaning:
    """A title, parsed. ``quantity`` is empty if it names none."""

    quantity: str = ""
    key: str = ""  # the words that name the quantity
    factor: float | None = None  # to nT, degrees, km or seconds; None if no unit is stated
    sign: int = 0  # −1 if the column counts against its quantity; 0 if the title does not say
    sign_is_stated: bool = False  # "west positive", where "(W)" only suggests it
    era: str = ""  # one of vocabulary.ERAS
    pattern: str = ""  # how a cell is laid out: "dd/mm/yyyy", "dd.mm", "dms", "%"
    error: bool = False
    sigmas: int = 1
    rate: bool = False
    anomaly: bool = False
    hemisphere: bool = False  # it holds only the letters or signs of its quantity
    is_bound: bool = False  # it is one end of a range of dates
    geocentric: bool = False
    foreign: bool = False  # a model's value, a flag or the like, and no measurement
    plain: bool = True  # one of vocabulary.NAMES, with no word to describe it
    rank: int = 0  # its key's place in the vocabulary; of two rivals, the earlier is used
    strange: tuple[str, ...] = ()  # the words that are not understood

    @property
    def name(self) -> str:
        """As a canonical column is named: X_rate_sd."""
        if self.quantity == AGE_ERROR:
            return AGE_ERROR
        name = F_ANOMALY if self.anomaly and self.quantity == "F" else self.quantity
        if self.rate:
            name += "_rate"
        if self.error:
            name += "_sd"
        return name

    @property
    def is_angle(self) -> bool:
        return self.quantity in ANGULAR

    @property
    def is_understood(self) -> bool:
        return bool(self.quantity) and not self.strange and not self.foreign

    def with_strange(self, *words: str) -> "Meaning":
        return replace(self, strange=(*self.strange, *words))


def units_of(quantity: str) -> dict[str, float]:
    if quantity in ANGULAR:
        return vocabulary.DEGREES
    if quantity in ELEMENTS:
        return _NANOTESLA
    if quantity in ("year", "hour"):
        return vocabulary.SECONDS
    return vocabulary.KILOMETRES if quantity in ("height", "radius", "easting", "northing") else {}
