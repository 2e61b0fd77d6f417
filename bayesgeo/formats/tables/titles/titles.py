"""What a column's title says. Every word of it is either understood, or listed as strange."""

import re
from dataclasses import replace
from functools import lru_cache

from bayesgeo.field.data import COVARIANCES
from bayesgeo.field.elements import ELEMENTS, SLOPES, unit_of
from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import (
    AGE_ERROR,
    ANGULAR,
    SOME_ANOMALY,
    TIMES,
    Meaning,
    units_of,
)
from bayesgeo.formats.tables.titles.title_words import (
    LONGEST_PHRASE,
    MEANINGS_BY_NAME,
    QUALIFIERS,
    phrases_in,
    split_title,
    words_of,
)

_LONGEST_TITLE = 24  # words; more is a sentence
_SLOPE_TITLE = re.compile(rf"(?P<name>{'|'.join(SLOPES)})(?P<sd>_sd)?(?P<unit>|[\W_].*)", re.I)


def _describing(quantity: str) -> set[str]:
    if quantity in (*ELEMENTS, "alpha95"):
        return vocabulary.DESCRIBING_WORDS["field"]
    if quantity in (*TIMES, "span_years"):
        return vocabulary.DESCRIBING_WORDS["time"]
    if quantity in ("easting", "northing"):
        return vocabulary.DESCRIBING_WORDS["map"]
    return vocabulary.DESCRIBING_WORDS.get(quantity, vocabulary.DESCRIBING_WORDS["place"])


def _directed(meaning: Meaning, said: list[str]) -> Meaning:
    """Apply the directions and signs of a title, such as E, +, W, −."""
    forward, backward = vocabulary.AXES[meaning.quantity]
    senses = {"north": 1, "south": -1, forward: 1, backward: -1}
    ways = [senses[vocabulary.DIRECTIONS[word]] for word in said if word in vocabulary.DIRECTIONS]
    signs = [int(vocabulary.SIGN_WORDS[word]) for word in said if word in vocabulary.SIGN_WORDS]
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
    axis: tuple[str, ...] = vocabulary.AXES.get(quantity, ())
    if quantity == "I":  # a dip is also called north or south
        axis = (*axis, "north", "south")
    return bool(axis) and (word in vocabulary.SIGN_WORDS or vocabulary.DIRECTIONS.get(word) in axis)


def _is_idle(word: str, quantity: str) -> bool:
    if quantity in ("year", "span_years") and word in vocabulary.YEAR_WORDS:
        return True
    if quantity in ELEMENTS and word.upper() in ELEMENTS:
        return False
    return word in vocabulary.IDLE_WORDS or word in vocabulary.PLAIN_WORDS


def _is_bounded(meaning: Meaning, word: str) -> bool:
    """Tmax is a temperature, and the min of a time is its unit."""
    is_of_time = meaning.key in (
        "time",
        "timestamp",
        "zeit",
        "tempo",
        "temps",
        "tiempo",
        "ut",
        "utc",
    )
    return meaning.quantity == "year" and meaning.key != "t" and not (is_of_time and word == "min")


def qualified(meaning: Meaning, words: tuple[str, ...]) -> Meaning:
    """The meaning of a quantity's name, once the other words of its title are applied."""
    quantity = meaning.quantity
    describing = _describing(quantity)
    units: list[str] = []
    directions: list[str] = []
    eras = (
        {vocabulary.ERAS[meaning.key]}
        if quantity == "year" and meaning.key in vocabulary.ERAS
        else set()
    )
    previous = ""
    is_in_tenths = False
    for word in phrases_in(words, QUALIFIERS, describing, MEANINGS_BY_NAME):
        is_synonym = any(other.quantity == quantity for other in MEANINGS_BY_NAME.get(word, ()))
        is_per = previous in ("/", "per", "por", "par", "pro", *units) or meaning.rate
        repeats_the_name = is_synonym and len(word) == 1 and len(meaning.key) > 1  # Total field T
        follows_minutes = meaning.is_angle and units and units_of(quantity)[units[-1]] == 1 / 60
        if word == "s" and follows_minutes:
            units.append("sec")
        elif word in vocabulary.BOUND_WORDS and _is_bounded(meaning, word):
            meaning = replace(meaning, is_bound=True, plain=False)
        elif word == "%" and quantity in tuple("XYZHF") and not previous.isdigit():
            meaning = replace(meaning, pattern="%")
        elif word in units_of(quantity) and not repeats_the_name:
            units.append(word)
        elif _is_direction(word, quantity):
            directions.append(word)
        elif word in vocabulary.ERAS and quantity == "year":
            eras.add(vocabulary.ERAS[word])
        elif word == "twosigma":
            meaning = replace(meaning, error=True, sigmas=2)
        elif word in vocabulary.ERROR_WORDS:
            meaning = replace(meaning, error=True)
        elif word in vocabulary.RATE_WORDS or (word in vocabulary.YEAR_WORDS and is_per):
            meaning = replace(meaning, rate=quantity not in (*TIMES, "span_years"))
        elif word in vocabulary.ANOMALY_WORDS and quantity in ELEMENTS:
            meaning = replace(meaning, anomaly=True)
        elif word in vocabulary.HEMISPHERE_WORDS and quantity in vocabulary.AXES:
            meaning = replace(meaning, hemisphere=True)
        elif word in vocabulary.GEOCENTRIC_WORDS:
            meaning = replace(meaning, geocentric=True)
        elif word in vocabulary.SEXAGESIMAL_WORDS and meaning.is_angle:
            units += ["deg", "min"]
        elif word == "tenths" and quantity in (*ELEMENTS, *ANGULAR):
            is_in_tenths = True
        elif is_synonym or _is_idle(word, quantity):
            pass
        elif word in describing:
            meaning = replace(meaning, plain=False)
        elif word in vocabulary.FOREIGN_WORDS:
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
    if meaning.pattern == "%" and not meaning.error:
        meaning = replace(meaning, foreign=True)
    if quantity not in ELEMENTS and (meaning.error or meaning.rate):
        meaning = replace(meaning, foreign=True)
    return meaning


def _dangles(word: str, quantity: str) -> bool:
    """At a title's end, a joining word is something else: "Height (in)", "Time (d)"."""
    is_other = (
        word in units_of(quantity) or word in vocabulary.YEAR_WORDS or word.upper() == quantity
    )
    return word in vocabulary.IDLE_WORDS and not is_other and (word, quantity) != ("to", "year")


def _candidate(name: Meaning, rest: tuple[str, ...], pattern: str) -> Meaning | None:
    meaning = qualified(replace(name, pattern=pattern), rest)
    quantity, key = meaning.quantity, meaning.key
    # These letters have another meaning first, and this one only with a unit or a word to say so.
    if (quantity, key) == ("F", "t") and not meaning.factor:
        return None
    is_letter = quantity == "height" and key in ("h", "z")
    if is_letter and not meaning.factor and not set(rest) & vocabulary.HEIGHT_WORDS:
        return None
    is_borrowed = quantity in ("easting", "northing") and len(MEANINGS_BY_NAME[key]) > 1
    if is_borrowed and not meaning.factor and not set(rest) & vocabulary.MAP_WORDS:
        return None
    if key in vocabulary.REVERSED_NAMES and not meaning.sign:
        meaning = replace(meaning, sign=-1, sign_is_stated=True)
    if key in vocabulary.SPHERICAL_NAMES or key == "gclat":
        meaning = replace(meaning, geocentric=True)
    if " since " in pattern and quantity == "year":
        meaning = replace(meaning, era=pattern, pattern="")
    if key in vocabulary.NAMES_IN_METRES and not meaning.factor:
        meaning = replace(meaning, factor=1e-3)
    return meaning


def years_in_unit(words: tuple[str, ...]) -> float | None:
    return max((vocabulary.YEARS[word] for word in words if word in vocabulary.YEARS), default=None)


def _as_age_error(meaning: Meaning, words: tuple[str, ...]) -> Meaning:
    """The error of a time is that of an age, unless it is a clock's, a rate's or a model's."""
    is_of_clock = meaning.factor or meaning.era not in ("", "AD", "BC", "BP", "ka", "b2k")
    is_of_age = bool(set(words) & vocabulary.NAMES_OF_AGES)
    is_foreign = set(words) & (vocabulary.FOREIGN_WORDS - {"lo", "hi"})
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


def _covariance(words: tuple[str, ...]) -> Meaning | None:
    """It is known only by its canonical name, and in its canonical unit: XY_cov (nT²)."""
    for name in COVARIANCES:
        prefix = words_of(name)
        if words[: len(prefix)] != prefix:
            continue
        unit = words[len(prefix) :]
        first, second = (unit_of(element).lower() for element in name[:2])
        if unit == (first, "2" if first == second else second):
            return Meaning(name, name, factor=1.0)
        return Meaning(name, name, strange=unit)
    return None


def _slope(title: str) -> Meaning | None:
    """It is known only by its canonical name, with any unit: Z_d_up_sd (nT/km)."""
    match = _SLOPE_TITLE.fullmatch(title.strip())
    if match is None:
        return None
    name = next(name for name in SLOPES if name.lower() == match["name"].lower())
    meaning, unit = Meaning(name, name, error=bool(match["sd"])), words_of(match["unit"])
    if len(unit) == 3 and unit[1] in ("/", "per"):
        field, length = units_of("F").get(unit[0]), units_of("height").get(unit[2])
        if field and length:
            return replace(meaning, factor=field / (1000 * length))
    return replace(meaning, strange=unit)


def _best_reading(words: tuple[str, ...], pattern: str) -> Meaning | None:
    """Each run of words that names a quantity is tried, with the others as its qualifiers."""
    if len(words) > _LONGEST_TITLE:
        return None
    candidates = []
    for start in range(len(words)):
        for end in range(start + 1, min(start + LONGEST_PHRASE, len(words)) + 1):
            for name in MEANINGS_BY_NAME.get(" ".join(words[start:end]), ()):
                meaning = _candidate(name, words[:start] + words[end:], pattern)
                if meaning is None:
                    continue
                if end < len(words) and _dangles(words[-1], name.quantity):
                    meaning = meaning.with_strange(words[-1])
                is_vague = name.key in vocabulary.LOOSE_NAMES or name.quantity == "site"
                length = end - start
                drawbacks = (len(meaning.strange), -length, is_vague, start, name.rank)
                candidates.append((drawbacks, meaning))
    return min(candidates, key=lambda pair: pair[0])[1] if candidates else None


def _loose_anomaly(words: tuple[str, ...]) -> Meaning | None:
    """Residual, N_res and the like. One that names no element is of the total field."""
    rest = tuple(word for word in words if word not in vocabulary.RESIDUAL_WORDS)
    if rest == words:
        return None
    rest = tuple(word for word in rest if word != "igrf")
    for meaning in (qualified(Meaning("F"), rest), _best_reading(rest, "")):
        if meaning and meaning.is_understood and meaning.name in tuple("XYZF"):
            return replace(meaning, key=SOME_ANOMALY, anomaly=True, plain=False)
    return None


@lru_cache(maxsize=4096)
def parse(title: str) -> Meaning:
    """The reading of a title that leaves the fewest of its words strange.

    >>> meaning = parse("Declination (min, +W/-E)")
    >>> meaning.name, round(1 / meaning.factor), meaning.sign
    ('D', 60, -1)
    >>> parse("Height above ground (m)").strange
    ('ground',)
    """
    words, pattern = split_title(title[:300])
    if canonical := _covariance(words) or _slope(title[:300]):
        return canonical
    if len(words) == 2 and words[0] in vocabulary.BOUND_WORDS and words[1] in vocabulary.ERAS:
        words = ("year", *words)  # From (AD)
    best = _best_reading(words, pattern)
    if not (best and best.is_understood) and (anomaly := _loose_anomaly(words)):
        return anomaly
    if best:
        return _as_age_error(best, words) if best.quantity == "year" and best.error else best
    phrases = list(phrases_in(words, QUALIFIERS))
    return Meaning(
        pattern=pattern,
        error=any(word in vocabulary.ERROR_WORDS or word == "twosigma" for word in phrases),
        anomaly=any(word in vocabulary.ANOMALY_WORDS for word in phrases),
        foreign=any(
            word in vocabulary.FOREIGN_WORDS and word not in QUALIFIERS for word in phrases
        ),
        strange=tuple(w for w in phrases if w not in QUALIFIERS and w not in vocabulary.IDLE_WORDS),
    )


def interpret(title: str) -> Meaning | None:
    """The meaning of a title, or None unless it is one of ours and is understood whole.

    >>> interpret("Dec (deg)").name, interpret("Alt_m").factor, interpret("IGRF_D_dd")
    ('D', 0.001, None)
    """
    meaning = parse(title)
    return meaning if meaning.is_understood else None
