"""From bytes to text."""

import codecs
import re

import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError

WESTERN = "cp1252"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def detect_encoding(data: bytes, setting: str | None) -> str:
    """A byte-order mark decides, then the setting, then the bytes."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    if setting and not re.fullmatch(r"utf-(16|32|8-sig)", codecs.lookup(setting).name):
        return codecs.lookup(setting).name
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        text = data.decode(errors="replace")
        broken, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
        # Text in a code page is seldom valid UTF-8 by chance: otherwise these are stray bytes.
        if broken > foreign / 3:
            return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    foreign = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    # Western text has its accents one or two at a time, and few symbols.
    if not re.search(
        r"[^\x00-\x7f]{4}|[\ufffdƒ„†‡ˆ‰‹›¤¦¨¬¯¸¹]", foreign.decode(WESTERN, "replace")
    ):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(foreign).best()
    return best.encoding if best and not best.encoding.startswith("utf") else WESTERN


def require_known_encoding(ids: pa.Array, encoding: str, section: str) -> None:
    """Stop where ids depend on a code page that was guessed and is not the common one."""
    foreign = ids.filter(pc.invert(pc.string_is_ascii(ids)))
    if len(foreign) and encoding != WESTERN and not encoding.startswith("utf"):
        raise InputError(
            f"is not UTF-8. Read as {encoding}, it has the id {foreign[0].as_py()!r}. Save it as "
            f'UTF-8, or set encoding = "{encoding}" (or the right code page) under [{section}].'
        )


def decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return data.decode(encoding, "replace")
    # The head was plain ASCII, or files from two systems were joined.
    return re.sub("[\udc80-\udcff]", _as_western, data.decode(errors="surrogateescape"))


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode(WESTERN, "replace")
