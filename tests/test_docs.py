"""The manual's commands and code run, and its links lead somewhere."""

import re
import shlex
import sys

import pytest

from swarm.cli.reference import reference
from tests.programs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(?:# (\S+\.toml)\n)?(.*?)```", re.DOTALL)
"""A block is a file if the sentence before it ends with the file's name, or if its first line is that name."""


def test_the_reference_page_is_up_to_date():
    assert (ROOT / "docs" / "scenarios.md").read_text("utf-8") == reference(), "run make docs"


@pytest.mark.usefixtures("short_flights")
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/formation.md",
        "docs/studies.md",
        "docs/communication.md",
        "docs/tracker.md",
    ],
)
@pytest.mark.undrawn
def test_the_commands_and_code_that_a_page_shows_run(cli, tmp_path, monkeypatch, page):
    """The `make` lines are what CI itself runs. The paper study has its own test, and so has the import of a bag.

    A run's report takes far longer than its flight, so only `swarm report` and the studies draw theirs.
    """
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("protocols.plugins._offered", {})  # Other tests must not know the page's filter.
    commands, names = 0, {}
    for announced, language, titled, block in BLOCK.findall((ROOT / page).read_text("utf-8")):
        if announced or titled:
            (tmp_path / (announced or titled)).write_text(block, "utf-8")
        elif language == "python":
            exec(block, names)
            commands += 1
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in block.splitlines()):
                if program == "swarm" and arguments != ["study", "paper"]:
                    status, _, error = cli(*(word for word in arguments if word != "--report"))
                    assert status == 0, error
                    commands += 1
    for module in ("own_filter", "stride"):
        sys.modules.pop(module, None)
    assert commands


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / (name or page.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:swarm|scenarios|agents|protocols|tests)/[\w/.]*)`", page.read_text("utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
