"""Rewrite the COMPlib tables in docs/reference and README.md from saved results.

    sofdesign benchmark --set small --objective h2 hinf --output small
    python benchmarks/complib_tables.py small

Each argument is a benchmark folder, or a CSV file with the columns plant, norm, seconds and status
that is named OBJECTIVE.csv or OBJECTIVE-METHOD.csv. The text between ``<!-- NAME -->`` and
``<!-- end -->`` is replaced: the comparisons from the results of ``auto``, and the table of the BMI
solvers from those of the other methods. A table for which there are no results is left as it is.
"""

import argparse
import csv
import math
import re
import statistics
import tomllib
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import complib_data
from sofdesign.benchmark.journal import Journal
from sofdesign.benchmark.rows import MARGIN, NEGLIGIBLE

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "reference"
PAGES = ROOT / "README.md", REFERENCE / "measurements.md", REFERENCE / "complib-results.md"
TITLES = {"h2": "H2", "hinf": "H∞"}
SMALL, CORE = 60, 12  # the most states in each set


class Run(NamedTuple):
    norm: float  # infinite without a stabilising gain
    seconds: float
    status: str = ""


def read(paths):
    """Return the runs by method, objective and plant."""
    runs = defaultdict(lambda: defaultdict(dict))
    for path in paths:
        if path.is_dir():
            for row in Journal(path, None).rows.values():
                if not row.feedthrough_dropped:
                    norm = math.inf if row.value is None else row.value
                    runs[row.method][row.objective][row.plant] = Run(norm, row.seconds, row.status)
        else:
            objective, _, method = path.stem.partition("-")
            if objective not in TITLES:
                raise SystemExit(f"name {path} OBJECTIVE.csv or OBJECTIVE-METHOD.csv")
            for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()):
                run = Run(float(row["norm"]), float(row["seconds"]), row["status"])
                runs[method or "auto"][objective][row["plant"]] = run
    return runs


def read_hifoo():
    stored = tomllib.loads(Path(__file__).with_name("hifoo.toml").read_text(encoding="utf-8"))
    return {key: {plant: Run(*run) for plant, run in stored[key].items()} for key in TITLES}


def whole_set(runs, objective, states):
    """Return the runs on the plants with a best known norm, none of which may be missing."""
    names = [
        plant.name
        for plant in complib_data.catalogue()
        if plant.nx <= states and complib_data.best_known(plant.name, objective)
    ]
    if missing := [name for name in names if name not in runs[objective]]:
        raise SystemExit(f"no {objective} result for {', '.join(missing)}")
    return {name: runs[objective][name] for name in names}


def compare(norm, other):
    """Return "lower", "equal" or "higher". Equal is within 1 %, or both below 0.001."""
    if max(norm, other) <= max((1 + MARGIN) * min(norm, other), NEGLIGIBLE):
        return "equal"
    return "lower" if norm < other else "higher"


def missed(runs, objective):
    """Return the plants whose norm is higher than the best known."""
    return [
        plant
        for plant, run in runs.items()
        if compare(run.norm, complib_data.best_known(plant, objective).value) == "higher"
    ]


def total(runs):
    return f"{sum(run.seconds for run in runs.values()):.0f} s"


def figure(norm):
    return f"{norm:.5g}" if norm < math.inf else "failed"


def table(header, rows, labels=1):
    """Return a Markdown table whose first `labels` columns are flush left."""
    header, *rows = (f"| {' | '.join(map(str, row))} |" for row in [header, *rows])
    rule = "|" + "---|" * labels + "--:|" * (header.count("|") - 1 - labels)
    return "\n".join([header, rule, *rows])


def head_to_head(ours, hifoo):
    rows = []
    for objective, runs in ours.items():
        theirs = hifoo[objective]
        counts = Counter(compare(run.norm, theirs[plant].norm) for plant, run in runs.items())
        failed = sum(theirs[plant].norm == math.inf for plant in runs)
        counted = counts["lower"], counts["equal"], counts["higher"], failed
        rows.append([TITLES[objective], len(runs), *counted, total(runs), total(theirs)])
    header = ["Objective", "Plants", "Lower than HIFOO", "Equal", "Higher", "HIFOO found no gain"]
    return table([*header, "Total time", "HIFOO's time"], rows)


def against_best_known(ours, hifoo):
    rows, losses = [], []
    for objective, runs in ours.items():
        for tool, results in ("sofdesign", runs), ("HIFOO", hifoo[objective]):
            stabilised = sum(run.norm < math.inf for run in results.values())
            matched = len(results) - len(missed(results, objective))
            rows.append([TITLES[objective], tool, len(results), stabilised, matched])
        excesses = [
            f"{plant} ({figure(runs[plant].norm)} against "
            f"{figure(complib_data.best_known(plant, objective).value)})"
            for plant in missed(runs, objective)
        ]
        losses.append(f"- Missed in {TITLES[objective]}: {', '.join(excesses) or 'none'}.")
    header = ["Objective", "Tool", "Plants", "Stabilised", "Matched"]
    return "\n".join([table(header, rows, labels=2), "", *losses])


def against_published(ours):
    """Return the table of the lowest published norms of static gains, and a sentence on it."""
    rows, sources = [], []
    for objective, runs in ours.items():
        for plant, run in runs.items():
            if static := [p for p in complib_data.published(plant, objective) if p.order == 0]:
                lowest = min(static, key=lambda record: record.value)
                source = lowest.source.partition(" (marked")[0]
                sources += [source] * (source not in sources)
                by = f"{lowest.solver} ({sources.index(source) + 1})"
                norms = figure(lowest.value), figure(run.norm), compare(run.norm, lowest.value)
                rows.append([plant, TITLES[objective], by, *norms])
    header = ["Plant", "Objective", "By", "Published", "sofdesign", "Ours is"]
    notes = [f"{number}. {source}" for number, source in enumerate(sources, 1)]
    counts = Counter(row[-1] for row in rows)
    higher = "; ".join(f"{r[0]}, {r[4]} against {r[3]}" for r in rows if r[-1] == "higher")
    sentence = (
        f"Against the {len(rows)} published norms on record for these plants, ours is lower on "
        f"{counts['lower']}, equal on {counts['equal']} and higher on {counts['higher']}"
    )
    sentence += f" ({higher})." if higher else "."
    return "\n".join([table(header, rows, labels=3), "", *notes]), sentence


def plant_by_plant(runs, theirs, objective):
    rows = []
    for plant in sorted(runs, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(3), name)):
        entry, run, other = complib_data.entry(plant), runs[plant], theirs[plant]
        best = complib_data.best_known(plant, objective).value
        norms = figure(best), figure(run.norm), figure(other.norm), compare(run.norm, other.norm)
        times = f"{run.seconds:.2f}", f"{other.seconds:.2f}"
        rows.append([plant, entry.nx, f"{entry.nu}×{entry.ny}", *norms, run.status, *times])
    header = ["Plant", "nx", "nu×ny", "Best known", "sofdesign", "HIFOO", "Ours is", "Status"]
    return table([*header, "s", "HIFOO's s"], rows)


def bmi_solvers(runs):
    rows = []
    for method, by_objective in runs.items():
        rows.append([f"`{method}`"])
        for objective in TITLES:
            core = whole_set(by_objective, objective, CORE)
            median = statistics.median(run.seconds for run in core.values())
            rows[-1] += [len(core) - len(missed(core, objective)), f"{median:.2f} s"]
    return table(["Method", "H2 matched", "Median", "H∞ matched", "Median"], rows)


def sections(runs):
    """Return the text of each marked section for which there are results."""
    texts = {}
    if named := {method: runs[method] for method in runs if method != "auto"}:
        texts["bmi solvers"] = bmi_solvers(named)
    if "auto" in runs:
        ours = {objective: whole_set(runs["auto"], objective, SMALL) for objective in TITLES}
        hifoo = read_hifoo()
        texts["head to head"] = head_to_head(ours, hifoo)
        texts["best known"] = against_best_known(ours, hifoo)
        texts["published"], texts["published in short"] = against_published(ours)
        texts |= {key: plant_by_plant(ours[key], hifoo[key], key) for key in TITLES}
    return texts


def rewritten(page, texts):
    def fill(match):
        return f"<!-- {match[1]} -->\n\n{texts[match[1]]}\n\n<!-- end -->"

    return re.sub(f"<!-- ({'|'.join(texts)}) -->.*?<!-- end -->", fill, page, flags=re.S)


def main():
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("results", nargs="+", type=Path)
    texts = sections(read(parser.parse_args().results))
    for page in PAGES:
        text = rewritten(page.read_text(encoding="utf-8"), texts)
        page.write_text(text, encoding="utf-8", newline="")
    print(f"Rewrote: {', '.join(texts)}")


if __name__ == "__main__":
    main()
