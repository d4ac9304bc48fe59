"""Write the config reference, the command reference and the JSON Schemas for editors, from the code."""

import inspect
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from capex.cli import main
from capex.study.schema import columns
from capex.study.schema.config import Config, Scenario
from capex.study.schema.technologies import Process, Shift, Storage, Technology, Vintage
from capex.study.schema.validation import sections_in

DOCS = Path(__file__).resolve().parents[1] / "docs"

INTRODUCTION = """# Config keys and table columns

Every key and column, with its unit and default. `python scripts/generate_reference.py` writes this page from the
schemas that capex validates with. [Input files](input-files.md) says how the files are read.

Units are MW, MWh, tonnes, hours, years and one currency. A dash under "default" means that the key may be left out,
with the effect that its meaning gives. `[]` in a key stands for each item of a list.

An editor with a YAML language server completes and checks keys when a file starts with one of these lines, with the
path to [config.schema.json](../config.schema.json) or [technologies.schema.json](../technologies.schema.json):

```yaml
# yaml-language-server: $schema=docs/config.schema.json
# yaml-language-server: $schema=docs/technologies.schema.json
```"""

COMMANDS_INTRODUCTION = """# Commands

Every command and option. `python scripts/generate_reference.py` writes this page from the text that `capex COMMAND
--help` prints. `capex --version` gives the version, and [Troubleshooting](../troubleshooting.md) the exit statuses."""

TABLES = {
    "regions.csv": columns.REGIONS,
    "sites.csv": columns.SITES,
    "lines.csv (optional)": columns.LINES,
    "retirements.csv (optional, read only with a tree)": columns.RETIREMENTS,
    "additions.csv (optional, read only with a tree)": columns.ADDITIONS,
    "interfaces.csv (optional)": columns.INTERFACES,
    "A tree's table": columns.TREE,
}
KEYS = (
    "any key of its technology but `flows`, `flow_profiles`, `stores`, `shifts`, `vintages`, `retrofit_of`, `label`, "
    "`group` and `colour`"
)
SERIES = [
    ("`time`", "an hour number or a timestamp", "needed", "One row a step."),
    ("`<region>`", "a finite number", "0 for a demand", "MW for a demand or an inflow; a share for a profile."),
    ("`<line>`", "a finite number", "-", "In a series that a line names: the share of its capacity."),
    ("`all`", "a finite number", "-", "For each region or line without a column of its own. Not in a demand."),
]
MEMBERS = {"demand_scale": ":<carrier>[:<region>]", "variable_cost": ":<technology>", "capital_cost": ":<technology>"}
SITE_OVERRIDES = [
    ("`<key>`", "a number, true or false, or a series' name", "the technology's", f"This site's own value of {KEYS}."),
    ("`flows:<carrier>`", "a finite number", "the technology's", "This site's own flow of that carrier."),
]
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
KINDS = {"integer": "whole number", "boolean": "true or false", "string": "text", "object": "mapping", "array": "list"}


def markdown_table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) + " |" for row in lines
    )


def table(first: str, rows: list[tuple[str, str, str, str]]) -> str:
    return markdown_table((first, "values", "default", "meaning"), rows)


def values(schema: dict[str, Any]) -> str:
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        if choices[0].get("type") == "array" and all(choice.get("type") != "object" for choice in choices):
            return "list"  # one name may stand for a list of one
        return " or ".join(dict.fromkeys(values(choice) for choice in choices if choice.get("type") != "null"))
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{choice}`" for choice in schema.get("enum") or [schema["const"]])
    kind = "path" if "path" in schema.get("format", "") else schema.get("type", "object")
    bounds = ", ".join(f"{sign} {schema[key]:g}" for key, sign in BOUNDS.items() if key in schema)
    return f"{KINDS.get(kind, kind)} {bounds}".strip()


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    value = field.get_default(call_default_factory=True)
    if value in (None, (), {}) or isinstance(value, BaseModel):
        return "-"
    return f"`{value}`" if isinstance(value, str | Path) else f"`{json.dumps(value)}`"


def key_table(model: type[BaseModel], skipped: tuple[str, ...] = ()) -> str:
    schemas = model.model_json_schema()["properties"]
    rows = [
        (f"`{key}`", values(schemas[key]), default(field), field.description or "")
        for key, field in model.model_fields.items()
        if key not in skipped
    ]
    return table("key", rows)


def summary(model: type[BaseModel]) -> str:
    return " ".join((model.__doc__ or "").split())


def nested_sections(model: type[BaseModel], prefix: str, seen: set[type[BaseModel]]) -> Iterator[str]:
    for key, field in model.model_fields.items():
        is_list = values(model.model_json_schema()["properties"][key]) == "list"
        path = f"{prefix}{key}{'[]' if is_list else ''}"
        sections = list(dict.fromkeys(sections_in(field.annotation)))
        for section in (section for section in sections if section not in seen):
            seen.add(section)
            tag = section.model_fields.get("name") if len(sections) > 1 else None
            title = f"`{path}: {tag.default}`" if tag else f"`{path}`"
            if section is Scenario:
                title = f"`{path}.<name>`"
            if key == "elastic_demand":
                title = f"`{path}.<carrier>[]`"
            if sum(section in sections_in(other.annotation) for other in model.model_fields.values()) > 1:
                title = f"`{prefix}<parameter>`"
            yield from (f"### {title}", summary(section))
            if len(section.model_fields) > bool(tag):
                yield key_table(section, ("name",) if tag else ())
            yield from nested_sections(section, f"{path}.", seen)


def column_row(column: columns.Column, suffix: str = "") -> tuple[str, str, str, str]:
    value = column.default
    is_absent = value == "" or (isinstance(value, float) and math.isnan(value))
    shown = "needed" if value is None else "-" if is_absent else f"`{value}`"
    admitted = column.range.words + ", or a series' name" * column.or_series if column.range else "text"
    return f"`{column.name}{suffix}`", admitted, shown, column.meaning


def config_reference() -> str:
    parts = [INTRODUCTION, "## The config", summary(Config), key_table(Config), *nested_sections(Config, "", set())]
    parts += ["## technologies.yaml", "One entry a technology, under its name.", key_table(Technology)]
    for kind in (Process, Storage, Shift):
        parts += [f"### A {kind.__name__.lower()}", summary(kind), key_table(kind, tuple(Technology.model_fields))]
    parts += ["### A vintage", summary(Vintage), key_table(Vintage)]
    parts += ["## Tables", "An empty cell, or a column that is left out, takes the default."]
    for title, schema in TABLES.items():
        rows = [
            *map(column_row, schema.columns),
            *(column_row(family, MEMBERS[family.name]) for family in schema.families),
        ]
        rows += SITE_OVERRIDES if schema is columns.SITES else []
        parts += [f"### {title}", table("column", rows)]
    parts += ["### A series", table("column", SERIES)]
    return "\n\n".join(filter(None, parts)) + "\n"


def escaped(text: str) -> str:
    """Help text as Markdown, in which a bare * or < would be markup."""
    return re.sub(r"`[^`]*`|[*<]", lambda found: {"*": "\\*", "<": "&lt;"}.get(found[0], found[0]), text)


def command_reference() -> str:
    root = click.Context(main, info_name="capex")
    commands = {name: main.get_command(root, name) for name in main.list_commands(root)}
    listed = [(f"[`{name}`](#capex-{name})", each.get_short_help_str(200)) for name, each in commands.items()]
    parts = [COMMANDS_INTRODUCTION, markdown_table(("command", "does"), listed)]
    for name, command in commands.items():
        context = click.Context(command, root, info_name=name)
        usage = " ".join(["capex", name, *command.collect_usage_pieces(context)])
        parts += [f"## capex {name}", f"```text\n{usage}\n```", escaped(inspect.cleandoc(command.help or ""))]
        records = [each.get_help_record(context) for each in command.params if isinstance(each, click.Option)]
        if rows := [(f"`{flags}`", escaped(meaning)) for flags, meaning in filter(None, records)]:
            parts.append(markdown_table(("option", "meaning"), rows))
    return "\n\n".join(parts) + "\n"


def json_schema(title: str, schema: dict[str, Any]) -> str:
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(head | schema | {"title": title}, indent=1) + "\n"


def generate() -> dict[Path, str]:
    technologies = TypeAdapter(dict[str, Process | Storage | Shift]).json_schema()
    config = Config.model_json_schema()
    solve = config["$defs"]["SolveSettings"]["properties"]["regularizer"]
    names = next(choice["discriminator"]["mapping"] for choice in solve["anyOf"] if "discriminator" in choice)
    solve["anyOf"].insert(0, {"enum": sorted(names)})  # a bare name stands for its mapping
    return {
        DOCS / "reference/config.md": config_reference(),
        DOCS / "reference/commands.md": command_reference(),
        DOCS / "config.schema.json": json_schema("capex config", config),
        DOCS / "technologies.schema.json": json_schema("capex technologies", technologies),
    }


if __name__ == "__main__":
    for path, text in generate().items():
        path.write_text(text, encoding="utf-8")
        sys.stdout.write(f"Wrote {path.name}\n")
