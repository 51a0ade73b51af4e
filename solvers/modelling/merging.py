"""Fewer slots for the same expression, since the kernel's work grows as their square."""

from __future__ import annotations

import numpy as np

from solvers.modelling.normal_form import NormalForm, spans


def merge_slots(form: NormalForm) -> NormalForm:
    """Rewrite A V C + B V C as (A + B) V C, and likewise with a shared left factor."""
    return _merge_right(_merge_right(form).T).T


def _merge_right(e: NormalForm) -> NormalForm:
    """Merge the slots of one variable that have the same rows in M and R."""
    L, M = e.L.copy(), e.M.copy()
    keep_row, keep_column = np.ones(L.shape[1], bool), np.ones(len(M), bool)
    kept: dict[tuple[int, bool, bytes], slice] = {}
    places = list(zip(e.slots, spans(e.slots), strict=True))
    # The right factors of products go first: once they are merged, their left factors may match.
    for slot, (rows, columns) in sorted(places, key=lambda place: np.count_nonzero(M[place[1][1]])):
        right = np.concatenate([M[columns], e.R[columns]], axis=1) + 0.0  # −0.0 becomes 0.0
        into = kept.setdefault((id(slot.variable), slot.transposed, right.tobytes()), rows)
        if into != rows:
            L[:, into] += L[:, rows]
            M[:, into] += M[:, rows]
            M[:, rows] = keep_row[rows] = keep_column[columns] = False
    slots = tuple(slot for slot, (rows, _) in places if keep_row[rows.start])
    M = M[keep_column][:, keep_row]
    return NormalForm(e.constant, slots, L[:, keep_row], M, e.R[keep_column])
