"""How the time to read a MATLAB script grows with its length, and what the limits cost.

    python benchmarks/script_reader.py

Times are CPU seconds. Memory is the peak that Python's allocator and NumPy report, in a second run.
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

from sofdesign import InputError, load_system

USUAL_LINES = 200
PLANT = "s = tf('s'); A = [0 1; -2 -3]; B = [0; 1]; C = [1 0]; D = 0; G = ss(A, B, C, D);\n"
# Each is repeated, with # as a counter.
LINES = {
    "parameters": "m# = 2*pi*sqrt(#)/3;",
    "plots and designs": "K# = lqr(A, B, #*eye(2), 1); plot(t, y#), grid on",
    "transfer functions": "T# = feedback(#/(s + #), 1);",
    "state space": "T# = feedback(# * G, 1);",
    "sets of matrices": "A_# = A - #*eye(2); B_# = B; C_# = C;",
    "unknown blocks": "if mytest(#), x# = #; else, y# = 1; end",
    "other scripts": "x# = #; setup",
    "syntax errors": "x# = [1 $ 2];",
}
PAST_A_LIMIT = {
    "endless loop": "G = 1; while 1, G = -G; end",
    "endless loop of models": "G = tf(1, [1 1]); while 1, G = -G; end",
    "endless loop of failures": "G = tf(1, [1 1]); while 1, G = mygain(G); end",
    "endless recursion": "G = tf(f(1), [1 1]);\nfunction y = f(x)\ny = f(x) + f(x);\nend",
    "doubling degree": "G = tf(1, [1 1]); while 1, G = G*G; end",
    "doubling states": "G = ss(-1, 1, 1, 0); while 1, G = G*G; end",
    "doubling inputs": "G = tf(1, [1 1]); while 1, G = [G G]; end",
    "many large models": "H = ss(-eye(900), eye(900), eye(900), 0); for k = 1:99, G{k} = -H; end",
    "too many tokens": "G = 1;" * 200_000,
}


def read(path: Path, variable: str | None) -> tuple[float, str]:
    """Return the time to read a script, and how that ended."""
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            load_system(path, variable)
        outcome = "read"
    except InputError:
        outcome = "refused"
    return time.process_time() - start, outcome


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "script.m")
        print(f"{'':26}{USUAL_LINES:>6} lines{10 * USUAL_LINES:>6} lines  ratio")
        for name, line in LINES.items():
            times = []
            for count in USUAL_LINES, 10 * USUAL_LINES:
                lines = (line.replace("#", str(k + 1)) for k in range(count))
                path.write_text(PLANT + "\n".join(lines) + "\n" + PLANT)
                times.append(min(read(path, "G")[0] for _ in range(2)))
            print(f"{name:26}{times[0]:10.3f} s{times[1]:10.3f} s{times[1] / times[0]:7.1f}")
        print()
        for name, text in PAST_A_LIMIT.items():
            path.write_text(text)
            seconds, outcome = read(path, "G")
            tracemalloc.start()
            read(path, "G")
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"{name:26}{outcome:8}{seconds:6.1f} s{peak / 2**20:8.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
