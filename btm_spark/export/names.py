"""Names for groups that are safe as OpenDSS objects and as files, on any system."""

import re
from collections import Counter
from collections.abc import Collection
from hashlib import sha256

_PLAIN = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,79}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_KEPT_LETTERS, _HASH_DIGITS = 40, 8


def safe_names(ids: Collection[str]) -> dict[str, str]:
    """A plain id is its own name. Another gets a hash of itself, so that it is the same each time.

    OpenDSS and some file systems ignore case, so ids that differ only in case are not plain.
    """
    spellings = Counter(group_id.lower() for group_id in ids)
    names = {
        group_id: group_id
        for group_id in ids
        if _PLAIN.fullmatch(group_id)
        and not _WINDOWS_DEVICE.fullmatch(group_id)
        and spellings[group_id.lower()] == 1
    }
    taken = {name.lower() for name in names}
    for group_id in sorted(set(ids) - names.keys()):
        letters = "_".join(re.findall("[A-Za-z0-9]+", group_id))[:_KEPT_LETTERS] or "id"
        name = f"{letters}_{sha256(group_id.encode()).hexdigest()[:_HASH_DIGITS]}"
        while name.lower() in taken:
            name += "x"
        taken.add(name.lower())
        names[group_id] = name
    return names
