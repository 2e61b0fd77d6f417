"""What a column's title says. Every word of it is either understood, or listed as strange."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from bayesgeo.field.data import COVARIANCES, F_ANOMALY
from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.tables import vocabulary as known

ANGULAR = (*ANGLES, "latitude", "colatitude", "longitude", "alpha95")
TIMES = ("year", "month", "day", "day_of_year", "hour", "minute", "second")
AGE_ERROR = "year_sd"
TWO_SIGMA = re.compile(
    r"""
    (?<![\d.])
    (?: (?:2|two) [-_ ]? (?:sigmas?|σ|s[de]?|std|standard) (?![a-z])
      | 95 (?:\.\d+)? [ ]? % )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST_PHRASE = 5
_LONGEST_TITLE = 24  # words; more is a sentence


@dataclass(frozen=True)
class Meaning:
    """A title, parsed. ``quantity`` is empty if it names none."""

    quantity: str = ""
    key: str = ""  # the words that name the quantity
    factor: float | None = None  # to nT, degrees, km or seconds; None if no unit is stated
    sign: int = 0  # −1 if the column counts against its quantity; 0 if the title does not say
    sign_is_stated: bool = False  # "west positive", where "(W)" only suggests it
    era: str = ""  # one of vocabulary.ERAS
    pattern: str = ""  # how a cell is laid out: "dd/mm/yyyy", "dd.mm", "dms"
    error: bool = False
    sigmas: int = 1
    rate: bool = False
    anomaly: bool = False
    hemisphere: bool = False  # it holds only the letters or signs of its quantity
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


def _names() -> dict[str, list[Meaning]]:
    found = defaultdict(list)
    rank = 0
    for names in (known.NAMES, known.SECOND_NAMES):
        for quantity, keys in names.items():
            for key in keys.split("|"):
                found[key].append(Meaning(quantity, key, plain=names is known.NAMES, rank=rank))
                rank += 1
    return dict(found)


_NAMES = _names()
_NANOTESLA = {word.lower(): size for word, size in known.NANOTESLA.items()}
_UNIT_WORDS = {*_NANOTESLA, *known.DEGREES, *known.KILOMETRES}
_ALL_DESCRIBING = set().union(*known.DESCRIBING_WORDS.values())
_QUALIFIERS = {
    *_UNIT_WORDS, *known.ERROR_WORDS, *known.RATE_WORDS, *known.ANOMALY_WORDS, *known.ERAS,
    *known.HEMISPHERE_WORDS, *known.DIRECTIONS, *known.SIGN_WORDS, *known.YEAR_WORDS,
    *known.SECONDS, *known.PLAIN_WORDS, *known.GEOCENTRIC_WORDS, "tenths", "twosigma",
    *known.SEXAGESIMAL_WORDS,
}  # fmt: skip
_WORDS = {
    word
    for phrase in (*_NAMES, *_QUALIFIERS, *_ALL_DESCRIBING, *known.FOREIGN_WORDS, *known.IDLE_WORDS)
    for word in phrase.split()
}

_DATE_PIECE = r"(?:(?:19|20)yy|yyyy|aaaa|jjjj|yy|aa|jj|tt|ddd?|mmm?|[dmy](?=/)|(?<=/)[dmy])"
_DATE = re.compile(rf"(?<![^\W_]){_DATE_PIECE}(?:[-/._ ]?{_DATE_PIECE}){{1,2}}(?![a-su-z])", re.I)
_CLOCK = re.compile(r"(?:(?<![a-z])|t)(hh[:.]?mm(?:[:.]?ss)?)(?:\.s+)?z?(?![a-z])", re.I)
_SINCE = re.compile(
    r"(days|hours|minutes|seconds) since (\d{4}-\d\d-\d\d)(?:[ T]00:00(?::00)?)?", re.I
)
_PACKED = {
    "dd.mmss": r"d{1,3}[.,]mmss+|deg\.minsec",
    "dd.mm": r"d{1,3}[.,]mm+|(?:deg|degrees|grad|gg)\.(?:min|minutes|mm)",
    "ddmmss": r"d{2,3}mmss(?:\.s+)?",
    "ddmm": r"d{2,3}mm(?:\.m+)?|nmea",
}
# Symbols, and the words that stand for them in the vocabulary.
_REWRITTEN = (
    (r"^d([xyzhdif])\s*/\s*dt", r"\1 rate"),  # dX/dt
    (r"(?<![a-z])(yr|a|year)\s*\^?-1", r"/ \1"),  # yr^-1
    (r"(?<![a-z])y{4}\.y+|(?<![a-z])d+\.d+(?![a-z])", " decimal "),  # yyyy.yy, dd.ddd
    (r"(?<![\d.])0[.,]1\s*(?=nt|deg|°|min|')|1/10(?!\d)", " tenths "),  # 0.1 nT
    (r"(?<![\d.])1[- ]?(sigma|σ|sd)\b", " sigma "),
    (r"(?<![\d.])2[- ]?(sigma|σ|sd)\b", " twosigma "),
    (r"0\s*(-|to|\.\.)\s*360|-180\s*(to|\.\.)\s*\+?180|±\s*(180|90)|\(\+/?-\)", " "),  # ranges
    (r"\+/?-", " ± "),
    (r"\+ve\b", " + "),
    (r"-ve\b", " negative "),
    (r"epsg[: _]?4326", " wgs84 "),
    # a.s.l., J.-C.
    (r"(?<![a-z])(?:[a-z]\.-?){1,3}[a-z]\b\.?", lambda match: re.sub(r"[-.]", "", match[0])),
    (r"(?<![a-z])([dl])'(?=[a-z]{2})", r"\1 "),  # l'année
    (r"(?<![a-z])n\.?°", " no "),
    (r"''", '"'),
    (r"\|([bf])\|", r"\1 total"),  # |B|
)
_CAMEL_CASE_PART = re.compile(
    r"""
    [nuμm]T (?![a-z])        # a unit, whose capital starts no word
    | [A-Z]+ (?![a-z])       # GPS
    | [A-Z]? [^\W\dA-Z_]+    # Lat
    | \d+
    """,
    re.VERBOSE,
)


def units_of(quantity: str) -> dict[str, float]:
    if quantity in ANGULAR:
        return known.DEGREES
    if quantity in ELEMENTS:
        return _NANOTESLA
    if quantity in ("year", "hour"):
        return known.SECONDS
    return known.KILOMETRES if quantity in ("height", "radius", "easting", "northing") else {}


def _pieces(token: str) -> list[str]:
    """A word, or the words that were run together in it: SiteLat, σX, latdeg, F2."""
    word = known.fold(token)
    if word in _WORDS or len(word) > 40:
        return [word]
    for cut in range(1, len(word)):
        head, tail = word[:cut], word[cut:]
        if head in known.ERROR_WORDS and head != "se" and tail in _NAMES:
            return [head, tail]
        is_unit = tail in _UNIT_WORDS and (len(tail) > 1 or tail in "dm") and len(head) > 2
        is_qualifier = tail in ("sd", "err", "error", "std", "sigma", "dot", "obs", "comp")
        if head in _NAMES and (is_unit or is_qualifier):
            return [head, tail]
    parts = _CAMEL_CASE_PART.findall(token)
    if len(parts) > 1 and not re.fullmatch(r"[dδΔ][A-Z]", token):  # dF is not D and F
        return [known.fold(part) for part in parts]
    return [word]


def _date_pattern(text: str) -> str:
    """With y, m and d for the letters of other languages."""
    text = text.lower().replace("jjjj", "yyyy").replace("a", "y")
    return text.replace("jj", "yy" if "tt" in text else "dd").replace("tt", "dd")


@lru_cache(maxsize=4096)
def _split(title: str) -> tuple[tuple[str, ...], str]:
    """A title's words, and the pattern that it gives for its cells."""
    text = title.translate(str.maketrans("º˚’”", "°°'\""))
    text = unicodedata.normalize("NFKC", text).replace("′", "'").replace("−", "-").strip()
    pattern = ""
    if since := _SINCE.search(text):
        pattern = f"{since[1].lower()} since {since[2]}"
        text = text.replace(since[0], " time ")
    if clock := _CLOCK.search(text):
        pattern = clock[1].lower()
        text = text.replace(clock[0], " time ")
    if date := _DATE.search(text):
        layout = _date_pattern(date[0])
        if "y" in layout and ("m" in layout or "d" in layout):
            pattern = layout
            text = text.replace(date[0], " date ")
    for name, packed in _PACKED.items():
        text, count = re.subn(rf"(?<![a-z])(?:{packed})(?![a-z])", " deg ", text, flags=re.I)
        if count:
            pattern = name
    for old, new in _REWRITTEN:
        text = re.sub(old, new, text, flags=re.I)  # type: ignore[call-overload]
    if "+" not in text:  # a hyphen is then a minus sign only at a bracket's edge: (-W)
        text = re.sub(r"(?<![(\[,;])(?<![,;] )-(?![)\]])", " ", text)
    tokens = re.findall(r"[^\W_]+|[°'\"%±+/*×-]", text)
    return tuple(word for token in tokens for word in _pieces(token)), pattern


def words_of(title: str) -> tuple[str, ...]:
    return _split(title)[0]


def _phrases(words: tuple[str, ...], *lists: Container[str]) -> Iterator[str]:
    """The words in order, with those that make up a phrase of these lists joined."""
    start = 0
    while start < len(words):
        lengths = range(min(_LONGEST_PHRASE, len(words) - start), 0, -1)
        for length in lengths:
            phrase = " ".join(words[start : start + length])
            if length == 1 or any(phrase in own for own in lists):
                break
        yield phrase
        start += length


def _describing(quantity: str) -> set[str]:
    if quantity in (*ELEMENTS, "alpha95"):
        return known.DESCRIBING_WORDS["field"]
    if quantity in (*TIMES, "span_years"):
        return known.DESCRIBING_WORDS["time"]
    if quantity in ("easting", "northing"):
        return known.DESCRIBING_WORDS["map"]
    return known.DESCRIBING_WORDS.get(quantity, known.DESCRIBING_WORDS["place"])


def _directed(meaning: Meaning, said: list[str]) -> Meaning:
    """Apply the directions and signs of a title, such as E, +, W, −."""
    forward, backward = known.AXES[meaning.quantity]
    senses = {"north": 1, "south": -1, forward: 1, backward: -1}
    ways = [senses[known.DIRECTIONS[word]] for word in said if word in known.DIRECTIONS]
    signs = [int(known.SIGN_WORDS[word]) for word in said if word in known.SIGN_WORDS]
    if not signs:
        # "Longitude (W)" is often put over negative numbers; "Z (up)" means what it says.
        sign = ways[0] if len(set(ways)) == 1 else 0
        return replace(meaning, sign=sign, sign_is_stated=meaning.quantity not in ANGULAR)
    ways = ways[-len(signs) :]
    votes = {way * sign for way, sign in zip(ways, signs, strict=False)}
    if len(votes) != 1:
        return meaning.with_strange(*said)
    return replace(meaning, sign=votes.pop(), sign_is_stated=True)


def _with_units(meaning: Meaning, said: list[str]) -> Meaning:
    """A unit that is stated twice is applied once."""
    sizes = {units_of(meaning.quantity)[word] for word in said}
    if meaning.is_angle and len(sizes) > 1 and sizes <= {1.0, 1 / 60, 1 / 3600}:
        return replace(meaning, factor=max(sizes), pattern=meaning.pattern or "dms")
    if len(sizes) > 1:
        return meaning.with_strange(*said)
    return replace(meaning, factor=sizes.pop())


def _with_eras(meaning: Meaning, eras: set[str]) -> Meaning:
    if eras in ({"ka", "BP"}, {"AD", "BC"}):
        return replace(meaning, era="ka" if "ka" in eras else "AD")
    if len(eras) > 1:
        return meaning.with_strange(*sorted(eras))
    return replace(meaning, era=eras.pop())


def _is_direction(word: str, quantity: str) -> bool:
    axis: tuple[str, ...] = known.AXES.get(quantity, ())
    if quantity == "I":  # a dip is also called north or south
        axis = (*axis, "north", "south")
    return bool(axis) and (word in known.SIGN_WORDS or known.DIRECTIONS.get(word) in axis)


def _is_idle(word: str, quantity: str) -> bool:
    if quantity in ("year", "span_years") and word in known.YEAR_WORDS:
        return True
    if quantity in ELEMENTS and word.upper() in ELEMENTS:
        return False
    return word in known.IDLE_WORDS or word in known.PLAIN_WORDS


def qualified(meaning: Meaning, words: tuple[str, ...]) -> Meaning:
    """The meaning of a quantity's name, once the other words of its title are applied."""
    quantity = meaning.quantity
    describing = _describing(quantity)
    units: list[str] = []
    directions: list[str] = []
    eras = {known.ERAS[meaning.key]} if quantity == "year" and meaning.key in known.ERAS else set()
    previous = ""
    is_in_tenths = False
    for word in _phrases(words, _QUALIFIERS, describing, _NAMES):
        is_synonym = any(other.quantity == quantity for other in _NAMES.get(word, ()))
        is_per = previous in ("/", "per", "por", "par", "pro", *units) or meaning.rate
        repeats_the_name = is_synonym and len(word) == 1 and len(meaning.key) > 1  # Total field T
        follows_minutes = meaning.is_angle and units and units_of(quantity)[units[-1]] == 1 / 60
        if word == "s" and follows_minutes:
            units.append("sec")
        elif word in units_of(quantity) and not repeats_the_name:
            units.append(word)
        elif _is_direction(word, quantity):
            directions.append(word)
        elif word in known.ERAS and quantity == "year":
            eras.add(known.ERAS[word])
        elif word == "twosigma":
            meaning = replace(meaning, error=True, sigmas=2)
        elif word in known.ERROR_WORDS:
            meaning = replace(meaning, error=True)
        elif word in known.RATE_WORDS or (word in known.YEAR_WORDS and is_per):
            meaning = replace(meaning, rate=quantity not in (*TIMES, "span_years"))
        elif word in known.ANOMALY_WORDS and quantity in ELEMENTS:
            meaning = replace(meaning, anomaly=True)
        elif word in known.HEMISPHERE_WORDS and quantity in known.AXES:
            meaning = replace(meaning, hemisphere=True)
        elif word in known.GEOCENTRIC_WORDS:
            meaning = replace(meaning, geocentric=True)
        elif word in known.SEXAGESIMAL_WORDS and meaning.is_angle:
            units += ["deg", "min"]
        elif word == "tenths" and quantity in (*ELEMENTS, *ANGULAR):
            is_in_tenths = True
        elif is_synonym or _is_idle(word, quantity):
            pass
        elif word in describing:
            meaning = replace(meaning, plain=False)
        elif word in known.FOREIGN_WORDS:
            meaning = replace(meaning, foreign=True)
        else:
            meaning = meaning.with_strange(word)
        previous = word
    if units:
        meaning = _with_units(meaning, units)
    if directions:
        meaning = _directed(meaning, directions)
    if eras:
        meaning = _with_eras(meaning, eras)
    if is_in_tenths:
        meaning = replace(meaning, factor=0.1 * (meaning.factor or 1.0))
    if quantity not in ELEMENTS and (meaning.error or meaning.rate):
        meaning = replace(meaning, foreign=True)
    return meaning


def _dangles(word: str, quantity: str) -> bool:
    """At a title's end, a joining word is something else: "Height (in)", "Time (d)"."""
    is_other = word in units_of(quantity) or word in known.YEAR_WORDS or word.upper() == quantity
    return word in known.IDLE_WORDS and not is_other


def _candidate(name: Meaning, rest: tuple[str, ...], pattern: str) -> Meaning | None:
    meaning = qualified(replace(name, pattern=pattern), rest)
    quantity, key = meaning.quantity, meaning.key
    # These letters have another meaning first, and this one only with a unit or a word to say so.
    if (quantity, key) == ("F", "t") and not meaning.factor:
        return None
    is_letter = quantity == "height" and key in ("h", "z")
    if is_letter and not meaning.factor and not set(rest) & known.HEIGHT_WORDS:
        return None
    is_borrowed = quantity in ("easting", "northing") and len(_NAMES[key]) > 1
    if is_borrowed and not meaning.factor and not set(rest) & known.MAP_WORDS:
        return None
    if key in known.REVERSED_NAMES and not meaning.sign:
        meaning = replace(meaning, sign=-1, sign_is_stated=True)
    if key in known.SPHERICAL_NAMES or key == "gclat":
        meaning = replace(meaning, geocentric=True)
    if " since " in pattern and quantity == "year":
        meaning = replace(meaning, era=pattern, pattern="")
    if key in known.NAMES_IN_METRES and not meaning.factor:
        meaning = replace(meaning, factor=1e-3)
    return meaning


def years_in_unit(words: tuple[str, ...]) -> float | None:
    return max((known.YEARS[word] for word in words if word in known.YEARS), default=None)


def _as_age_error(meaning: Meaning, words: tuple[str, ...]) -> Meaning:
    """The error of a time is that of an age, unless it is a clock's, a rate's or a model's."""
    is_of_clock = meaning.factor or meaning.era not in ("", "AD", "BC", "BP", "ka", "b2k")
    is_of_age = bool(set(words) & known.NAMES_OF_AGES)
    is_foreign = set(words) & (known.FOREIGN_WORDS - {"lo", "hi"})
    if is_of_clock or is_foreign or (not is_of_age and (meaning.strange or "/" in words)):
        return meaning
    return Meaning(
        AGE_ERROR,
        meaning.key,
        factor=years_in_unit(words),
        error=True,
        sigmas=meaning.sigmas,
        plain=meaning.sigmas == 1,
        strange=(*meaning.strange, *(word for word in words if word in ("lo", "hi"))),
    )


def _best_reading(words: tuple[str, ...], pattern: str) -> Meaning | None:
    """Each run of words that names a quantity is tried, with the others as its qualifiers."""
    if len(words) > _LONGEST_TITLE:
        return None
    candidates = []
    for start in range(len(words)):
        for end in range(start + 1, min(start + _LONGEST_PHRASE, len(words)) + 1):
            for name in _NAMES.get(" ".join(words[start:end]), ()):
                meaning = _candidate(name, words[:start] + words[end:], pattern)
                if meaning is None:
                    continue
                if end < len(words) and _dangles(words[-1], name.quantity):
                    meaning = meaning.with_strange(words[-1])
                is_vague = name.key in known.LOOSE_NAMES or name.quantity == "site"
                length = end - start
                drawbacks = (len(meaning.strange), -length, is_vague, start, name.rank)
                candidates.append((drawbacks, meaning))
    return min(candidates, key=lambda pair: pair[0])[1] if candidates else None


@lru_cache(maxsize=4096)
def parse(title: str) -> Meaning:
    """The reading of a title that leaves the fewest of its words strange.

    >>> meaning = parse("Declination (min, +W/-E)")
    >>> meaning.name, round(1 / meaning.factor), meaning.sign
    ('D', 60, -1)
    >>> parse("Height above ground (m)").strange
    ('ground',)
    """
    words, pattern = _split(title[:300])
    for covariance in COVARIANCES:
        if words == words_of(covariance):
            return Meaning(covariance, covariance)
    if best := _best_reading(words, pattern):
        return _as_age_error(best, words) if best.quantity == "year" and best.error else best
    phrases = list(_phrases(words, _QUALIFIERS))
    return Meaning(
        pattern=pattern,
        error=any(word in known.ERROR_WORDS or word == "twosigma" for word in phrases),
        anomaly=any(word in known.ANOMALY_WORDS for word in phrases),
        foreign=any(word in known.FOREIGN_WORDS and word not in _QUALIFIERS for word in phrases),
        strange=tuple(w for w in phrases if w not in _QUALIFIERS and w not in known.IDLE_WORDS),
    )


def interpret(title: str) -> Meaning | None:
    """The meaning of a title, or None unless it is one of ours and is understood whole.

    >>> interpret("Dec (deg)").name, interpret("Alt_m").factor, interpret("IGRF_D_dd")
    ('D', 0.001, None)
    """
    meaning = parse(title)
    return meaning if meaning.is_understood else None


def only_qualifies(text: str) -> bool:
    """Whether a cell holds nothing but units, signs, or the pattern of a date."""
    words, pattern = _split(text[:300])
    phrases = _phrases(words, _QUALIFIERS)
    return bool(pattern) or all(w in _QUALIFIERS or w in known.IDLE_WORDS for w in phrases)
