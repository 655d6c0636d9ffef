"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.decisions.questions import ASKS
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:python|console)")], ids=lambda page: page.name
)
def test_examples_run(page, cli, monkeypatch):
    """A TOML block is saved under the name in its first line. Console lines that start with $ are run."""
    scope = {}
    monkeypatch.setattr("bayesrel.registry._ADDED", {})
    for text in blocks(page, "toml"):
        Path(text.split()[1]).write_text(text)
    for text in blocks(page, "python"):
        exec(compile(text, page.name, "exec"), scope)
    for command in re.findall(r"^\$ bayesrel (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        status, _, errors = cli(*shlex.split(command))
        assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_everything_public_exists_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert all(hasattr(br, name) for name in br.__all__)
    assert [
        name for name in [*br.__all__, *br.plot.__all__, *br.extend.__all__, *ASKS] if name not in manual
    ] == []
