"""Catalog names, quoted so that a user's text is never read as SQL."""

import re

from btm_spark.errors import InputError
from btm_spark.files.platform import TABLE_PREFIX

_PART = r"`(?:[^`]|``)+`|[^.`]+"


def quoted(schema: str, table: str | None = None) -> str:
    """`schema` is `name` or `catalog.name`, with or without backticks and the `table:` prefix."""
    schema = schema.removeprefix(TABLE_PREFIX)
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", schema):
        raise InputError(f"{schema!r} is not a schema's name. Write it as catalog.schema.")
    parts = [*re.findall(_PART, schema), *([table] if table else [])]
    return ".".join(part if part.startswith("`") else f"`{part}`" for part in parts)
