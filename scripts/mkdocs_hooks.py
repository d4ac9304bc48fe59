"""Make Markdown that is written for a repository browser work on the site too. CHANGELOG.md stands outside docs/."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

CHANGELOG = Path(__file__).resolve().parents[1] / "CHANGELOG.md"


def on_files(files: Files, config: MkDocsConfig) -> None:
    text = CHANGELOG.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "changelog.md", content=text))


def on_page_markdown(markdown: str, **_: object) -> str:
    # In a table, GitHub needs a backslash before a pipe in code, and MkDocs would show it.
    markdown = re.sub(r"`[^`\n]*`", lambda code: code[0].replace("\\|", "|"), markdown)
    return markdown.replace("../CHANGELOG.md", "changelog.md")
