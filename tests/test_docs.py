"""The manual's links lead somewhere, and its page of warnings agrees with the source."""

import ast
import re
from itertools import pairwise
from pathlib import Path

import pytest

from btm_spark.ingest.outcomes import REASONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NAME = r"[a-z][a-z0-9_]+"
# These stand beside a sentence in the source, as the name of a warning does.
NOT_WARNINGS = {"net", "import", "export", "pv_mape_percent"}


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))
    assert [link for link in links if not resolves(page, link)] == []


def is_name(node):
    return isinstance(node, ast.Constant) and bool(re.fullmatch(NAME, str(node.value)))


def is_message(node):
    """Whether it holds a sentence, or a variable called `message`."""
    return any(
        getattr(part, "id", "") == "message"
        or (isinstance(part, ast.Constant) and re.match(r"[A-Z]\S* \S+ ", str(part.value)))
        for part in ast.walk(node)
    )


def names_in(node):
    """A warning's name is given to `Notice` or the like, or stands just before its message."""
    if isinstance(node, ast.Dict):
        for key, value in zip(node.keys, node.values, strict=True):
            if isinstance(value, ast.Tuple) and is_name(value.elts[0]):
                continue  # the tuple has the name
            if is_name(key) and is_message(value):
                yield key.value
            elif isinstance(key, ast.Attribute) and ast.unparse(key.value) == "Remark":
                yield key.attr.lower()
    elif isinstance(node, ast.Call | ast.Tuple):
        parts = node.args if isinstance(node, ast.Call) else node.elts
        called = getattr(getattr(node, "func", None), "id", "")
        gives_one = called in {"Notice", "Finding", "notices_about", "tallied", "add"}
        for first, second in pairwise(parts):
            if is_name(first) and (gives_one or is_message(second)):
                yield first.value


def warnings_in_the_source():
    names = {outcome.reason for outcome in REASONS}
    for path in (ROOT / "btm_spark").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if re.search(r"\b(Notice|Finding|notices_about)\(|^WARNINGS\b", source, re.MULTILINE):
            names |= {name for node in ast.walk(ast.parse(source)) for name in names_in(node)}
    return names - NOT_WARNINGS


def test_the_page_of_warnings_has_just_those_of_the_source():
    rows = re.findall(r"^\| (`.*?) \|", prose(ROOT / "docs/reference/warnings.md"), re.MULTILINE)
    listed = re.findall(f"`({NAME})`", " ".join(rows))
    assert sorted(listed) == sorted(warnings_in_the_source())
