import numpy as np
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from complib_data.matlab import MatlabError, decode_text, run_script
from complib_data.matlab.functions import FUNCTIONS

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
matrices = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=4))


@seeded
@given(
    matrices,
    st.sampled_from(["{!r}", "{:.17g}", "{:+.16E}", "({!r})"]),
    st.sampled_from([" ", ",", ", ", "\t", " ...\n "]),
    st.sampled_from([";", "\n", ";\n", " % row\n"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_written_matrix_is_read_back_exactly(A, number, comma, semicolon, newline, encoding):
    rows = (
        comma.join(number.format(x).replace("NAN", "NaN").replace("INF", "Inf") for x in row)
        for row in A.tolist()
    )
    text = f"% é\nA = [{semicolon.join(rows)}];\n".replace("\n", newline)
    assert_array_equal(run_script(decode_text(text.encode(encoding)))["A"], A, strict=True)


@seeded
@given(arrays(np.int8, (3, 3), elements=st.integers(-3, 3)), st.data())
def test_sparse_and_dense_arithmetic_agree(A, data):
    expression = data.draw(
        st.recursive(
            st.sampled_from(["A", "A'", "A([3 1 1], :)", "eye(3)", "(2 * A)", "(A .^ 2)"]),
            lambda part: st.builds(
                "({} {} {})".format, part, st.sampled_from(["+", "-", "*", ".*"]), part
            ),
            max_leaves=4,
        )
    )
    literal = "[" + ";".join(" ".join(map(str, row)) for row in A) + "]"
    dense, sparse = (
        run_script(f"A = {kind}({literal}); x = {expression};")["x"] for kind in ("full", "sparse")
    )
    assert_array_equal(scipy.sparse.csc_array(sparse).toarray(), dense)


def read_or_refuse(text):
    try:
        assert isinstance(run_script(text), dict)
    except MatlabError as error:
        assert 1 <= error.line <= text.count("\n") + 1


@seeded
@given(st.lists(st.sampled_from([*"A1[](){}=,;:'\"%.+-*/^~ \n", "...", "end", "if ", "for "])))
def test_any_text_is_read_or_refused_with_its_line(pieces):
    read_or_refuse("A = [1 2]; B = " + "".join(pieces))


@seeded
@given(
    st.sampled_from(sorted(FUNCTIONS)),
    st.lists(
        st.sampled_from(["2", "-1.5", "1i", "NaN", "[]", "[1 2]", "speye(2)", "'a'", "{1}", ":"]),
        max_size=3,
    ),
)
def test_any_call_is_evaluated_or_refused_with_its_line(function, arguments):
    read_or_refuse(f"x = {function}({', '.join(arguments)});")
