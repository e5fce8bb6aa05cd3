"""The words of column names and channel labels, and what they mean."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Factor to kWh or kW, and whether the unit is a power.
UNITS = {
    "kwh": (1.0, False),
    "wh": (1e-3, False),
    "mwh": (1e3, False),
    "kw": (1.0, True),
    "w": (1e-3, True),
    "mw": (1e3, True),
}
OTHER_QUANTITIES = _set(
    "kvarh varh mvarh kvar var kvah vah kva va reactive apparent reactief blind voltage volt volts "
    "therm therms ccf gas water m3 gallons amps hz reactiva blindenergie blindleistung"
)
# Labels that mix words take the first meaning here: "Surplus Generation" is export.
_FLOWS = {
    "export": _set(
        "export exports exported exp received rec rcv rcvd surplus excess injection injected "
        "injectie feedin reverse rev outflow returned sold einspeisung einspeiser netzeinspeisung "
        "teruglevering vertido vertida excedentes immessa"
    ),
    "controlled": _set("cl controlled"),
    "net": _set("net netto"),
    "generation": _set(
        "generation generated gen gg production produced prod pv solar erzeugung opwek yield "
        "generacion produccion produzione produktion productie"
    ),
    "import": _set(
        "import imports imported imp delivered del dlv offtake afname forward fwd inflow drawn "
        "purchased bought bezug netzbezug levering prelevement soutirage prelevata"
    ),
    "load": _set("gc native"),
    "consumption": _set(
        "consumption consumed cons usage use used load verbrauch verbruik consommation consumo"
    ),
}
FLOW_WORDS = frozenset().union(*_FLOWS.values())
# The flow of a column or label that neither its words nor a setting explain.
UNKNOWN = "unknown"
DRAWN = _set("net import consumption load controlled")
# Energy that does not cross the meter, whatever direction the rest of its name gives.
BEHIND_METER = _set(
    "battery powerwall storage batterie batterij bateria speicher akku charge charged charging "
    "discharge discharged self selfconsumption eigenverbrauch autoconsumo autoconsommation"
)
_PHRASES = {
    r"\bfeed ?in\b|\b(delivered )?to (the )?grid\b|\bgrid out\b": "export",
    r"\b(received )?from (the )?grid\b|\bgrid in\b": "import",
    r"\bnet gen(eration)?\b": "export",
    r"\bgeneral supply\b": "consumption",
    r"\bgross (consumption|load)\b": "native",
    r"\b\d+ min(ute)?s?\b": "interval",
    r"\boff peak\b": "offpeak",
    r"\bk ?whs\b|\bk wh\b|\bk w h\b|\bkilowatt hours?\b": "kwh",
    r"\bwatt hours?\b": "wh",
    r"\bk w\b|\bkilowatts?\b": "kw",
    r"\bm wh\b": "mwh",
    r"\bwatts?\b": "w",
    r"\bk w p\b|\bk wp\b": "kwp",
    r"\bk (var|va) ?(h?)\b": r"k\1\2",
    r"^grid( energy| power)?( [km]?wh?)?$": r"net\2",
    r"^(home|house)( energy| power)?( [km]?wh?)$": r"native\3",
    r"(?<=\bkwh )out$": "export",
    r"(?<=\bkwh )in$": "import",
    r"\btime stamp\b": "timestamp",
    r"\btime zone\b": "timezone",
}
# Names run together, as databases and upper-case headers write them.
_COMPOUND = re.compile(
    r"(meter|account|customer|site|device|start|end|read|reading|interval|usage|transformer|lateral"
    r"|feeder|surplus|net|import|export|delivered|received|revision|servicepoint)"
    r"(id|no|number|time|date|datetime|value|start|end|generation|kwh|kw|wh|length"
    r"|datum|zeit|uhrzeit|zeitpunkt|tijd)"
)
ENERGY = _set("energy energie energia volume qty quantity menge")
POWER = _set("power demand leistung puissance")
PLAIN_VALUE = _set("value values val reading readings read amount wert waarde valeur valor")
CUMULATIVE = _set("cumulative cum accumulated odometer zahlerstand meterstand lifetime counter")
TARIFFS = _set(
    "peak offpeak shoulder on mid day night dag nacht high low ht nt hp hc t l tariff rate phase "
    "controlled cl gc general e b normal dal piek"
)
_FILLER = (
    _set("active interval total sum electric electricity grid gross register index meter hh per in")
    | _set("half hour hourly avg average of a ac real to from customer actual estimated profile")
    | ENERGY
    | POWER
    | PLAIN_VALUE
    | CUMULATIVE
    | frozenset(UNITS)
)
_OTHER_MEASURES = OTHER_QUANTITIES | _set(
    "cost costs price prices tax eur usd gbp aud kosten preis prijs prix precio pris coste "
    "temperature temp capacity size max maximum min minimum flag quality status factor pf "
    "multiplier length count co2 emissions forecast pct percent irradiance ghi humidity rain wind "
    "current lat latitude lon longitude"
)
NOT_A_VALUE = _OTHER_MEASURES | _set(
    "charge credit type code id number no unit uom date time has is"
)
NOTES = _set("note notes comment comments remark remarks description address")
TIME = _set(
    "timestamp datetime date time ts tstp dt day datum zeit uhrzeit zeitstempel zeitpunkt tijd "
    "tijdstip heure horodate fecha hora data ora utc epoch start end from to period hour interval "
    "he hr von bis van tot beginn ende begin ending beginning"
)
START = _set("start starting begin beginning beginn from von van debut inicio")
END = _set("end ending ended stop to until he bis ende tot eind fin")
REVISION = _set(
    "revision revised version updated update modified created loaded inserted ingested extracted "
    "processed published"
)
CHANNEL = _set("channel register direction dir flow suffix obis kanal richtung")
MAYBE_CHANNEL = _set("type category kind description measurement quantity service metric name")
UNIT = _set("unit units uom eenheid einheit unite unidad")
QUALITY = _set("quality status")
ZONE = _set("timezone tz offset")
DURATION = _set("duration length resolution minutes")

# Best first: a connection point outlives its meters, and an account may have several.
_IDS = (
    _set("nmi mprn mpan esiid esi ean cups pod prm pdl icp lclid malo zahlpunkt servicepoint sdp"),
    _set("meter mtr zahler zahlernummer meternummer compteur contador"),
    _set("point premise premises site device installation household home house dataid"),
    _set("account acct customer consumer client kunde"),
    _set("id identifier serial"),
)
_ID_FILLER = _set(
    "id identifier identifiant number no nr num code name ref key service usage metering serial"
)


@lru_cache(maxsize=65_536)
def words(name: str) -> tuple[str, ...]:
    """Lower-case words without accents: `DeliveredkWh (Zähler)` gives delivered, kwh, zahler."""
    text = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=kWh?)|(?<=[a-z])(?=[A-Z])", " ", text)
    found = re.findall(r"m3|co2|[^\W\d_]+|\d+", text.lower())
    joined = " ".join(
        " ".join(parts.groups()) if (parts := _COMPOUND.fullmatch(word)) else word for word in found
    )
    for phrase, word in _PHRASES.items():
        joined = re.sub(phrase, word, joined)
    return tuple(joined.split())


def key(name: str) -> str:
    """What is left of a name when letter case, spaces and punctuation do not count."""
    return re.sub(r"[\s_()\[\]]+|(?<=\w)-(?=\w)", "", name.casefold())


def has(name: str, wanted: frozenset[str]) -> bool:
    return not wanted.isdisjoint(words(name))


def unit_in(name: str) -> str | None:
    return next((word for word in words(name) if word in UNITS), None)


def id_rank(name: str) -> int | None:
    """How well a column name fits a meter's id: 0 is best, None is not at all."""
    present = set(words(name))
    if not present <= _ID_FILLER.union(*_IDS):
        return None
    if present == {"meter", "id"}:
        return 0
    ranks = [rank for rank, names in enumerate(_IDS, start=1) if present & names]
    if not ranks or ranks[0] == len(_IDS):
        is_id = ranks or ("service" in present and len(present) > 1)
        return 3 * len(_IDS) - ("service" in present) if is_id else None
    # Two customers may have one name, and a serial number changes with the device.
    return 2 * ranks[0] + bool(present & {"name", "serial"})


@dataclass(frozen=True)
class Meaning:
    """A label's flow, and the words that tell its register from others of that flow."""

    flow: str | None
    rest: tuple[str, ...] = ()

    @property
    def plain(self) -> bool:
        """Whether every word is understood."""
        return all(word in TARIFFS or word.isdigit() for word in self.rest)


@lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning:
    """What a column name or a channel label says about the direction of energy."""
    if has(label, OTHER_QUANTITIES) or re.fullmatch(r"(\d+\W)?[QK]\d|R[+-]", label):
        return Meaning("ignore")
    if obis := re.search(r"(?<![\d.])([12])\.(?:8|29)\.(\d)", label):
        return Meaning("import" if obis[1] == "1" else "export", tuple(obis[2].strip("0")))
    if suffix := re.fullmatch(r"(?:(\d+)\W)?([EB])(\d)", label.upper()):
        numbers = tuple(filter(None, (suffix[1], suffix[3])))
        return Meaning("import" if suffix[2] == "E" else "export", numbers)
    if signed := re.match(r"(?:A([+-])|([+-])A)(?!\w)", label):
        return Meaning("import" if "+" in signed.groups() else "export")
    flow = next((flow for flow, names in _FLOWS.items() if has(label, names)), None)
    return Meaning(flow, tuple(w for w in words(label) if w not in FLOW_WORDS | _FILLER))


def is_other_measure(name: str) -> bool:
    """Whether a column name is that of money, weather, voltage or the like."""
    return (
        has(name, _OTHER_MEASURES) or re.search(r"(?i)[$€£%°]|(/|per ) ?[km]wh", name) is not None
    )


def is_value(name: str) -> bool:
    """Whether a column name could be that of energy or power."""
    # "Charge" is money, but "Charge (kWh)" is not.
    excluded = NOT_A_VALUE - {"charge", "credit", "time"} if unit_in(name) else NOT_A_VALUE
    if has(name, excluded | REVISION) or is_other_measure(name):
        return False
    named = has(name, ENERGY | POWER | PLAIN_VALUE | CUMULATIVE | _set("index"))
    named |= has(name, _set("electricity")) and not any(has(name, ids) for ids in _IDS)
    return named or unit_in(name) is not None or meaning(name).flow not in (None, "ignore")
