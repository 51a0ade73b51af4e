import json

import numpy as np
import pytest
import scipy.sparse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sofdesign import InputError, load_plant
from sofdesign.io.spellings import SPELLINGS
from sofdesign.system.plant import MATRICES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
    )


@st.composite
def plants(draw):
    x, w, u, z, y = (draw(st.integers(1, 3)) for _ in range(5))
    shapes = (x, x), (x, w), (x, u), (z, x), (y, x), (z, w), (z, u), (y, w), (y, u)
    numbers = st.floats(allow_nan=False, allow_infinity=False)
    return {
        name: draw(arrays(float, shape, elements=numbers))
        for name, shape in zip(MATRICES, shapes, strict=True)
    }


def loads_or_is_refused(path):
    try:
        plant = load_plant(path).dense()
    except InputError as error:
        return str(error).startswith(str(path))
    return all(np.isfinite(getattr(plant, name)).all() for name in MATRICES)


@seeded(8)
@given(matrices=plants(), dt=st.floats(0, 1e3), spell=st.sampled_from([str, str.lower]))
def test_what_is_written_is_read_back_exactly(save, each_format, check, matrices, dt, spell):
    variables = {spell(name): value for name, value in (matrices | {"Ts": dt}).items()}
    plant = load_plant(save(each_format, variables))
    check(plant, matrices)
    assert plant.dt == dt


@seeded(25)
@given(changes=st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.binary(max_size=2))))
def test_a_damaged_file_gives_a_plant_or_a_clear_error(save, each_format, blocks, changes):
    if each_format.endswith(".mat"):
        blocks = blocks | {"A": scipy.sparse.csc_array(blocks["A"])}
    data = bytearray(save(each_format, blocks).read_bytes())
    for where, replacement in changes[:3]:
        start = int(where * len(data))
        data[start : start + (len(replacement) or len(data))] = replacement
    assert loads_or_is_refused(save(each_format, bytes(data)))


NAMES = st.sampled_from([*SPELLINGS, "a", "c1", "Ts", "P"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 2) | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2),
    max_leaves=4,
)


@seeded(100)
@given(changes=st.dictionaries(NAMES, VALUES, max_size=3), channels=st.booleans())
def test_any_json_gives_a_plant_or_a_clear_error(save, changes, channels):
    plant = {"A": 1, "B": 1, "C": 1} | ({"B1": 1, "C1": 1} if channels else {})
    assert loads_or_is_refused(save("a.json", json.dumps(plant | changes)))
