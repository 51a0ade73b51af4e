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

from sofdesign._base.atomic_write import replacing
from sofdesign.benchmark import tables
from sofdesign.benchmark.escaping import for_csv, for_latex, for_markdown
from sofdesign.benchmark.journal import VERSION
from sofdesign.benchmark.rows import Row, Settings, grouped, in_order
from sofdesign.benchmark.tables import Table


def write_reports(folder: Path, saved: Iterable[Row], settings: Settings, *, plots: bool) -> None:
    """Write everything that follows from the rows. Each file is replaced whole or not at all."""
    rows = in_order(saved)
    objectives = grouped(rows, "objective")
    contents = [tables.summary(rows), *map(tables.details, objectives.values())]
    conditions = tables.conditions(rows, settings)
    texts = {
        "results.csv": as_csv(rows),
        "results.md": as_markdown(contents, conditions),
        "results.tex": as_latex(contents, conditions),
    }
    texts |= {gain_file(row): _gain(row) for row in rows if row.gain is not None}
    (folder / "gains").mkdir(exist_ok=True)
    for name, text in texts.items():
        with replacing(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="")
    if plots:
        from sofdesign.benchmark.profiles import profiles

        for objective, group in objectives.items():
            with replacing(folder / f"profile-{objective}.png") as scratch:
                profiles(group).savefig(scratch, dpi=150)


def gain_file(row: Row) -> str:
    """Where a row's gain is kept: a name that every file system takes."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", row.plant)[:60]
    if stem != row.plant:
        stem += "-" + hashlib.sha256(ascii(row.plant).encode()).hexdigest()[:6]
    return f"gains/{stem}-{row.objective}-{row.method}.json"


def _gain(row: Row) -> str:
    names = ("plant", "objective", "method", "feedthrough_dropped", "value", "gain")
    return json.dumps({"version": VERSION} | {name: getattr(row, name) for name in names}) + "\n"


def as_csv(rows: Sequence[Row]) -> str:
    """Every field of every row, at full precision."""
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        fields = asdict(row) | {
            "gain": "" if row.gain is None else gain_file(row),
            "machine": ", ".join(map(" ".join, row.machine.items())),
            "verdict": row.verdict,
            "version": VERSION,
        }
        if number == 0:
            writer.writerow(fields)
        writer.writerow(for_csv(x) if isinstance(x, str) else x for x in fields.values())
    return text.getvalue()


def as_markdown(contents: Sequence[Table], conditions: Sequence[str]) -> str:
    """Tables without padding, which keeps long ones small."""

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
    """A fragment for a document that loads booktabs and longtable."""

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
    return "\n".join(lines) + "\n"
