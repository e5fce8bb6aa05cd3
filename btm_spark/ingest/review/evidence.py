"""What the meters of one format show of each flow, added up."""

from dataclasses import dataclass

from btm_spark.ingest.detect.roles import is_mapped
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.messages import Answer, listing
from btm_spark.ingest.tally import IngestTally, Sign
from btm_spark.ingest.text import vocabulary as vocab

SHAPES = (
    Sign.ZERO,
    Sign.SUNLIKE,
    Sign.SUNLIKE_NEGATIVE,
    Sign.DAY_AND_NIGHT,
    Sign.NEGATIVE_AT_NIGHT,
    Sign.OTHER_SHAPE,
)
BESIDE = (Sign.DRAWN_STOPS, Sign.DRAWN_GOES_ON, Sign.DRAWN_UNCLEAR)
_DRAWN = ("import", "consumption", "load", "net")
# A verdict needs this many times the meters that speak against it.
_CLEARLY = 3


@dataclass(frozen=True)
class FlowEvidence:
    """A subject is a `RegisterName.subject`. Counts are of meters."""

    plan: ExportPlan
    number: int
    tally: IngestTally

    def count(self, subject: str, *signs: Sign) -> int:
        return sum(self.tally.formats[self.number].signs.counts[subject, sign] for sign in signs)

    def mostly(self, subject: str, *signs: Sign) -> bool:
        """Of the meters with a shape other than zero."""
        count = self.count(subject, *signs)
        return count > 0 and 2 * count >= self.count(subject, *SHAPES[1:])

    def is_sunlike(self, subject: str) -> bool:
        return self.mostly(subject, Sign.SUNLIKE, Sign.SUNLIKE_NEGATIVE)

    def is_zero(self, subject: str) -> bool:
        return 0 < self.count(subject, Sign.ZERO) == self.count(subject, *SHAPES)

    def shows(self, subject: str, sign: Sign) -> bool:
        """What is drawn while it is high."""
        count, unclear = self.count(subject, sign), self.count(subject, Sign.DRAWN_UNCLEAR)
        against = self.count(subject, *BESIDE) - count - unclear
        return count > _CLEARLY * against and count >= unclear

    def own(self, subject: str) -> list[str]:
        return sorted(self.tally.formats[self.number].labels.get(subject, ()))

    def labels(self, subject: str) -> list[str]:
        """Its own, or else those of the other formats: each flow may come in files of its own."""
        others = (seen.labels.get(subject, ()) for seen in list(self.tally.formats.values()))
        return self.own(subject) or sorted(set().union(*others))

    def is_set(self, subject: str) -> bool:
        return all(is_mapped(label, self.plan.settings) for label in self.labels(subject))

    @property
    def drawn(self) -> str | None:
        return next((subject for subject in _DRAWN if self.labels(subject)), None)

    @property
    def drawn_by_words(self) -> str | None:
        return next((s for s in _DRAWN if self.own(s) and not self.is_set(s)), None)

    def named(self, subject: str) -> str:
        labels = self.labels(subject)
        return listing(labels, 4) if any(labels) else "what has no name"

    def mapping(self, subject: str, flow: str, note: str = "") -> tuple[Answer, ...]:
        return tuple(Answer("readings.channels", name, flow, note) for name in self.labels(subject))

    @property
    def unknown(self) -> list[str]:
        labels = self.tally.formats[self.number].labels
        return sorted(subject for subject in labels if subject.startswith(vocab.UNKNOWN))
