"""Asking once: reading goes on with the likeliest answers, to find every other question too."""

from collections.abc import Callable
from typing import Any, TypeVar

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest.messages import Answer, Question, Unclear

Read = TypeVar("Read")

# Most rounds end at the heads of the files, and cost next to nothing.
_MOST_ROUNDS = 10


def ask_once(config: Config, read: Callable[[Config], Read]) -> Read:
    """What `read` gives; or one refusal, with settings under which the input has been read."""
    asked: list[Question] = []
    for _ in range(_MOST_ROUNDS):
        try:
            result = read(config)
        except Unclear as error:
            if not (new := [question for question in error.questions if question not in asked]):
                break
            asked += new
            config = answered(config, [answer for question in new for answer in question.answers])
        except InputError as error:
            if not asked:
                raise
            asked.append(Question(f"With the settings below, this remains: {error}", ()))
            break
        else:
            if not asked:
                return result
            break
    raise Unclear(*asked)


def answered(config: Config, answers: list[Answer]) -> Config:
    values: dict[str, Any] = config.model_dump(exclude_unset=True)
    for answer in answers:
        table = values
        for name in filter(None, answer.table.split(".")):
            table = table.setdefault(name, {})
        table[answer.key] = answer.stand_in or answer.value
    return Config.model_validate(values)
