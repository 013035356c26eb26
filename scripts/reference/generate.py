"""Writes the manual's field tables from the CRDs. With --check, fails if that would change a page.

A table fills the lines between `<!-- fields: KIND.PATH -->` and `<!-- end -->`. An object that has a table of its own is
linked to wherever else it appears, so each field is described once. The path `settings` names the call settings.
"""

import argparse
import difflib
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[2]
CRDS = ROOT / "charts/toolplane/files/crds.yaml"
REGION = re.compile(r"<!-- fields: (\S+) -->\n.*?<!-- end -->", re.DOTALL)
SETTINGS = "settings"

Schema = dict[str, Any]


@dataclass(frozen=True)
class Table:
    page: Path
    anchor: str
    schema: Schema

    def link(self, text: str, page: Path) -> str:
        return f"[{text}]({'' if page == self.page else self.page.name}#{self.anchor})"


def element(schema: Schema) -> Schema:
    """What a list holds, or else the schema itself."""
    items: Schema = schema.get("items", schema)
    return items


def fields(schema: Schema) -> dict[str, Schema]:
    properties: dict[str, Schema] = element(schema).get("properties", {})
    return properties


def read_kinds() -> dict[str, Schema]:
    crds = filter(None, yaml.safe_load_all(CRDS.read_text(encoding="utf-8")))
    return {crd["spec"]["names"]["kind"]: crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"] for crd in crds}


def call_settings(kinds: dict[str, Schema]) -> Schema:
    """Their type is flattened into others, so they are what a Tool and a ToolSet's defaults have in common."""
    defaults = fields(find(kinds, "ToolSet.spec.defaults"))
    return {"properties": {name: field for name, field in fields(find(kinds, "Tool.spec")).items() if name in defaults}}


def find(roots: dict[str, Schema], path: str) -> Schema:
    schema: Schema = {"properties": roots}
    for name in path.split("."):
        if name not in fields(schema):
            sys.exit(f"a page asks for the fields of {path}, but the CRDs have no {name} there: fix its marker")
        schema = fields(schema)[name]
    return element(schema)


def anchor_above(text: str, position: int) -> str:
    prose = re.sub(r"```.*?```", "", text[:position], flags=re.DOTALL)
    heading: str = re.findall(r"^#+ (.+)$", prose, re.MULTILINE)[-1]
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def is_reference(schema: Schema) -> bool:
    """`{name}` and `{name, key}` need no rows of their own."""
    names = set(fields(schema))
    return names in ({"name"}, {"name", "key"}) and names == set(element(schema).get("required", []))


def bounds(schema: Schema) -> Iterator[str]:
    if "maximum" in schema:
        yield f"{int(schema.get('minimum', 0)):,} to {int(schema['maximum']):,}"
    if "maxItems" in schema:
        yield f"at most {schema['maxItems']:,}"


def type_of(schema: Schema) -> str:
    if "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema["enum"] if value is not None)
    if "items" in schema:
        return "list" if fields(schema) else f"list of {type_of(schema['items'])}s"
    if is_reference(schema):
        return f"`{{{', '.join(sorted(fields(schema), reverse=True))}}}`"
    return "map" if "additionalProperties" in schema else str(schema.get("type", "any"))


def cell(description: str) -> str:
    """Doc comments are plain text with code spans, so Markdown must not act on the rest."""
    pieces = re.split(r"(`[^`]*`)", " ".join(description.split()))
    escaped = (piece if piece.startswith("`") else re.sub(r"[*<\[]", r"\\\g<0>", piece) for piece in pieces)
    return "".join(escaped).replace("|", r"\|")


class Reference:
    def __init__(self, pages: dict[Path, str]) -> None:
        kinds = read_kinds()
        roots = kinds | {SETTINGS: call_settings(kinds)}
        self.tables = {
            region[1]: Table(page, anchor_above(text, region.start()), find(roots, region[1]))
            for page, text in pages.items()
            for region in REGION.finditer(text)
        }
        wanted = [SETTINGS, *(f"{kind}.{part}" for kind in kinds for part in ("spec", "status"))]
        if missing := [path for path in wanted if path not in self.tables]:
            sys.exit(f"no page has a table for {', '.join(missing)}: add a marker for each")

    def render(self, region: re.Match[str]) -> str:
        table = self.tables[region[1]]
        rows = (f"| {' | '.join(row)} |" for row in self.rows(table, table.schema, "", {}))
        head = [f"<!-- fields: {region[1]} -->", "| Field | Type | Meaning |", "|---|---|---|"]
        return "\n".join([*head, *rows, "<!-- end -->"])

    def rows(self, table: Table, schema: Schema, prefix: str, seen: dict[str, Schema]) -> Iterator[list[str]]:
        """`seen` holds the objects that this table has written out already."""
        settings = self.tables[SETTINGS]
        shared = fields(settings.schema).keys()
        has_settings = table is not settings and shared <= fields(schema).keys()
        required = element(schema).get("required", [])

        for name in sorted(fields(schema), key=lambda name: (name not in required, name)):
            if has_settings and name in shared:
                continue
            field, path = fields(schema)[name], prefix + name
            elsewhere = self.described_elsewhere(table, field, seen)
            kind = [elsewhere or type_of(field), *bounds(field), *(["required"] if name in required else [])]
            yield [f"`{path}`", "; ".join(kind), cell(field.get("description", ""))]
            # Conditions are Kubernetes' own type.
            if fields(field) and not elsewhere and not is_reference(field) and name != "conditions":
                seen[path] = field
                yield from self.rows(table, field, path + ("[]." if "items" in field else "."), seen)
        if has_settings:
            yield [f"`{prefix}…`", "", f"Any {settings.link('call setting', table.page)}."]

    def described_elsewhere(self, table: Table, field: Schema, seen: dict[str, Schema]) -> str | None:
        if not fields(field):
            return None
        for other in self.tables.values():
            if fields(other.schema) == fields(field):
                return other.link(type_of(field), table.page)
        return next((f"as `{path}`" for path, earlier in seen.items() if fields(earlier) == fields(field)), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="print the differences, and write nothing")
    check = parser.parse_args().check

    pages = {page: page.read_text(encoding="utf-8") for page in sorted((ROOT / "docs").glob("*.md"))}
    reference = Reference(pages)
    rendered = {page: REGION.sub(reference.render, text) for page, text in pages.items()}
    stale = [page for page in pages if rendered[page] != pages[page]]
    for page in stale:
        if check:
            old, new, name = pages[page].splitlines(True), rendered[page].splitlines(True), f"docs/{page.name}"
            sys.stdout.writelines(difflib.unified_diff(old, new, name, name))
        else:
            page.write_text(rendered[page], encoding="utf-8")
    if check and stale:
        sys.exit("The field tables have drifted: run `make generate`.")


if __name__ == "__main__":
    main()
