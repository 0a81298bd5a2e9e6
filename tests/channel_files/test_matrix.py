"""Text files that are a matrix of numbers."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mnnoma import InputError, read_channels
from mnnoma.channel_files.formats.table import numbers

MATRIX = np.array([[1 + 2j, -0.5 - 0.25j, 3e-3j], [0, 1.5, -2 + 1j], [0.125, 1j, 4 - 4j]])
MATLAB = "1+2i,-0.5-0.25i,0+0.003i\n0+0i,1.5+0i,-2+1i\n0.125+0i,0+1i,4-4i\n"


def numpy_text(**options):
    np.savetxt(text := io.StringIO(), MATRIX, **options)
    return text.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, axes="user,tap"):
        path = tmp_path / "h.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_channels(path, axes=axes)

    return read


SAVED = {
    "MATLAB": MATLAB,
    "MATLAB's table": "h_1,h_2,h_3\n" + MATLAB,
    "spaces around signs": MATLAB.replace("+", " + ").replace(",", ", "),
    "a spreadsheet's short forms": "1+2i,-0.5-0.25i,3E-3i\n0,1.5,-2+i\n0.125,i,4-4i",
    "decimal commas": MATLAB.replace(",", ";").replace(".", ","),
    "UTF-16, tabs and a title": ("Run 7\n\n" + MATLAB.replace(",", "\t")).encode("utf-16"),
    "empty cells around it": "".join(f",{row},,\n,,\n" for row in MATLAB.split()),
    "NumPy": numpy_text(header="1 2 3"),
    "NumPy with commas": numpy_text(delimiter=","),
    "NumPy in capitals": numpy_text().upper(),
    "older NumPy": numpy_text().replace("e-01-", "e-01+-"),
    "pandas": pd.DataFrame(MATRIX).to_csv(),
    "pandas without its index": pd.DataFrame(MATRIX).to_csv(index=False),
    "pandas with names": pd.DataFrame(MATRIX, list("abc"), list("xyz")).to_csv(),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_writers_matrix_reads_alike(read, form):
    assert np.array_equal(read(SAVED[form]), [MATRIX])


def test_it_takes_the_options_of_any_array(read):
    assert np.array_equal(read(MATLAB, axes="tap,user"), [MATRIX.T])
    assert read("real,imag\n1.5,2\n3,4\n", axes="tap,part").tolist() == [[[1.5 + 2j, 3 + 4j]]]
    assert read("1+2i\n3i\n", axes="tap").tolist() == [[[1 + 2j, 3j]]]
    with pytest.raises(InputError, match="set `axes`"):
        read(MATLAB, axes=None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MATLAB.replace("1+2i", "1+2k"), "line 1: column 1 is '1\\+2k'"),
        (MATLAB.replace("1+2i", "NaN+NaNi").replace("0+0.003i", "NaN"), "line 1: column 1 is 'NaN"),
        (MATLAB.replace("1.5+0i", ""), "line 2: column 2 is ''"),
        (MATLAB.replace("1+2i", "#DIV/0!"), "line 1: column 1 is '#DIV/0!'"),
        (MATLAB.replace("1+2i", "(0.5)"), r"column 1 is '\(0.5\)'"),
        (MATLAB + "1,2\n", "line 4: expected 3 cells"),
        (
            "".join(f"{n},{row}\n" for n, row in enumerate(MATLAB.split())),
            "seems to label the rows",
        ),
        ("1 2i,3 4i\n1+2i,3+4i\n", "line 1: column 1 is '1 2i'"),
        (pd.DataFrame(MATRIX).reindex(columns=range(4)).to_csv(), "line 2: column 5 is ''"),
        ("".join(f"{3e9 + 15e3 * n},0.5,{n % 3}\n" for n in range(8)), "seems to label the rows"),
        ("".join(f"0,{n // 2},130,-90.5,1\n" for n in range(6)), "column 2 seems to count.*header"),
        ("re0,im0,re1,im1\n1,2,3,4\n", "mix real and imaginary"),
        ("1,290;3\n2;5\n", "ambiguous"),
        ("user,subcarrier,re,im\n0,0,1,2\n", "no column delay"),
    ],
)
def test_a_bad_matrix_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.complex_numbers(allow_nan=False, allow_infinity=False, max_magnitude=1e300))
def test_any_complex_number_as_python_and_matlab_write_it(number):
    cells = [repr(number), f"{number.real:.17g}{number.imag:+.17g}i"]
    assert (numbers(cells, "complex", decimal_comma=False) == number).all()
