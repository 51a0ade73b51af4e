"""Run ``method="global"`` on the small COMPlib problems that the full-order bound leaves open.

They have at most four entries and a best known norm above 0.001. Each design runs in one process,
and its time limit counts CPU seconds, so other work on the machine hardly matters. Rows are added
to a CSV file as they end. A second run repeats only those that are open and had less time.

The exit status is 1 if a bound exceeds a best known norm.
"""

import argparse
import csv
import math
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import complib_data
import sofdesign
from sofdesign._base import clock
from sofdesign.guarantees import lower_bound

GAP, SMALL, ENTRIES, NEGLIGIBLE = 0.01, 60, 4, 1e-3
FIELDS = ["plant", "objective", "states", "entries"]
FIELDS += ["best", "value", "bound", "proved", "boxes", "seconds", "limit"]
Row = dict[str, str]


def problems(names):
    for objective in "h2", "hinf":
        for entry in complib_data.catalogue():
            best = complib_data.best_known(entry.name, objective)
            if names and not {entry.name, f"{entry.name}:{objective}"} & {*names}:
                continue
            if best and best.value > NEGLIGIBLE and entry.nx <= SMALL:
                plant = sofdesign.load_plant(entry.name)
                if plant.nu * plant.ny <= ENTRIES:
                    yield plant, objective, best.value


def measure(plant, objective, best, limit) -> Row:
    began = time.process_time()
    with mock.patch.object(clock, "time", SimpleNamespace(time=time.process_time)):
        result = sofdesign.design(
            plant, objective, method="global", gap=GAP, time_limit=limit, workers=1
        )
    found, seconds = result.optimality, time.process_time() - began
    boxes = found.partition.boxes if found.proved else 0
    sizes = plant.nx, f"{plant.nu}x{plant.ny}"
    figures = best, result.value, found.bound, found.proved, boxes, round(seconds, 1), limit
    return dict(zip(FIELDS, map(str, (plant.name, objective, *sizes, *figures)), strict=True))


def gap(row: Row) -> float:
    return 1 - float(row["bound"]) / float(row["value"])


def table(rows: list[Row]) -> str:
    lines = ["| Plant | Norm | States | Gain | Value | Lower bound | Gap | Boxes | CPU s |"]
    lines.append("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for row in sorted(rows, key=lambda row: (gap(row) > GAP, row["objective"], row["plant"])):
        bound = f"{float(row['bound']):.5g}" + "†" * (row["proved"] != "True")
        cells = [row["plant"], {"h2": "H2", "hinf": "H∞"}[row["objective"]], row["states"]]
        cells += [row["entries"].replace("x", "×"), f"{float(row['value']):.5g}", bound]
        cells += [f"{100 * gap(row):.0f} %", row["boxes"].lstrip("0"), row["seconds"]]
        lines.append(f"| {' | '.join(cells)} |")
    closed = sum(gap(row) <= GAP and row["proved"] == "True" for row in rows)
    return "\n".join([*lines, "", f"{closed} of {len(rows)} are proved to a gap of 1 %."])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the CSV file of results")
    parser.add_argument("--seconds", type=float, default=60, help="CPU time for each problem")
    parser.add_argument("--plants", nargs="+", metavar="NAME[:OBJECTIVE]")
    parser.add_argument("--table", action="store_true", help="only print the table")
    arguments = parser.parse_args()
    rows = {}
    if arguments.file.exists():
        with arguments.file.open(newline="") as file:
            rows = {(row["plant"], row["objective"]): row for row in csv.DictReader(file, FIELDS)}
    for plant, objective, best in () if arguments.table else problems(arguments.plants):
        old = rows.get((plant.name, objective))
        if old and (gap(old) <= GAP or float(old["limit"]) >= arguments.seconds):
            continue
        if old or lower_bound(plant, objective) < (1 - GAP) * best:
            row = rows[plant.name, objective] = measure(plant, objective, best, arguments.seconds)
            with arguments.file.open("a", newline="") as file:
                csv.DictWriter(file, FIELDS).writerow(row)
            print(*row.values(), f"gap {gap(row):.3f}", file=sys.stderr, flush=True)
    print(table([*rows.values()]))
    return any(not float(row["bound"]) <= float(row["best"]) < math.inf for row in rows.values())


if __name__ == "__main__":
    sys.exit(main())
