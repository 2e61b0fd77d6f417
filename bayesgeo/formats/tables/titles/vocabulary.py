"""The words of titles and cells, in English, Spanish, Portuguese, French and German.

They are in lower case and without accents. A bar separates phrases.
"""

import math
import unicodedata


def fold(text: str) -> str:
    """Text as it is spelt in this file."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _set_of(phrases: str) -> set[str]:
    return set(phrases.split("|"))


def _sized(phrases: str, value: float) -> dict[str, float]:
    return dict.fromkeys(phrases.split("|"), value)


# Of several columns that name sites, the one whose title comes first here is used.
NAMES = {
    "site": "site|station|code|iaga|iaga code|estacion|estacao|sitio|messpunkt|obs|observatory|"
    "name|site name|station name|site code|station code|obs code|site id|station id|stn|id|locality",
    "year": "year|yr|decimal year|dec year|decyear|dyear|year decimal|decimal date|epoch|date|time|"
    "datetime|date time|timestamp",
    "month": "month|mon",
    "day": "day",
    "latitude": "latitude|lat|site lat|glat|gdlat",
    "colatitude": "colatitude|colat|co latitude|co lat",
    "longitude": "longitude|lon|long|lng|site lon|glon|elon",
    "height": "height|alt|altitude|elev|elevation|hgt|ellipsoidal height|h|z",
    "radius": "radius|rad|r",
    "span_years": "span",
    "record_id": "record id|uid",
    "block_m": "block m",
    "block_readings": "block readings",
    "X": "x|bx|b x|north|b n|bn|b north|north component|x north|north x",
    "Y": "y|by|b y|east|b e|b east|east component|y east|east y",
    "Z": "z|bz|b z|down|vertical|b c|b down|vertical component|vertical intensity|z down|down z",
    "H": "h|bh|horizontal|horizontal intensity|horizontal component",
    "D": "d|dec|decl|declination|magnetic declination",
    "I": "i|inc|incl|inclination|dip|magnetic inclination",
    "F": "f|intensity|total intensity|total field|total|btotal|b total|tmi|t",
}
# These give way to a column that has one of the names above.
SECOND_NAMES = {
    "site": "observatorio|observatoire|observatorium|codigo|nombre|nome|nom|localidad|localidade|"
    "localite|standort|ort|lieu|lugar|local|location|place|sta|point|punto|ponto|punkt",
    "year": "t|years|yyyy|yy|dec yr|decyr|fecha|data|datum|ano|anio|annee|an|jahr|epoca|epoque|"
    "epoche|dezimaljahr|messdatum|beobachtungsdatum|zeit|tiempo|tempo|temps|utc|ut|gmt|age|edad|"
    "idade|alter|aaaa|jjjj|"
    "mjd|mjd2000|jd|julian date|modified julian date|modified julian day|unix|posix",
    "month": "mo|mes|mois|monat",
    "day": "dia|jour|tag|day of month",
    "day_of_year": "doy|day of year|day of the year|dayofyear|yday|year day|julian day|jday|"
    "day number|day no|dia del ano|dia do ano|dia juliano|jour julien|jour de l annee|tag des jahres",
    "hour": "hour|hours|hr|hh|hora|heure|stunde|uhrzeit|time of day",
    "latitude": "latitud|breite|breitengrad|gclat",
    "colatitude": "colatitud|kobreite|poldistanz|theta|θ",
    "longitude": "longitud|lange|laenge|langengrad|laengengrad|elong|lambda|λ|phi|φ",
    "height": "altitud|altura|elevacion|elevacao|cota|hauteur|hohe|hoehe|seehohe|ht|masl|msnm|msl|"
    "amsl|asl",
    "radius": "radio|raio|rayon|radial distance|geocentric distance",
    "easting": "easting|eastings|rechtswert|ostwert|x|east|e|este|leste|est|ost",
    "northing": "northing|northings|hochwert|nordwert|y|north|n|norte|nord",
    "X": "n|norte|nord|northward|northerly|nordkomponente|south|southward|b s|b theta|btheta|b θ|"
    "bθ|b t|bt|bth",
    "Y": "e|be|este|leste|est|ost|eastward|easterly|ostkomponente|west|westward|b w|b phi|bphi|b φ|"
    "bφ|b p|bp|bph",
    "Z": "bd|b d|bc|bv|b v|downward|verticale|vertikal|vertikalintensitat|vertikalkomponente|up|"
    "upward|bu|b u|br|b r|radial|c|u",
    "H": "b h|horizontale|horizontalintensitat|horizontalkomponente",
    "D": "declinacion|declinacao|declinaison|deklination|dekl|missweisung|magnetic variation|declin",
    "I": "inclinacion|inclinacao|inclinaison|inklination|inkl|dip angle|inclin",
    "F": "intensidad|intensidade|intensite|intensitat|totalintensitat|totalintensitaet|totalfeld|"
    "gesamtintensitat|flussdichte|totale|btot|ftot|ftotal|bf|b f|field strength|magnitude|palaeointensity|"
    "paleointensity|archaeointensity|archeointensity|ba|b|mag|field",
    "alpha95": "a95|α95|alpha95|alpha 95|α 95|a 95|alfa95",
}
# Names that count against X north, Y east or Z down.
REVERSED_NAMES = _set_of(
    "south|southward|b s|b theta|btheta|b θ|bθ|b t|bt|bth|west|westward|b w|up|upward|bu|b u|u|"
    "br|b r|radial"
)
SPHERICAL_NAMES = _set_of("b theta|btheta|b θ|bθ|b t|bt|bth|br|b r|radial")
NAMES_IN_METRES = _set_of("elev|elevation|elevacion|elevacao|cota|seehohe|masl|msnm")
NAMES_OF_AGES = _set_of("age|edad|idade|alter")
# Names that as often mean something else. With a word that is not known, they suggest nothing.
LOOSE_NAMES = _set_of(
    "t|r|rad|radio|n|e|c|u|b|ba|be|by|bp|est|an|data|tag|mag|field|total|span|long|up|down|ut|"
    "utc|gmt|alter|north|south|east|west|theta|θ|phi|φ|lambda|λ|magnitude|radial|datum|hr"
)

ERROR_WORDS = _set_of(
    "sd|sigma|σ|std|stdev|stddev|stderr|err|error|errors|unc|uncert|uncertainty|se|sig|±|"
    "standard deviation|standard error|std dev|st dev|erro|erreur|fehler|incertidumbre|"
    "incerteza|incertitude|unsicherheit|desviacion estandar|desvio padrao|ecart type|"
    "standardabweichung|accuracy|precision"
)
RATE_WORDS = _set_of(
    "rate|sv|dot|dt|secular variation|annual change|variacion secular|variacion anual|"
    "variacao secular|variacao anual|variation seculaire|variation annuelle|sakularvariation"
)
ANOMALY_WORDS = _set_of("anomaly|anomalies|anom|anomalia|anomalie")
RESIDUAL_WORDS = ANOMALY_WORDS | _set_of("residual|residuals|resid|res|residuo|tfa|tma|rmi|rmf")
BOUND_WORDS = _set_of(
    "from|to|start|end|begin|earliest|latest|low|high|lower|upper|min|max|"
    "minimum|maximum|oldest|youngest|older|younger|von|bis|desde|hasta|debut|fin"
)
POSITION_WORDS = _set_of(
    "position|location|coordinates|coordinate|coords|coord|gps|latlon|latlong|coordenadas|"
    "coordonnees|koordinaten|wkt|geometry|geom|wkt_geom|the_geom"
)
# Units that no element has.
OTHER_UNITS = _set_of(
    "kn|kt|kts|knots|mph|kmh|hz|khz|volt|volts|mv|mgal|hpa|mbar|kg|ppm|cps|db|si|rpm|ms|lux"
)
HEMISPHERE_WORDS = _set_of(
    "hemisphere|hemi|hem|hemisferio|hemisphare|ns|ew|dir|direction|quadrant|sign|signo|sinal|signe"
)
YEAR_WORDS = _set_of("yr|yrs|year|years|y|a|annum|ano|anos|an|ans|jahr|jahre")
GEOCENTRIC_WORDS = _set_of("geocentric|geocentrica|geocentrique|geozentrisch|geozentrische")
# What such a column holds was not measured here, or is no value of the quantity that it names.
FOREIGN_WORDS = _set_of(
    "igrf|dgrf|wmm|emm|chaos|model|modelled|modeled|modelo|modele|modell|predicted|pred|calc|"
    "calculated|computed|calculado|calcule|berechnet|rmse|rms|residual|res|resid|misfit|diff|"
    "difference|flag|flags|quality|count|distance|distances|dist|spacing|gradient|grad|"
    "temperature|temp|pole|vgp|qd|lo|hi|acceleration|offset|bias|diurnal|index|instrument"
)

# Words that change nothing.
IDLE_WORDS = _set_of(
    "in|per|of|the|at|to|and|is|de|del|da|do|du|d|la|le|l|en|em|por|par|pro|der|des|y|et|/"
)
PLAIN_WORDS = _set_of("geodetic|geographic|wgs84|wgs 84|utc|ut|dy|asl|decimal")
# Words that change nothing, but a title without them is preferred.
_ANY_WORDS = (
    "site|station|survey|obs|observed|observation|measured|meas|measurement|mean|avg|average|value|"
    "sample|estacion|estacao|medida|medido|medicion|medicao|observada|observado|observacion|"
    "observacao|mesure|mesuree|messung|gemessen|valor|valeur|wert|levantamento|levantamiento"
)
_PLACE_WORDS = (
    f"{_ANY_WORDS}|gps|gnss|position|coordinate|coordinates|coord|coords|location|geo|geog|geogr|"
    "geografica|geodesica|geographique|geographische|decimales|decimais|decimaux|dec|etrs89|nad83|"
    "sirgas|sirgas2000|gda94|gda2020|itrf|coordenadas|coordenada|coordonnees|koordinaten|posicion"
)
HEIGHT_WORDS = _set_of("gps|gnss|ell|ellipsoid|ellipsoidal|ortho|orthometric|msl|asl|utm")
# A length, a depth or a level with one of these words is not where the sensor was.
NOT_HEIGHT_WORDS = _set_of(
    "water|bottom|seafloor|seabed|bathymetry|bathymetric|agua|eau|wasser|core|sediment|"
    "length|width|thickness|chainage|layback|cable|separation|noise|signal|battery|confidence|"
    "speed|velocity|geoid|undulation|profile|salt|basalt|cobalt|asphalt"
)
# Words that suggest a height, but do not say from where or in what unit.
VAGUE_HEIGHT_WORDS = _set_of(
    "hae|zgps|topo|topography|dem|level|nivel|niveau|ele|rl|quota|hoogte|высота|高度|海拔|高程|标高|標高"
)
GROUND_WORDS = _set_of("dem|dtm|srtm|topo|topography|terrain|ground|surface|gelandehohe")
CLEARANCE_WORDS = _set_of("agl|clearance|radar|radalt|ralt|laser|lidar|alt|altitude")
UNIT_TITLES = _set_of("unit|units|uom|unidad|unidade|unite|einheit")
ZONE_WORDS = _set_of("zone|zona|fuso|huso|fuseau|utmzone")
DEPTH_WORDS = _set_of("depth|profundidad|profundidade|profondeur|tiefe")
SEXAGESIMAL_WORDS = _set_of("dms|dm|ddm|gms")
MAP_WORDS = _set_of("utm|grid|map|projected|point|coord|coordinate|coordenada|coordinates")
LINE_WORDS = _set_of(
    "line|flightline|trackline|lineno|lineid|linenum|linenumber|linename|profile|track|traverse|"
    "transect|linie|fluglinie|messlinie|profil|linha|linea|perfil|ligne"
)
BESIDE_LINE_WORDS = _set_of(
    "flight|flt|survey|no|nr|num|number|numero|nummer|id|name|code|de|da|voo|vuelo|vol"
)
DESCRIBING_WORDS = {
    "record_id": {"geomagia"},
    "site": _set_of("no|nr|num|number|numero|nummer|survey|repeat|label|sample|#"),
    "time": _set_of(
        f"{_ANY_WORDS}|visit|occupation|acquisition|reading|calendar|cal|iso|iso8601|8601|gps|"
        "fractional|frac|z|dec|decimale|hora|heure|uhrzeit|flight"
    ),
    "place": _set_of(_PLACE_WORDS),
    "height": _set_of(
        f"{_PLACE_WORDS}|msl|amsl|above|sea level|ellipsoid|ellipsoidal|ell|orthometric|ortho|"
        "geoid|snm|s n m|nn|nhn|u|uber|ngf|elipsoidal|ortometrica|sobre el nivel del mar|flight"
    ),
    "map": _set_of(_PLACE_WORDS) | MAP_WORDS,
    "field": _set_of(
        f"{_ANY_WORDS}|magnetic|geomagnetic|mag|magn|field|component|components|comp|intensity|"
        "strength|b|absolute|abs|true|angle|corrected|corr|raw|final|nec|elements|magnetica|"
        "magnetico|magnetique|magnetische|campo|champ|feld|componente|composante|komponente|"
        "intensidad|intensidade|intensite|reading"
    ),
}

# The first word for each size is the one that messages use.
NANOTESLA = (
    _sized("nT|nanotesla|nanoteslas|nano tesla|gamma|gammas|γ|нтл", 1.0)
    | _sized("uT|μt|microt|micro t|micro tesla|microtesla|microteslas|mikrotesla|mut|мктл", 1e3)
    | _sized("pT|picotesla", 1e-3)
    | _sized("mT|millitesla", 1e6)
    | _sized("tesla|teslas|t", 1e9)
    | _sized("gauss|g|gs|oe|oersted", 1e5)
    | _sized("mG|milligauss|mgauss", 100.0)
)
DEGREES = (
    _sized("deg|degs|degree|degrees|dd|°|d|grados|grado|graus|grau|degres|degre|grad|град", 1.0)
    | _sized("min|mins|minute|minutes|arcmin|arcminutes|'|m|mm|minutos|minuten", 1 / 60)
    | _sized('sec|secs|second|seconds|arcsec|"|ss|seg|segundos|secondes|sek|sekunden', 1 / 3600)
    | _sized("rad|radian|radians|radianes|radianos", math.degrees(1))
    | _sized("gon|grads", 0.9)
)
KILOMETRES = (
    _sized("m|metres|meters|metre|meter|metros|masl|mamsl|msnm|м", 1e-3)
    | _sized("km|kilometres|kilometers|kilometer|kilometros|км", 1.0)
    | _sized("cm", 1e-5)
    | _sized("ft|feet|foot|pies|pieds|fuss", 3.048e-4)
)
SECONDS = (
    _sized("h|hours|hr|hrs", 3600.0) | _sized("min|minutes", 60.0) | _sized("s|sec|seconds", 1.0)
) | _sized("ms|msec|milliseconds", 1e-3)
YEARS = _sized("yr|yrs|year|years|y|a|bp|ano|anos|ans|annee|annees|jahr|jahre", 1.0)
YEARS |= _sized("ka|kyr|kyrs|ky", 1e3)
# The first year that two digits can mean.
CENTURIES = {"19yy": 1900, "20yy": 2000, "1950-2049": 1950}
# How a number counts time.
ERAS = {
    word: era
    for era, words in {
        "AD": "ad|ce|dc|n chr|ap jc|apr jc",
        "BC": "bc|bce|ac|v chr|av jc",
        "BP": "bp|ap|before present|ybp|calbp",
        "ka": "ka|kyr|kyrs|ky",
        "b2k": "b2k",
        "MJD": "mjd|mjd days|modified julian date|modified julian day",
        "MJD2000": "mjd2000|mjd2000 days|mjd 2000|md2000",
        "JD": "jd|julian date",
        "Unix": "unix|posix",
        "Excel": "excel|serial",
        "19yy": "19yy",
        "20yy": "20yy",
        "1950-2049": "1950 2049",
    }.items()
    for word in words.split("|")
}

DIRECTIONS = {
    word: direction
    for direction, words in {
        "north": "n|north|northward|northwards|norte|nord|nordliche|nordl",
        "south": "s|south|southward|southwards|sur|sul|sud|sued|sudliche|sudl",
        "east": "e|east|eastward|eastwards|easterly|este|leste|est|ost|ostliche|ostl",
        "west": "w|west|westward|westwards|westerly|oeste|ouest|westliche|westl",
        "up": "up|upward|upwards",
        "down": "down|downward|downwards",
    }.items()
    for word in words.split("|")
}
SIGN_WORDS = _sized("+|positive|pos|positivo|positiva|positif|positiv", 1)
SIGN_WORDS |= _sized("-|negative|neg|negativo|negativa|negatif|negativ", -1)
# For each quantity, the direction in which it counts, and the opposite one.
AXES = (
    dict.fromkeys(("latitude", "X", "northing"), ("north", "south"))
    | dict.fromkeys(("longitude", "Y", "D", "easting"), ("east", "west"))
    | dict.fromkeys(("Z", "I"), ("down", "up"))
    | {"height": ("up", "down")}
)
# O is Ost in German, but oeste or ouest in the other languages.
GERMAN_WORDS = _set_of(
    "breite|lange|laenge|hohe|hoehe|deklination|missweisung|inklination|jahr|messpunkt"
)
ROMANCE_WORDS = _set_of(
    "latitud|longitud|estacion|estacao|fecha|declinacion|declinacao|declinaison|inclinacion|"
    "inclinacao|inclinaison|ano|annee"
)

MONTHS = {
    word: number
    for number, words in enumerate(
        (
            "jan|january|ene|enero|janeiro|janv|janvier|januar|janner",
            "feb|february|febrero|fev|fevereiro|fevr|fevrier|februar",
            "mar|march|marzo|marco|mars|marz|mrz|maerz",
            "apr|april|abr|abril|avr|avril",
            "may|mayo|mai|maio",
            "jun|june|junio|junho|juin|juni",
            "jul|july|julio|julho|juil|juillet|juli",
            "aug|august|ago|agosto|aout",
            "sep|sept|september|septiembre|set|setembro|septembre",
            "oct|october|octubre|out|outubro|octobre|okt|oktober",
            "nov|november|noviembre|novembro|novembre",
            "dec|december|dic|diciembre|dez|dezembro|decembre|dezember",
        ),
        1,
    )
    for word in words.split("|")
}
MISSING = _set_of("|na|n/a|n.a.|nan|null|none|nd|n.d.|-|--|---|–|—|?|.|#n/a|*|s/d|k.a.|nat")

# Labels of rows that sum up the others. The second kind could also be a site's name.
SUMMARIES = _set_of(
    "total|totals|grand total|subtotal|average|averages|mean|median|stdev|std dev|minimum|"
    "maximum|standard deviation|promedio|moyenne|mittelwert|durchschnitt|summe|desvio padrao"
)
POSSIBLE_SUMMARIES = _set_of(
    "min|max|sd|std|avg|sum|count|n|rms|range|media|mediana|soma|suma|mittel|minimo|maximo"
)

HEMISPHERE_LETTERS = {*DIRECTIONS, "o", "l", "+"} - {"up", "down"}
# Titles that mean minutes or seconds only beside hours or degrees.
MINUTE_TITLES = _set_of("min|mins|minute|minutes|minutos|minuten|mn|mi|mm|m|'")
SECOND_TITLES = _set_of('sec|secs|second|seconds|segundos|seg|sek|ss|s|"')
