"""The numbers outrank the words: the flows that they show, and the questions that they raise."""

import itertools
from collections.abc import Iterator

from btm_spark.ingest.messages import Answer, Question
from btm_spark.ingest.review.witness import BESIDE, SHAPES, Witness
from btm_spark.ingest.tally import Sign
from btm_spark.ingest.text import vocabulary as vocab

# Gross load is never negative, so a few meters show that a column is net.
_TELLING_SHARE = 0.1


def shown_flows(witness: Witness) -> dict[str, str]:
    """Where the words allow several flows or none, and the numbers leave no doubt."""
    drawn = witness.drawn
    shown: dict[str, str] = {}
    signed = witness.count("consumption", Sign.DRAWN_TURNS_NEGATIVE)
    if signed > _TELLING_SHARE * witness.count("generation", *BESIDE):
        return {"consumption": "net"}
    if witness.own("export") or drawn in ("load", "net"):
        return shown
    stops = [s for s in ("generation", *witness.unknown) if witness.shows(s, Sign.DRAWN_STOPS)]
    rest = [subject for subject in witness.unknown if subject not in stops]
    behind = any(vocab.has(label, vocab.BEHIND_METER) for s in stops for label in witness.own(s))
    if len(stops) == 1 and not behind and not witness.is_set(stops[0]):
        shown[stops[0]] = "export"
        if drawn is None and len(rest) == 1:
            shown[rest[0]] = "import"
    return shown


def doubts(witness: Witness) -> Iterator[Question]:
    """Where words and numbers disagree, and no setting has had the last word."""
    checks = (_demand_in_daylight, _net, _negative_demand, _zeros, _export_at_night, _generation)
    # One fault shows in several ways, and its answer mends them all.
    return itertools.islice(filter(None, (check(witness) for check in checks)), 1)


def _demand_in_daylight(witness: Witness) -> Question | None:
    drawn = witness.drawn_by_words
    if not (drawn and witness.mostly(drawn, Sign.SUNLIKE)):
        return None
    is_bare = not any(vocab.meaning(label).flow for label in witness.labels(drawn))
    if is_bare and not witness.plan.strict:
        return None
    answers = witness.mapping(drawn, "export", 'or "generation"; if it is demand, "import"')
    for other in ("export", "generation"):
        if witness.own(other) and not witness.is_sunlike(other):
            answers += witness.mapping(other, "import")
    meters = f"{witness.count(drawn, Sign.SUNLIKE):,} of {witness.count(drawn, *SHAPES):,} meters"
    text = f"{witness.named(drawn)} would be demand, but flows only in daylight ({meters})."
    return Question(text, answers)


def _net(witness: Witness) -> Question | None:
    opposite, differing = (witness.count("net", sign) for sign in (Sign.OPPOSITE, Sign.DIFFERS))
    if opposite + differing <= _TELLING_SHARE * witness.count("net", Sign.AGREES):
        return None
    net, drawn = witness.named("net"), witness.named(witness.drawn or "import")
    if opposite >= differing:
        text = f"{net} has the opposite sign to the net of the other values."
        return Question(text, (_negated(witness),))
    if witness.drawn == "net":
        text = f"{net} would be net, but stays positive while {witness.named('export')} flows."
        return Question(text, witness.mapping("net", "import", "or ignore the export"))
    text = f"{net} is not {drawn} less what is exported."
    return Question(text, witness.mapping("net", "ignore", "or ignore the others"))


def _negative_demand(witness: Witness) -> Question | None:
    drawn = witness.drawn_by_words
    if drawn not in ("net", "consumption") or "net" in witness.plan.settings.negate:
        return None
    if not witness.mostly(drawn, Sign.NEGATIVE_AT_NIGHT):
        return None
    text = f"{witness.named(drawn)} is negative at night and most of the time. Its sign may be reversed."
    note = 'if it is right, give it the meaning "net" under [readings.channels] instead'
    return Question(text, (_negated(witness, note),))


def _zeros(witness: Witness) -> Question | None:
    drawn = witness.drawn_by_words
    if not (drawn and all(map(witness.is_zero, witness.tally.formats[witness.number].labels))):
        return None
    text = f"{witness.named(drawn)} is zero throughout. Check the export, or confirm its meaning."
    return Question(text, witness.mapping(drawn, "net" if drawn == "consumption" else drawn))


def _export_at_night(witness: Witness) -> Question | None:
    drawn = witness.drawn
    alone = (drawn is None or witness.is_zero(drawn)) and not witness.unknown
    if witness.is_set("export") or not (alone and witness.mostly("export", Sign.DAY_AND_NIGHT)):
        return None
    text = f"{witness.named('export')} would be export, but flows day and night."
    swapped = witness.mapping(drawn, "export") if drawn else ()
    return Question(text, witness.mapping("export", "import", 'or "export"') + swapped)


def _generation(witness: Witness) -> Question | None:
    drawn = witness.drawn
    if (
        not (drawn and witness.own("generation"))
        or witness.labels("export")
        or shown_flows(witness)
    ):
        return None
    if (gross := _gross_in_doubt(witness, drawn)) is None:
        return None
    text = (
        f"{witness.named('generation')} may be all that the panels make, or only what is exported."
    )
    pair = ("load", "generation") if gross else ("import", "export")
    note = 'or "import" and "export"' if gross else 'or "load" and "generation"'
    return Question(
        text, witness.mapping(drawn, pair[0]) + witness.mapping("generation", pair[1], note)
    )


def _negated(witness: Witness, note: str = "") -> Answer:
    return Answer("readings", "negate", sorted({"net"} ^ set(witness.plan.settings.negate)), note)


def _gross_in_doubt(witness: Witness, drawn: str) -> bool | None:
    """Whether generation is more likely gross than export; None if there is no need to ask."""
    if witness.is_set(drawn) and (witness.is_set("generation") or drawn != "import"):
        return None
    stops, goes_on = (witness.count("generation", sign) for sign in BESIDE[:2])
    if drawn == "net":
        # A bare "kWh" that stops in sunshine, and never turns negative, is import.
        is_bare = not any(vocab.meaning(label).flow for label in witness.labels(drawn))
        signed = witness.count(drawn, Sign.DRAWN_TURNS_NEGATIVE)
        return False if is_bare and stops > goes_on and not signed else None
    if drawn == "import":
        settled = witness.labels("net") or witness.labels("load") or witness.labels("consumption")
        return None if settled else goes_on > stops
    if witness.shows("generation", Sign.DRAWN_GOES_ON) or not witness.count("generation", *BESIDE):
        return None
    return None if drawn == "load" and stops <= goes_on else goes_on > stops
