"""Questions about the columns and labels that neither words nor numbers explain."""

from collections.abc import Iterator

from btm_spark.ingest.detect.roles import is_mapped
from btm_spark.ingest.messages import Answer, Question, listing
from btm_spark.ingest.review.evidence import FlowEvidence
from btm_spark.ingest.review.meanings import shown_flows
from btm_spark.ingest.tally import Sign
from btm_spark.ingest.text import vocabulary as vocab

# Fewer values than this under one label are damaged rows, which are rejected.
_LEAST_VALUES = 4
_MEANINGS = '"import", "export", "net", "generation", "load" or "ignore"'


def unknown_labels(evidence: FlowEvidence) -> Iterator[Question]:
    values, shown = evidence.tally.formats[evidence.number].unknown_values, shown_flows(evidence)
    least = min(
        _LEAST_VALUES,
        evidence.plan.settings.max_rejected_share * evidence.tally.rows.counts.total(),
    )
    subjects = [s for s in evidence.unknown if s not in shown and values[s] >= max(least, 1)]
    if not subjects or evidence.plan.formats[evidence.number].is_canonical:
        return
    answers: list[Answer] = []
    for subject in subjects:
        flow, why = _guess(evidence, subject, answers)
        answers.append(Answer("readings.channels", evidence.own(subject)[0], flow, why))
    text = (
        f"the meaning of {listing([answer.key for answer in answers])} is not known: {_MEANINGS}."
    )
    # Settings for the rest would leave the numbers too little to settle these by.
    settled = [
        (evidence.own(subject)[0], flow) for subject, flow in shown.items() if ":" in subject
    ]
    yield Question(text, (*answers, *(Answer("readings.channels", *each) for each in settled)))


def _guess(evidence: FlowEvidence, subject: str, earlier: list[Answer]) -> tuple[str, str]:
    label = evidence.own(subject)[0]
    worded, is_column = (
        vocab.meaning(label).flow,
        label in evidence.plan.formats[evidence.number].header.names,
    )
    if vocab.has(label, vocab.BEHIND_METER):
        return "ignore", "it seems not to cross the meter"
    if worded in ("export", "generation") and not (is_column and evidence.own(worded)):
        return worded, "by its name"
    if evidence.is_zero(subject):
        return "ignore", "it is zero throughout"
    if evidence.is_sunlike(subject):
        exports = evidence.own("export") or "export" in shown_flows(evidence).values()
        if exports and (evidence.own("generation") or worded == "export"):
            return "ignore", "it flows only in daylight, but export is read already"
        gross = exports or evidence.shows(subject, Sign.DRAWN_GOES_ON)
        return "generation" if gross else "export", "it flows only in daylight"
    drawn = [
        *evidence.own(evidence.drawn or ""),
        *(a.key for a in earlier if a.value in vocab.DRAWN),
    ]
    if drawn and is_column and not any(_are_tariffs(label, other) for other in drawn):
        return "ignore", 'it may repeat another column; if it adds to it, "import"'
    gross = any(evidence.shows(s, Sign.DRAWN_GOES_ON) for s in ("generation", *evidence.unknown))
    if evidence.drawn in ("consumption", "net"):
        return "load" if gross else "net", "if it adds to the rest"
    return "load" if gross else "import", "it does not follow the sun"


def _are_tariffs(first: str, second: str) -> bool:
    differing = set(vocab.words(first)) ^ set(vocab.words(second))
    return bool(differing) and vocab.Meaning(None, tuple(w for w in differing if w[1:])).plain


def exporting_labels(evidence: FlowEvidence) -> Iterator[Question]:
    """Labels that would be added to what is drawn, while their numbers are those of export."""
    form, found = (
        evidence.plan.formats[evidence.number],
        evidence.tally.formats[evidence.number].exports_among_drawn,
    )
    labels = evidence.own(evidence.drawn or "")
    for label in labels if len(labels) > 1 and not form.specified else ():
        rest = vocab.meaning(label).rest
        named = any(tuple(name.split()[: len(rest) or None]) == rest for name in found.counts)
        if named and not is_mapped(label, evidence.plan.settings):
            others = (
                Answer("readings.channels", other, "import") for other in labels if other != label
            )
            text = f"{label!r} would be demand, but flows only in daylight, while the rest stops."
            yield Question(text, (*others, Answer("readings.channels", label, "export")))
            return


def added_labels(evidence: FlowEvidence) -> Iterator[Question]:
    """Labels of one flow that stand at the same times, and differ by more than a tariff."""
    settings = evidence.plan.settings
    for subject in ("import", "consumption", "net", "export", "generation"):
        labels = sorted(evidence.own(subject), key=lambda label: not vocab.meaning(label).plain)
        odd = [label for label in labels[1:] if not is_mapped(label, settings)]
        odd = [a for a in odd if not (vocab.meaning(a).plain or _are_tariffs(a, labels[0]))]
        alike = evidence.count(subject, Sign.ADDED_ALIKE)
        if not odd or evidence.plan.formats[evidence.number].specified:
            continue
        if alike or evidence.count(subject, Sign.ADDED):
            flow = "import" if subject == "consumption" else subject
            meanings = {label: "ignore" if alike and label in odd else flow for label in labels}
            text = (
                f"{listing(labels)} stand at the same times. One may repeat another, or add to it."
            )
            yield Question(text, tuple(Answer("readings.channels", *m) for m in meanings.items()))
