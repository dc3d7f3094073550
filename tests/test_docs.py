"""The manual's commands and code run, and its links lead somewhere."""

import re
import shlex

import pytest

from scenarios.reference import reference
from tests.programs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {
    "run": ["--set", "duration=3"],
    "replay": ["--set", "duration=3"],
    "study": ["--set", "duration=1", "--trials", "1"],
}


def test_the_reference_page_is_up_to_date():
    assert (ROOT / "docs" / "scenarios.md").read_text("utf-8") == reference(), "run make docs"


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/formation.md"])
def test_the_commands_and_code_that_a_page_shows_run(cli, tmp_path, page):
    """Flights are cut short. The `make` and `pip` lines are what CI itself runs. The paper study has its own test."""
    commands = 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        if language == "toml" and block.startswith("#"):
            (tmp_path / block.split()[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(block, {})
        for program, command, *arguments in (
            shlex.split(line, comments=True) for line in block.splitlines() if language == "sh"
        ):
            if program == "swarm" and arguments != ["paper"]:
                status, _, error = cli(command, *arguments, *SHORTER.get(command, []))
                assert status == 0, error
                commands += 1
    assert commands


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
