"""Splitting a title into the words and phrases of the vocabulary."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterator
from functools import lru_cache

from bayesgeo.formats.tables.titles import vocabulary
from bayesgeo.formats.tables.titles.meaning import Meaning, units_of

TWO_SIGMA = re.compile(
    r"""
    (?<![\d.])
    (?: (?:2|two) [-_ ]? (?:sigmas?|σ|s[de]?|std|standard) (?![a-z])
      | 95 (?:\.\d+)? [ ]? % )
    """,
    re.IGNORECASE | re.VERBOSE,
)
PLUS_MINUS = r"\s*(?:±|\+/?-)\s*"
LONGEST_PHRASE = 5


def _names() -> dict[str, list[Meaning]]:
    meanings = defaultdict(list)
    rank = 0
    for names in (vocabulary.NAMES, vocabulary.SECOND_NAMES):
        for quantity, keys in names.items():
            for key in keys.split("|"):
                meanings[key].append(
                    Meaning(quantity, key, plain=names is vocabulary.NAMES, rank=rank)
                )
                rank += 1
    return dict(meanings)


MEANINGS_BY_NAME = _names()
_UNIT_WORDS = {*units_of("F"), *vocabulary.DEGREES, *vocabulary.KILOMETRES}
QUALIFIERS = {"tenths", "twosigma"}.union(
    _UNIT_WORDS, vocabulary.ERROR_WORDS, vocabulary.RATE_WORDS, vocabulary.ANOMALY_WORDS,
    vocabulary.ERAS, vocabulary.HEMISPHERE_WORDS, vocabulary.DIRECTIONS, vocabulary.SIGN_WORDS,
    vocabulary.YEAR_WORDS, vocabulary.SECONDS, vocabulary.PLAIN_WORDS,
    vocabulary.GEOCENTRIC_WORDS, vocabulary.SEXAGESIMAL_WORDS,
)  # fmt: skip
_PHRASES = QUALIFIERS.union(
    MEANINGS_BY_NAME,
    vocabulary.FOREIGN_WORDS,
    vocabulary.RESIDUAL_WORDS,
    vocabulary.IDLE_WORDS,
    *vocabulary.DESCRIBING_WORDS.values(),
)
_WORDS = {word for phrase in _PHRASES for word in phrase.split()}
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
    (r"(?<=\bage)[ _]*(-|minus|\(-\))(?= *([(\[]|$))", " error lo "),  # an error on one side
    (r"(?<=\bage)[ _]*(\+|plus|\(\+\))(?= *([(\[]|$))", " error hi "),
    (r"\+ve\b", " + "),
    (r"-ve\b", " negative "),
    (r"epsg[: _]?4326", " wgs84 "),
    # a.s.l., J.-C.
    (r"(?<![a-z])(?:[a-z]\.-?){1,3}[a-z]\b\.?", lambda match: re.sub(r"[-.]", "", match[0])),
    (r"(?<![a-z])([dl])'(?=[a-z]{2})", r"\1 "),  # l'année
    (r"(?<![a-z])n\.?°", " no "),
    (r"''", '"'),
    (r"\|([bf])\|", r"\1 total"),  # |B|
    (r"^(?-i:([DI])[sm])(?= ?([(\[°]|$))", r"\1 site"),  # Ds and Im, a site's mean direction
    (r"^((?:geogr\w*\.? )?(?:l[aä]e?nge|deklination|missweisung)\W+)o\b", r"\1 ost"),
    (r"^(?:δ|delta[ _]?|(?-i:d(?=T)))(?-i:([FT]))(?![a-z])", r"residual"),  # ΔT, dT (nT)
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


def _pieces(token: str) -> list[str]:
    """A word, or the words that were run together in it: SiteLat, σX, latdeg, F2."""
    word = vocabulary.fold(token)
    if word in _WORDS or len(word) > 40:
        return [word]
    for cut in range(1, len(word)):
        head, tail = word[:cut], word[cut:]
        if head in vocabulary.ERROR_WORDS and head != "se" and tail in MEANINGS_BY_NAME:
            return [head, tail]
        is_unit = tail in _UNIT_WORDS and (len(tail) > 1 or tail in "dm") and len(head) > 2
        is_qualifier = tail in ("sd", "err", "error", "std", "sigma", "dot", "obs", "comp")
        if head in MEANINGS_BY_NAME and (is_unit or is_qualifier):
            return [head, tail]
        is_name = tail in MEANINGS_BY_NAME or tail in vocabulary.RESIDUAL_WORDS
        if head in (*vocabulary.HEIGHT_WORDS, "mag", "tmi") and is_name and len(tail) > 2:
            return [head, tail]  # GPSALT, MAGRES
    parts = _CAMEL_CASE_PART.findall(token)
    if len(parts) > 1 and not re.fullmatch(r"[dδΔ][A-Z]", token):  # dF is not D and F
        return [vocabulary.fold(part) for part in parts]
    return [word]


def _date_pattern(text: str) -> str:
    """With y, m and d for the letters of other languages."""
    text = text.lower().replace("jjjj", "yyyy").replace("a", "y")
    return text.replace("jj", "yy" if "tt" in text else "dd").replace("tt", "dd")


@lru_cache(maxsize=4096)
def split_title(title: str) -> tuple[tuple[str, ...], str]:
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
    return split_title(title)[0]


def phrases_in(words: tuple[str, ...], *lists: Container[str]) -> Iterator[str]:
    """The words in order, with those that make up a phrase of these lists joined."""
    start = 0
    while start < len(words):
        lengths = range(min(LONGEST_PHRASE, len(words) - start), 0, -1)
        for length in lengths:
            phrase = " ".join(words[start : start + length])
            if length == 1 or any(phrase in phrases for phrases in lists):
                break
        yield phrase
        start += length


def only_qualifies(text: str) -> bool:
    """Whether a cell holds nothing but units, signs, or the pattern of a date."""
    words, pattern = split_title(text[:300])
    phrases = phrases_in(words, QUALIFIERS)
    return bool(pattern) or all(w in QUALIFIERS or w in vocabulary.IDLE_WORDS for w in phrases)
