"""Write the tables as CSV, Markdown and LaTeX, with the gains and the profiles beside them."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from sofdesign._base.atomic_write import write_file
from sofdesign._base.tables import Table
from sofdesign.benchmark import tables
from sofdesign.benchmark.escaping import for_csv, for_latex, for_markdown
from sofdesign.benchmark.journal import VERSION
from sofdesign.benchmark.rows import Row, Settings, grouped, in_order
from sofdesign.errors import InputError


def write_reports(folder: Path, saved: Iterable[Row], settings: Settings, *, plots: bool) -> None:
    """Write the tables, gains and profiles. A file that fails does not stop the others."""
    rows = in_order(saved)
    objectives = grouped(rows, "objective")
    contents = [tables.summary(rows), *map(tables.details, objectives.values())]
    conditions = tables.conditions(rows, settings)
    spreadsheet = as_csv(rows)
    files = {
        # Without a byte-order mark, Excel assumes the system's code page.
        "results.csv": spreadsheet.encode("ascii" if spreadsheet.isascii() else "utf-8-sig"),
        "results.md": as_markdown(contents, conditions).encode(),
        "results.tex": as_latex(contents, conditions).encode(),
    }
    files |= {gain_file(row): _gain(row).encode() for row in rows if row.gain is not None}
    if plots:
        files |= {f"profile-{name}.png": _profile(group) for name, group in objectives.items()}
    (folder / "gains").mkdir(exist_ok=True)
    failures = []
    for name, content in files.items():
        try:
            write_file(folder / name, content)
        except InputError as error:
            failures.append(error)
    if failures:
        others = f" ({len(failures) - 1} more files failed)" * (len(failures) > 1)
        raise InputError(
            f"{failures[0]}{others}. The rows are saved: close the file if it is open, as in "
            "Excel, and run the same command again"
        ) from failures[0]


def _profile(rows: Sequence[Row]) -> bytes:
    from sofdesign.benchmark.profiles import profiles

    image = io.BytesIO()
    profiles(rows).savefig(image, format="png", dpi=150)
    return image.getvalue()


def gain_file(row: Row) -> str:
    """Return the relative path of a row's gain, a name that is valid on every file system."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", row.plant)[:60]
    if stem != row.plant:
        stem += "-" + hashlib.sha256(ascii(row.plant).encode()).hexdigest()[:6]
    return f"gains/{stem}-{row.objective}-{row.method}.json"


def _gain(row: Row) -> str:
    names = ("plant", "objective", "method", "feedthrough_dropped", "value", "gain")
    return json.dumps({"version": VERSION} | {name: getattr(row, name) for name in names}) + "\n"


def as_csv(rows: Sequence[Row]) -> str:
    """Return every field of every row as CSV, at full precision."""
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        fields = asdict(row) | {
            "gap": row.gap,
            "gain": "" if row.gain is None else gain_file(row),
            "machine": ", ".join(map(" ".join, row.machine.items())),
            "verdict": row.verdict,
            "version": VERSION,
            "release": row.release,
        }
        if number == 0:
            writer.writerow(fields)
        writer.writerow(for_csv(x) if isinstance(x, str) else x for x in fields.values())
    return text.getvalue()


def as_markdown(contents: Sequence[Table], conditions: Sequence[str]) -> str:
    """Return the tables as Markdown, without padding."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(for_markdown, cells))} |"

    blocks = list(map(for_markdown, conditions))
    for table in contents:
        rule = "|" + "---|" * table.labels + "--:|" * (len(table.header) - table.labels)
        blocks.append(f"### {table.title}")
        blocks.append("\n".join([line(table.header), rule, *map(line, table.body)]))
        blocks += map(for_markdown, table.notes)
    return "\n\n".join(blocks) + "\n"


def as_latex(contents: Sequence[Table], conditions: Sequence[str]) -> str:
    """Return the tables as a fragment for a document that loads booktabs and longtable."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(for_latex, cells)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs,longtable}."]
    lines += [for_latex(sentence) + r"\par" for sentence in conditions]
    for table in contents:
        alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
        lines += [
            "",
            rf"\begin{{longtable}}{{{alignment}}}",
            rf"\caption{{{for_latex(table.title)}}} \\",
            rf"\toprule {line(table.header)} \midrule \endhead",
            *map(line, table.body),
            r"\bottomrule",
            r"\end{longtable}",
            *(for_latex(note) + r"\par" for note in table.notes),
        ]
    if not all(map(str.isascii, lines)):
        lines.insert(
            1, "% Some names are not ASCII: use LuaLaTeX or XeLaTeX, and a font with them."
        )
    return "\n".join(lines) + "\n"
