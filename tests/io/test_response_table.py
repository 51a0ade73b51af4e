import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign import InputError, load_frequency_data

TABLES = {
    "plain": "Frequency (Hz),Gain (dB),Phase (deg)\n1,20,-90\n10,0.0,-180\n",
    "other columns": "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)\n"
    "1,1,0.5,20,-90\n2,10,0.5,0,180",
    "preamble": "Instrument,FRA\nPoints,2\n\nFreq;Phase;Mag\nkHz;rad;lin\n"
    "0,001;-1,5707963;10\n0,01;3,1415927;1\nEnd\n",
    "downward": "f [Hz]\tRe\tIm\r\n10\t-1.0\t0\r\n1\t0\t-10\r\n",
    "spaces": "% omega (rad/s)  mag (abs)  phase (deg)\n 6.2831853 1e1 -90\n62.831853 1 -180\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", TABLES)
def test_exports_give_the_same_response(tmp_path, name, encoding):
    (path := tmp_path / "sweep.csv").write_bytes(TABLES[name].encode(encoding))
    data = load_frequency_data(path, unstable_poles=1)
    assert_allclose(data.frequencies, [2 * np.pi, 20 * np.pi])
    assert_allclose(data.values.ravel(), [-10j, -1], rtol=1e-6)
    assert (data.unstable_poles, data.integrators) == (1, 1)


def test_a_table_without_headings_needs_its_units(tmp_path):
    (path := tmp_path / "sweep.csv").write_text("1,20,-90\n10,0,-180\n")
    assert_allclose(load_frequency_data(path, "rad/s,dB,deg").frequencies, [1, 10])
    with pytest.raises(InputError, match="unit of the frequency"):
        load_frequency_data(path)
    with pytest.raises(InputError, match="units must be three"):
        load_frequency_data(path, "Hz")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("1,0.5,0\n3,0,0\n2,0,0", "out of order: line 3 has 3, and line 4 has 2"),
        ("1,0.5,0\n2,,0\n3,0,0", "line 3 needs a number in column 2"),
        ("1,NaN,NaN\n2,0.5,0\n3,0,0", "line 2 needs a number"),
        ("1,0.5,0\n2,0,0\n3,0", "line 4 needs a number in column 3"),
        ("1,5,3,5,-10,5\n2,5,1,5,-20,5", "decimal mark"),
        ('1,0.5,0\n"1,000",0,0', "thousands"),
        ("", "no table"),
    ],
)
def test_a_damaged_table_is_refused_with_the_line(tmp_path, lines, message):
    (path := tmp_path / "sweep.csv").write_text(f"Hz,dB,deg\n{lines}\n")
    with pytest.raises(InputError, match=message):
        load_frequency_data(path)
