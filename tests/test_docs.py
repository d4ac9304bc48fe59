"""The manual's commands run, its links lead somewhere, and the messages that it quotes exist."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import capex
from capex.cli import main
from capex.examples import write_example
from capex.run.defaults.study import choose

CHECKOUT = Path(__file__).parents[1]
DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", CHECKOUT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
# The commands run as written, but on one day and without workers, so that they take seconds.
SHORTER = ["--set", "horizon={start: 0, hours: 24}", "--set", "cluster.workers=0"]
ADDED = {"solve": [*SHORTER, "--set", "solve.gap=0.02"], "evaluate": SHORTER}


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)```", text_of(page), re.MULTILINE | re.DOTALL))


def commands(page):
    lines = blocks(page, "sh").replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if re.match(r"capex \w", line)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}


def run(command):
    done = CliRunner().invoke(main, command, catch_exceptions=False)
    assert done.exit_code == 0, (command, done.output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_links_and_options_exist(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)
    for name, *arguments in commands(page):
        known = {option for parameter in main.get_command(None, name).params for option in parameter.opts}
        assert {argument for argument in arguments if argument.startswith("--")} <= known


def test_the_index_and_the_navigation_list_every_page():
    names = {page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")} - {"index.md"}
    for listing in (DOCS / "index.md", CHECKOUT / "mkdocs.yml"):
        assert names - set(re.findall(r"[\w/-]+\.md", text_of(listing))) == set()


def test_the_messages_under_troubleshooting_are_in_the_source():
    tables = re.findall(r"^\| message .*\n((?:\|.*\n)+)", text_of(DOCS / "troubleshooting.md"), re.MULTILINE)
    quoted = [text for row in "".join(tables).splitlines() for text in re.findall("`(.*?)`", row.split("|")[1])]
    nodes = (node for path in (CHECKOUT / "capex").rglob("*.py") for node in ast.walk(ast.parse(text_of(path))))
    source = "\n".join(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    assert quoted and [text for text in quoted if text not in source] == []


@pytest.mark.parametrize(
    "name",
    [
        "../README.md",
        "reference/results.md",
        "guides/examples.md",
        "guides/adequacy.md",
        "guides/trees.md",
        "guides/transmission.md",
        "guides/pathways.md",
    ],
)
def test_commands_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A page's benchmarks take minutes, and some commands stand for the reader's own system.
    runnable = [c for c in commands(DOCS / name) if c[0] == "init" or (c[0] != "benchmark" and not c[1].isupper())]
    if runnable[0][0] != "init":
        runnable.insert(0, ["init", "study"])
    for command in runnable:
        run(command + ADDED.get(command[0], []))


def test_the_tutorial_runs_by_the_method_that_the_reader_gets(tmp_path, monkeypatch):
    """Only the horizon is shortened, and not so far that the default method changes."""
    monkeypatch.chdir(tmp_path)
    for command in commands(DOCS / "tutorial.md"):
        run(command + ["--set", "horizon.hours=480"] * (command[0] in ADDED))
    readers = choose(capex.load("study/config.yaml", {"scenarios": ["synthetic-1"]})).method
    plan, resumed = capex.read_result("plan"), capex.read_result("cheap-batteries")
    assert plan.summary["solved_by"] == resumed.summary["solved_by"] == readers == "interior-point"
    assert resumed.gap <= 1e-3 and resumed.lower_bound < plan.objective


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example(Path("study"), "power")
    exec(blocks(DOCS / "reference/python.md", "python"), names := {})
    assert names["result"].status == "optimal"
    assert names["wind"].shape == (2, 24)
    assert list(names["variants"].results) == ["base", "carbon-100", "carbon-200"]
    assert {path.name for path in tmp_path.iterdir()} == {"study", "results"}


def test_every_public_name_exists_and_is_on_the_python_page():
    page = text_of(DOCS / "reference/python.md")
    assert all(getattr(capex, name).__name__ == name and f"`{name}" in page for name in capex.__all__)
