"""Copies tables from results/ into the README and the manual.

A comment before a table names its source, and may choose columns, and rows by their first cells:
<!-- results/tables/blind.all.md; columns: method | score; rows: audit | form -->
"""

import argparse
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MARKED_TABLE = re.compile(r"^(<!-- (results/[^;\s]+)(.*?) -->\n\n)(?:\|.*\n)*", re.MULTILINE)


def cells_of(line: str) -> list[str]:
    return [cell.strip() for cell in re.split(r"(?<!\\)\|", line.strip("|"))]


def excerpt(source: Path, choices: str) -> str:
    header, rule, *rows = (cells_of(line) for line in source.read_text().splitlines() if line.startswith("|"))
    chosen = {kind: cells_of(names) for kind, names in re.findall(r"; (columns|rows): ([^;]*)", choices)}
    for kind, known in (("columns", header), ("rows", [row[0] for row in rows])):
        if unknown := set(chosen.setdefault(kind, known)) - set(known):
            raise SystemExit(f"{source}: has no {kind} named {', '.join(sorted(unknown))}")
    lines = [header, rule, *(row for row in rows if row[0] in chosen["rows"])]
    return "".join(f"| {' | '.join(line[header.index(name)] for name in chosen['columns'])} |\n" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true", help="change nothing, and fail if a page is out of date")
    parser.add_argument("pages", nargs="*", type=Path, default=[ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))])
    arguments = parser.parse_args()
    for page in arguments.pages:
        text = page.read_text()
        fresh = MARKED_TABLE.sub(lambda found: found[1] + excerpt(ROOT / found[2], found[3]), text)
        if fresh != text and arguments.check:
            sys.exit(f"{page}: a table differs from its source; run scripts/manual_tables.py")
        if fresh != text:
            page.write_text(fresh)


if __name__ == "__main__":
    main()
