"""The numbers outrank the words: the flows that they show, and the questions that they raise."""

import itertools
from collections.abc import Iterator

from btm_spark.ingest.messages import Answer, Question
from btm_spark.ingest.review.evidence import BESIDE, SHAPES, FlowEvidence
from btm_spark.ingest.tally import Sign
from btm_spark.ingest.text import vocabulary as vocab

# Gross load is never negative, so a few meters show that a column is net.
_TELLING_SHARE = 0.1


def shown_flows(evidence: FlowEvidence) -> dict[str, str]:
    """Where the words allow several flows or none, and the numbers leave no doubt."""
    drawn = evidence.drawn
    shown: dict[str, str] = {}
    signed = evidence.count("consumption", Sign.DRAWN_TURNS_NEGATIVE)
    if signed > _TELLING_SHARE * evidence.count("generation", *BESIDE):
        return {"consumption": "net"}
    if evidence.own("export") or drawn in ("load", "net"):
        return shown
    stops = [s for s in ("generation", *evidence.unknown) if evidence.shows(s, Sign.DRAWN_STOPS)]
    rest = [subject for subject in evidence.unknown if subject not in stops]
    behind = any(vocab.has(label, vocab.BEHIND_METER) for s in stops for label in evidence.own(s))
    if len(stops) == 1 and not behind and not evidence.is_set(stops[0]):
        shown[stops[0]] = "export"
        if drawn is None and len(rest) == 1:
            shown[rest[0]] = "import"
    return shown


def doubts(evidence: FlowEvidence) -> Iterator[Question]:
    """Where words and numbers disagree, and no setting has had the last word."""
    checks = (_demand_in_daylight, _net, _negative_demand, _zeros, _export_at_night, _generation)
    # One fault shows in several ways, and its answer mends them all.
    return itertools.islice(filter(None, (check(evidence) for check in checks)), 1)


def _demand_in_daylight(evidence: FlowEvidence) -> Question | None:
    drawn = evidence.drawn_by_words
    if not (drawn and evidence.mostly(drawn, Sign.SUNLIKE)):
        return None
    is_bare = not any(vocab.meaning(label).flow for label in evidence.labels(drawn))
    if is_bare and not evidence.plan.strict:
        return None
    answers = evidence.mapping(drawn, "export", 'or "generation"; if it is demand, "import"')
    for other in ("export", "generation"):
        if evidence.own(other) and not evidence.is_sunlike(other):
            answers += evidence.mapping(other, "import")
    meters = f"{evidence.count(drawn, Sign.SUNLIKE):,} of {evidence.count(drawn, *SHAPES):,} meters"
    text = f"{evidence.named(drawn)} would be demand, but flows only in daylight ({meters})."
    return Question(text, answers)


def _net(evidence: FlowEvidence) -> Question | None:
    opposite, differing = (evidence.count("net", sign) for sign in (Sign.OPPOSITE, Sign.DIFFERS))
    if opposite + differing <= _TELLING_SHARE * evidence.count("net", Sign.AGREES):
        return None
    net, drawn = evidence.named("net"), evidence.named(evidence.drawn or "import")
    if opposite >= differing:
        text = f"{net} has the opposite sign to the net of the other values."
        return Question(text, (_negated(evidence),))
    if evidence.drawn == "net":
        text = f"{net} would be net, but stays positive while {evidence.named('export')} flows."
        return Question(text, evidence.mapping("net", "import", "or ignore the export"))
    text = f"{net} is not {drawn} less what is exported."
    return Question(text, evidence.mapping("net", "ignore", "or ignore the others"))


def _negative_demand(evidence: FlowEvidence) -> Question | None:
    drawn = evidence.drawn_by_words
    if drawn not in ("net", "consumption") or "net" in evidence.plan.settings.negate:
        return None
    if not evidence.mostly(drawn, Sign.NEGATIVE_AT_NIGHT):
        return None
    name = evidence.named(drawn)
    text = f"{name} is negative at night and most of the time. Its sign may be reversed."
    note = 'if it is right, give it the meaning "net" under [readings.channels] instead'
    return Question(text, (_negated(evidence, note),))


def _zeros(evidence: FlowEvidence) -> Question | None:
    drawn = evidence.drawn_by_words
    if not (drawn and all(map(evidence.is_zero, evidence.tally.formats[evidence.number].labels))):
        return None
    text = f"{evidence.named(drawn)} is zero throughout. Check the export, or confirm its meaning."
    return Question(text, evidence.mapping(drawn, "net" if drawn == "consumption" else drawn))


def _export_at_night(evidence: FlowEvidence) -> Question | None:
    drawn = evidence.drawn
    alone = (drawn is None or evidence.is_zero(drawn)) and not evidence.unknown
    if evidence.is_set("export") or not (alone and evidence.mostly("export", Sign.DAY_AND_NIGHT)):
        return None
    text = f"{evidence.named('export')} would be export, but flows day and night."
    swapped = evidence.mapping(drawn, "export") if drawn else ()
    return Question(text, evidence.mapping("export", "import", 'or "export"') + swapped)


def _generation(evidence: FlowEvidence) -> Question | None:
    drawn = evidence.drawn
    if (
        not (drawn and evidence.own("generation"))
        or evidence.labels("export")
        or shown_flows(evidence)
    ):
        return None
    if (gross := _gross_in_doubt(evidence, drawn)) is None:
        return None
    text = (
        f"{evidence.named('generation')} may be all that the panels make, or only what is exported."
    )
    pair = ("load", "generation") if gross else ("import", "export")
    note = 'or "import" and "export"' if gross else 'or "load" and "generation"'
    return Question(
        text, evidence.mapping(drawn, pair[0]) + evidence.mapping("generation", pair[1], note)
    )


def _negated(evidence: FlowEvidence, note: str = "") -> Answer:
    return Answer("readings", "negate", sorted({"net"} ^ set(evidence.plan.settings.negate)), note)


def _gross_in_doubt(evidence: FlowEvidence, drawn: str) -> bool | None:
    """Whether generation is more likely gross than export; None if there is no need to ask."""
    if evidence.is_set(drawn) and (evidence.is_set("generation") or drawn != "import"):
        return None
    stops, goes_on = (evidence.count("generation", sign) for sign in BESIDE[:2])
    if drawn == "net":
        # A bare "kWh" that stops in sunshine, and never turns negative, is import.
        is_bare = not any(vocab.meaning(label).flow for label in evidence.labels(drawn))
        signed = evidence.count(drawn, Sign.DRAWN_TURNS_NEGATIVE)
        return False if is_bare and stops > goes_on and not signed else None
    if drawn == "import":
        settled = (
            evidence.labels("net") or evidence.labels("load") or evidence.labels("consumption")
        )
        return None if settled else goes_on > stops
    if evidence.shows("generation", Sign.DRAWN_GOES_ON) or not evidence.count(
        "generation", *BESIDE
    ):
        return None
    return None if drawn == "load" and stops <= goes_on else goes_on > stops
