"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from capex.cli import main

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
# The commands run as written, but on one day and without workers, so that they take seconds.
SHORTER = ["--set", "horizon={start: 0, hours: 24}", "--set", "cluster.workers=0"]
ADDED = {"solve": [*SHORTER, "--set", "solve.gap=0.02"], "evaluate": SHORTER}


def commands(page):
    blocks = re.findall(r"^```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    lines = "\n".join(blocks).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("capex ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_options_exist(page):
    text = page.read_text(encoding="utf-8")
    assert [link for link in re.findall(r"\]\((?!http|#)([^)#]+)", text) if not (page.parent / link).exists()] == []
    for name, *arguments in commands(page):
        known = {option for parameter in main.get_command(None, name).params for option in parameter.opts}
        assert {argument for argument in arguments if argument.startswith("--")} <= known


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text(encoding="utf-8")] == []


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        "tutorial.md",
        "examples.md",
        "results.md",
        "adequacy.md",
        "trees.md",
        "transmission.md",
        "pathway.md",
    ],
)
def test_commands_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = commands(next(page for page in PAGES if page.name == name))
    # A page's benchmarks take minutes, and some commands stand for the reader's own system.
    runnable = [c for c in listed if c[0] == "init" or (c[0] != "benchmark" and not c[1].isupper())]
    if runnable[0][0] != "init":
        runnable.insert(0, ["init", "study"])
    for command in runnable:
        extra = ADDED.get(command[0], [])
        if name == "tutorial.md" and command[0] == "solve":
            extra = [*extra, "--set", "solve.method=benders"]  # as the full year is: `monolithic` cannot resume
        done = CliRunner().invoke(main, command + extra, catch_exceptions=False)
        assert done.exit_code == 0, (command, done.output)
