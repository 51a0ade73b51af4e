"""A tuned controller as an engineer writes it."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign._base.tables import Table
from sofdesign.goals.weights import polynomial_text, polynomials
from sofdesign.report.summary import controller_table
from sofdesign.structures.pid import PIDGains
from sofdesign.system.controller import Controller
from sofdesign.system.realization import minimal

MOST_POLES, MOST_ENTRIES = 10, 4  # that are still written as transfer functions


def controller_tables(
    K: Controller, pid: PIDGains | None, blocks: Mapping[str, Mapping[str, float]] | None
) -> Iterator[Table]:
    """Yield the terms of a PID; or else any blocks, and the transfer function."""
    if pid:
        yield pid_table(pid, K.dt)
        return
    if blocks:
        words = {
            name: (f"{key} = {x:.6g}" for key, x in one.items()) for name, one in blocks.items()
        }
        yield Table("blocks", (), [(name, ", ".join(text)) for name, text in words.items()])
    yield transfer_table(K)


def pid_table(pid: PIDGains, dt: float | None) -> Table:
    """Return the terms that are in use, under the formula that they belong to."""
    terms = np.reshape(pid[:4], (4, -1))
    used = [i for i, row in enumerate(terms[[0, 1, 2, 2]]) if row.any()] or [0]
    parts = ["Kp", "Ki/s", "Kd s/(Tf s + 1)"]
    if dt:
        parts[1:] = "Ki dt/(z - 1)", "Kd (z - 1)/((Tf + dt) z - Tf)"
    title = f"K = {' + '.join(parts[i] for i in used if i < 3)}, for u = K (r - y)"
    names = [pid._fields[i] for i in used]
    rows = [[f"{term:.6g}" for term in loop] for loop in terms[used].T]
    if len(rows) == 1:
        return Table(title, (), list(zip(names, rows[0], strict=True)))
    loops = [f"{y} to {u}" for u, y in pid.loops]
    return Table(title, ["loop", *names], [[a, *row] for a, row in zip(loops, rows, strict=True)])


def transfer_table(K: Controller) -> Table:
    """Return each entry in factors; or the state-space matrices, if that would be too long."""
    A, B, C, D = K.blocks
    if K.order > MOST_POLES or D.size > MOST_ENTRIES or (not K.order and D.size > 1):
        form = f" of order {K.order} as [[Ak, Bk], [Ck, Dk]]" * bool(K.order)
        return controller_table(K.gain, K.order)._replace(title=f"K{form}, for u = K (r - y)")
    rows = []
    for i, j in np.ndindex(D.shape):
        a, b, c = minimal(A, B[:, [j]], C[[i]]) if D.size > 1 else (A, B, C)
        text = factored(*polynomials(a, b[:, 0], c[0], D.item(i, j)), "z" if K.dt else "s")
        rows.append([f"K[{i}, {j}] = {text}" if D.size > 1 else f"K = {text}"])
    return Table(f"controller of order {K.order}, for u = K (r - y)", (), rows)


def factored(numerator: Array, denominator: Array, variable: str) -> str:
    """Return text such as "2 (s + 1)/(s (s^2 + 3 s + 9))"."""
    numerator = np.trim_zeros(numerator, "f")
    if not numerator.size:
        return "0"
    top, bottom = _factors(numerator, variable), _factors(denominator, variable)
    text = " ".join([f"{numerator[0] / denominator[0]:.6g}", *top]).removeprefix("1 ")
    return text + (
        "" if not bottom else f" / {bottom[0]}" if len(bottom) == 1 else f" / ({' '.join(bottom)})"
    )


def _factors(coefficients: Array, variable: str) -> list[str]:
    """Return the real factors of first and second degree, slowest first."""
    roots = np.roots(coefficients)
    roots[np.abs(roots) < 1e-14 * np.abs(roots).max(initial=0)] = 0
    texts = []
    for root in sorted(roots[roots.imag >= 0], key=lambda root: abs(root - (variable == "z"))):
        factor = [1, -2 * root.real, abs(root) ** 2] if root.imag else [1, -root.real]
        texts.append(f"({polynomial_text(factor, variable)})" if root else variable)
    return [text + f"^{count}" * (count > 1) for text, count in Counter(texts).items()]
