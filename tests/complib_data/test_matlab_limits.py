import tracemalloc

import pytest

from complib_data.matlab import MatlabError, limits, run_script


@pytest.mark.parametrize(
    ("script", "limit"),
    [
        ("A = ones(1e6);", "stored entries"),
        ("A = 1:1e12;", "stored entries"),
        ("A = 1; A(1e9, 1e9) = 1;", "stored entries"),
        ("A = ones(1e4, 1) * ones(1, 1e4);", "stored entries"),
        ("A = ones(1e4, 1) + ones(1, 1e4);", "stored entries"),
        ("A = kron(ones(100), ones(100));", "stored entries"),
        ("A = repmat(ones(100), 100);", "stored entries"),
        ("A = diag(1:1e4);", "stored entries"),
        ("A = 1; k = ones(1, 1e4); A = A(k, k);", "stored entries"),
        ("A = speye(1e5) + 1;", "stored entries"),
        ("A = sparse(1e12, 1);", "rows or columns"),
        ("for k = 1:1e12, end", "loop steps"),
        pytest.param("A = " + "(" * 1000 + "1" + ")" * 1000, "nesting", id="parentheses"),
        pytest.param("A = " + "[" * 1000 + "1" + "]" * 1000, "nesting", id="brackets"),
        pytest.param("A = " + "-" * 1000 + "1", "nesting", id="signs"),
        pytest.param("if 1, " * 1000, "nesting", id="blocks"),
        ("s.a = 1; while 1, s.a = s; end", "nesting"),
    ],
)
def test_refused_before_anything_large_is_allocated(script, limit):
    tracemalloc.start()
    try:
        with pytest.raises(MatlabError, match=rf"line 1: .*{limit}.*save plant\.mat"):
            run_script(script)
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "lowered", "script", "message"),
    [
        ("MAX_LOOP_STEPS", 100, "while 1, end", "loop steps"),
        ("MAX_LOOP_STEPS", 100, "for i = 1:20, for j = 1:20, end, end", "loop steps"),
        ("MAX_WORK", 10**8, "A = ones(500); B = A * A;", "work"),
        ("MAX_WORK", 10**8, "c = {}; while 1, c = {c, c}; end", "work"),
        ("MAX_MEMORY_BYTES", 2**20, "A = ones(250); B = A; C = A;", "memory"),
        ("MAX_MEMORY_BYTES", 2**20, "s = 'a'; while 1, s = [s s]; end", "memory"),
        ("MAX_TOKENS", 100, "A = 1;" * 30, "tokens"),
        ("MAX_DIMENSION", 3, "A = [1 2 3 4];", "rows or columns"),
    ],
)
def test_limits_that_take_time_to_reach(monkeypatch, name, lowered, script, message):
    monkeypatch.setattr(limits, name, lowered)
    with pytest.raises(MatlabError, match=f"line 1: .*{message}"):
        run_script(script)


def test_replaced_variables_free_their_memory(monkeypatch):
    monkeypatch.setattr(limits, "MAX_MEMORY_BYTES", 2**20)
    assert run_script("for k = 1:50, A = k * ones(100); end")["A"][0, 0] == 50


def test_long_sums_and_permitted_nesting_do_not_overflow_the_stack():
    assert run_script("x = " + "+".join(["1"] * 2000))["x"] == 2000
    depth = limits.MAX_NESTING - 1
    assert run_script("x = " + "[0 || 1 && 1 | 1 & 1 == 1:1 + 0 * 1^" * depth + "1" + "]" * depth)[
        "x"
    ]
