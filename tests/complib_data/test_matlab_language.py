"""What scripts mean. The expected values are those that Octave gives."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from complib_data.matlab import run_script

DENSE = {
    # Spaces and line ends in brackets
    "x = [1 -2]": [[1, -2]],
    "x = [1 - 2]": [[-1]],
    "a = 2; x = [a -a + 3, a' (a)]": [[2, 1, 2, 2]],
    "a = [1 2]; x = [a(end) -1, a(end -1)]": [[2, -1, 1]],
    "x = [1 ...\n -2 % it's a row\n\n 3, 4;]": [[1, -2], [3, 4]],
    "x = [1 2\n%{\n5 6\n%}\n% 7 8\n3 4]": [[1, 2], [3, 4]],
    "x = [1e3 1D-1 .5 5. +3]": [[1000, 0.1, 0.5, 5, 3]],
    "x = [[] 1 [2 3]; zeros(0, 3); 4:6]": [[1, 2, 3], [4, 5, 6]],
    # Operators
    "x = [-2^2, 2^-2, 2^3^2, ~0 + 1, 1 < 2 == 1]": [[-4, 0.25, 64, 2, 1]],
    "x = 1./[1 2]'": [[1], [0.5]],
    "x = [1 2] + [1; 2]": [[2, 3], [3, 4]],
    "x = [1 2; 3 4] \\ [1; 2]": [[0], [0.5]],
    "x = [1 2] / [1 2; 3 4]": [[1, 0]],
    "x = [1; 1] \\ [1; 3]": [[2]],
    "x = [1 2; 3 4]^-2": [[5.5, -2.5], [-3.75, 1.75]],
    "x = [1+2i, sqrt(-4)]'": [[1 - 2j], [-2j]],
    "x = [0:0.1:0.3, 5:-2:0, 1:0, 1:1+1]": [[0, 0.1, 0.2, 0.3, 5, 3, 1, 1, 2]],
    "x = 1 || undefined": [[1]],
    # Subscripts
    "x = [1 2; 3 4]; x = x(:)'": [[1, 3, 2, 4]],
    "x = [1 2; 3 4]; x = x(x > 1)": [[3], [2], [4]],
    "x = 1:4; x = x([1; 2])": [[1, 2]],
    "x = []; x(end+1, :) = [1 2]; x(end+1, :) = [3 4]": [[1, 2], [3, 4]],
    "x(:, 2) = [1 2]": [[0, 1], [0, 2]],
    "x = [1; 2]; x(4) = 3": [[1], [2], [0], [3]],
    "x = eye(3); x(2, :) = []; x(:, 1) = []": [[0, 0], [0, 1]],
    "x = 1:4; x(end:-1:1) = x": [[4, 3, 2, 1]],
    "a = [1 2]; x = a'; a(1) = 5": [[1], [2]],
    "s.a = [1 2]; t = s; t.a(1) = 9; x = [s.a t.a]": [[1, 2, 9, 2]],
    # Statements
    "x = 0; for k = [1 2; 3 4], x = x + k; end": [[3], [7]],
    "x = 0; for k = 1:5, if k == 2, continue, elseif k == 4, break, end, x = x + k; end": [[4]],
    "x = 0; while x < 3, x = x + 1; end, return, x = 9": [[3]],
    "if [1 0], x = 1; else x = 2; end": [[2]],
    "[~, x] = size(ones(2, 3))": [[3]],
    "pi = 3; i = 2; x = pi * i": [[6]],
    # Functions
    "x = [mod(-1, 3) mod(5, 0) rem(-5, 3) mod(0.3, 0.1)]": [[2, 5, -2, 0]],
    "x = [round([0.5 -0.5 2.5]) fix(-1.5) cosd(90) sind(30)]": [[1, -1, 3, -1, 0, 0.5]],
    "x = imag([acos(2) asin(2) asin(-2)]) / log(2 + sqrt(3))": [[1, -1, 1]],
    "x = [diag([1 2], 1); diag(eye(3))']": [[0, 1, 0], [0, 0, 2], [0, 0, 0], [1, 1, 1]],
    "x = blkdiag(1, [], [2 3])": [[1, 0, 0], [0, 2, 3]],
    "x = [kron([1 2], [1; 2]) repmat(7, 2, 1)]": [[1, 2, 7], [2, 4, 7]],
    "x = reshape(linspace(1, 6, 6), 2, [])": [[1, 3, 5], [2, 4, 6]],
    "x = triu(toeplitz([2 -1]))": [[2, -1], [0, 2]],
    "A = [1 5; 7 2]; x = [max(A) sum(A, 2)' det(A) trace(A)]": [[7, 5, 6, 9, -33, 3]],
    "x = expm([0 1; 0 0])": [[1, 1], [0, 1]],
    "x = speye(2) * ones(2) + speye(2)": [[2, 1], [1, 2]],
}
SPARSE = {
    "x = sparse([1 2 1], [1 2 1], [1 2 3])": [[4, 0], [0, 2]],
    "x = speye(1); x(2, 3) = 2": [[1, 0, 0], [0, 0, 2]],
    "x = speye(2); x = x(:)'": [[1, 0, 0, 1]],
    "x = -2 * speye(2)^2 / 4 + speye(2)'": [[0.5, 0], [0, 0.5]],
    "x = [speye(2) ones(2, 1)]": [[1, 0, 1], [0, 1, 1]],
    "x = inv(sparse([2 1; 0 4]))": [[0.5, -0.125], [0, 0.25]],
    "x = blkdiag(speye(1), 3)": [[1, 0], [0, 3]],
    "x = spdiags([1 2; 3 4], [0 1], 2, 2)": [[1, 4], [0, 3]],
    "x = spdiags([1 2; 3 4], [0 1], 2, 3)": [[1, 2, 0], [0, 3, 4]],
}


@pytest.mark.parametrize(("script", "expected"), (DENSE | SPARSE).items(), ids=DENSE | SPARSE)
def test_meaning(script, expected):
    x = run_script(script)["x"]
    assert isinstance(x, scipy.sparse.csc_array if script in SPARSE else np.ndarray)
    assert x.dtype in (float, complex)
    assert x.shape == np.shape(expected)
    assert_allclose(x.toarray() if script in SPARSE else x, expected, rtol=1e-14, atol=1e-15)


def test_large_sparse_matrix_is_never_made_dense():
    script = "n = 1e5; A = inv(2 * speye(n)) * spdiags(ones(n, 1) * [1 -2 1], -1:1, n, n);"
    A = run_script(script)["A"]
    assert (A.nnz, A[0, 0], A[0, 1]) == (299_998, -1, 0.5)


def test_text_structs_and_cells():
    variables = run_script("""P = struct('name', 'it''s 5%'); P.io.in = {'u', "w"};""")
    assert variables == {"P": {"name": "it's 5%", "io": {"in": ["u", "w"]}}}


def test_function_file_gives_its_outputs():
    assert list(run_script("function [A, B] = plant()\nk = 2; B = 1; A = -k;\nend")) == ["A", "B"]


@pytest.mark.parametrize(
    ("command", "left"),
    [("clear", ""), ("clear all", ""), ("clear a", "b"), ("clearvars -except a", "a")],
)
def test_clear(command, left):
    assert list(run_script(f"a = 1; b = 2; {command}")) == list(left)
