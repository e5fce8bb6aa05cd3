"""Parts of the messages that stop a job, and the questions that settings can answer."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from btm_spark.errors import InputError

_ROWS_SHOWN, _ROW_CHARACTERS = 5, 160


@dataclass(frozen=True)
class Answer:
    """A line of settings: the likeliest value, and a note on the others."""

    table: str  # such as "readings.columns"; empty at the top level
    key: str
    value: object
    note: str = ""
    # Where nothing suggests a value, `value` is a blank to fill in, and reading goes on with this.
    stand_in: object = None


@dataclass(frozen=True)
class Question:
    text: str
    answers: tuple[Answer, ...]
    rows: tuple[str, ...] = ()


class Unclear(InputError):
    """The input leaves something open that settings can say."""

    def __init__(self, *questions: Question) -> None:
        super().__init__(*questions)
        self.questions = questions

    def __str__(self) -> str:
        texts = list(dict.fromkeys(question.text for question in self.questions))
        if len(texts) > 1:
            texts = [f"{len(texts)} things are unclear.", *(f"- {text}" for text in texts)]
        if rows := next((question.rows for question in self.questions if question.rows), ()):
            texts += ["", "It begins:", *(f"    {_shortened(row)}" for row in rows)]
        answers = [answer for question in self.questions for answer in question.answers]
        advice = (
            "These settings are guesses. Check each, and add them to the settings file (--config), "
            "under the same headings if it has them:"
        )
        return "\n".join([*texts, "", advice, "", _as_toml(answers)])


def ask(text: str, *answers: Answer) -> Unclear:
    return Unclear(Question(text, answers))


@contextmanager
def about(name: str, rows: Sequence[str] = ()) -> Iterator[None]:
    """Put a file's name before the messages raised inside. Questions show the first `rows`."""
    try:
        yield
    except Unclear as error:
        raise Unclear(*(asked_of(name, rows, each) for each in error.questions)) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}. Check the file.") from None


def asked_of(name: str, rows: Sequence[str], question: Question) -> Question:
    shown = tuple(row for row in rows[: 4 * _ROWS_SHOWN] if row.strip())[:_ROWS_SHOWN]
    return replace(question, text=f"{name}: {question.text}", rows=question.rows or shown)


def listing(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _shortened(row: str) -> str:
    row = " ".join(row.replace("\x1f", ",").splitlines())
    return row if len(row) <= _ROW_CHARACTERS else row[:_ROW_CHARACTERS] + "..."


def _as_toml(answers: Sequence[Answer]) -> str:
    """The last answer for a key holds."""
    tables: dict[str, dict[str, str]] = {}
    for answer in answers:
        is_label = answer.table == "readings.channels"
        line = f"{_literal(answer.key) if is_label else answer.key} = {_literal(answer.value)}"
        note = f"  # {answer.note}" if answer.note else ""
        tables.setdefault(answer.table, {})[answer.key] = line + note
    blocks = [[f"[{name}]"] * bool(name) + list(tables[name].values()) for name in sorted(tables)]
    return "\n\n".join("\n".join(block) for block in blocks)


def _literal(value: object) -> str:
    """JSON is TOML too, once the characters that a terminal would not show are escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
