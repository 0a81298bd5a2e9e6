import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mnnoma import InputError, read_channels
from mnnoma.channel_files.formats import table

RAY_TRACED = Path(__file__).parents[3] / "shared" / "data" / "ray_traced_paths.csv"
HEADER = "trial,user,delay_ns,gain_db,phase_rad\n"
CLEAN = (
    HEADER
    + "1,7,1200.500,-20.0,0.0\n"
    + "1,7,990.250,-40.0,1.5707963268\n"
    + "1,10,1100,0,3.1415926536\n"
    + "2,3,300,-20.0,0\n"
    + "2,4,420,-20.0,0\n"
    + "2,4,380,-20.0,0\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "paths.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_channels(path, sample_rate_hz=1e7, **options)

    return read


def test_paths_are_added_to_the_nearest_sample(read):
    expected = np.zeros((2, 2, 13), complex)
    expected[0, 0, [10, 12]] = 0.01j, 0.1
    expected[0, 1, 11], expected[1, 0, 3], expected[1, 1, 4] = -1, 0.1, 0.2
    assert read(CLEAN, align="none", normalize="none") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("align", "first"), [("auto", [[0, 0], [0, 0]]), ("trial", [[0, 1], [0, 1]])]
)
def test_alignment(read, align, first):
    assert (read(CLEAN, align=align) != 0).argmax(axis=2).tolist() == first


@pytest.mark.parametrize(
    ("normalize", "scale"),
    [("auto", [[0.0101, 1], [0.01, 0.04]]), ("trial", [[0.50505], [0.025]]), ("file", 0.265025)],
)
def test_normalisation(read, normalize, scale):
    energy = np.sum(abs(read(CLEAN, normalize=normalize)) ** 2, axis=2)
    assert energy == pytest.approx(np.array([[0.0101, 1], [0.01, 0.04]]) / scale)


def test_unequal_user_counts(read):
    unequal = CLEAN + "1,11,0,0,0\n"
    with pytest.warns(UserWarning, match="2 to 3 users"):
        assert np.array_equal(read(unequal), read(CLEAN))
    assert read(unequal, trials=1).shape[:2] == (1, 3)
    with pytest.raises(InputError, match=r"too few users: 3 .* trial 1 .* lower `users` to 2"):
        read(unequal, users=3)
    # The absent user of the second trial is no part of its mean.
    assert np.sum(abs(read(unequal, users=2, normalize="trial")[1]) ** 2) == pytest.approx(2)


SAVED = {
    "spaces, as NumPy writes": "# " + CLEAN.replace(",", "  "),
    "a row of units without any": CLEAN.replace(HEADER, HEADER + "-,-,-,-,-\n"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "\n".join(f'"{row}"' for row in GERMAN.split()).replace(";", '","'),
    "thousands points": GERMAN.replace("1200,", "1.200,").replace("1100", "1.100"),
    "thousands commas": CLEAN.replace("1100", '"1,100"'),
    "thousands spaces": GERMAN.replace("1100", "1\xa0100"),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "title in a code page": ("sep=;\nKanäle, Büro;;;;\n\n" + GERMAN).encode("cp1252"),
    "letter case": CLEAN.replace(HEADER, "TRIAL, User ,Delay (ns),Gain [dB],Phase_Rad\n"),
    "NumPy header and floats": "# " + CLEAN.replace("\n2,", "\n2.0e+00,"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "more columns": "\n".join(f"note,{row}," for row in LINES),
    "other order": "\n".join(",".join(row.split(",")[::-1]) for row in LINES[:1] + LINES[:0:-1]),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_spreadsheets_file_reads_as_the_clean_one(read, form):
    raw = {"align": "none", "normalize": "none"}
    assert np.array_equal(read(SAVED[form], **raw), read(CLEAN, **raw))


ROWS = np.array([row.split(",") for row in LINES[1:]], float)
TRIAL, USER, DELAY_NS, GAIN_DB, PHASE = ROWS.T
GAIN = 10 ** (GAIN_DB / 20) * np.exp(1j * PHASE)
DEGREES = np.degrees(PHASE)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("delay_s,power_dbm,phase_deg", [DELAY_NS / 1e9, GAIN_DB, DEGREES], {}),
        ("Delay (µs),Path gain [dB],Phase (°)", [DELAY_NS / 1e3, GAIN_DB, DEGREES], {}),
        ("ToA in ps,Power (W),phase", [DELAY_NS * 1e3, abs(GAIN) ** 2, PHASE], {}),
        ("delay,power,phase\n,,[μs],(dBm),deg", [DELAY_NS / 1e3, GAIN_DB, DEGREES], {}),
        ("delay,gain\n-,-,ms,complex", [DELAY_NS / 1e6, GAIN], {}),
        ("tau,amplitude,phase", [DELAY_NS / 1e9, abs(GAIN), PHASE], {}),
        ("delay_ns,re,im", [DELAY_NS, GAIN.real, GAIN.imag], {}),
        ("delay,gain,phase", [DELAY_NS, GAIN_DB, DEGREES],
         {"delay_unit": "ns", "gain_unit": "db", "phase_unit": "deg"}),
        ("delay,power,re,delay_ns,gain_db,phase_rad", [*ROWS.T[::-1][:3], *ROWS.T[2:]], {}),
    ],
)  # fmt: skip
def test_stated_units_give_the_same_taps(read, header, columns, options):
    raw = {"align": "none", "normalize": "none"}
    rows = (",".join(map(str, row)) for row in zip(TRIAL, USER, *columns, strict=True))
    text = "\n".join([f"Drop,UE id,{header}", *rows])
    assert read(text, **raw, **options) == pytest.approx(read(CLEAN, **raw))
    if "μ" not in text:
        assert read(text.encode("cp1252"), **raw, **options) == pytest.approx(read(CLEAN, **raw))


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_column_of_antennas_that_would_be_added_up(read):
    text = "trial,user,tx_antenna,cluster,delay_ns,gain\n0,0,0,0,0,1i\n0,0,{},1,0,1i\n"
    read(text.format(0))
    with pytest.warns(UserWarning, match="Keep the rows of one tx_antenna"):
        read(text.format(1))


def test_without_a_trial_column(read):
    text = "user,delay_ns,gain\n" + "".join(f"{n},0,{n}+1i\n" for n in range(4))
    taps = np.arange(4).reshape(1, 4, 1) + 1j
    assert np.array_equal(read(text, normalize="none"), taps)
    assert np.array_equal(read(text, normalize="none", users_per_trial=2), taps.reshape(2, 2, 1))
    with pytest.warns(UserWarning, match="whatever their run. If that counts the trials"):
        read("run,user,delay_ns,gain\n" + "0,0,0,1i\n0,0,9,1i\n1,0,0,1i\n1,0,9,1i\n")


@pytest.mark.parametrize(
    ("content", "message", "mend"),
    [
        (HEADER + "0,0,0,0,1\n0,0,2e-7,0,1", "far under a nanosecond", {"delay_unit": "s"}),
        (HEADER + "0,0,0,0,170", "far beyond 2 pi", {"phase_unit": "deg"}),
        (HEADER + "0,0,0,0,-3e4", "if not, `phase_unit: rad`", {"phase_unit": "rad"}),
        (HEADER.replace("rad", "deg") + "0,0,0,0,3\n" * 10, "radians", {"phase_unit": "rad"}),
        ("user,delay,amplitude,phase\n0,0,-80,1\n0,0,-90,2", "look like dB", {"gain_unit": "db"}),
        (HEADER + "0,0,0,1e-5,1\n0,0,9,1e-6,1\n" * 5, "equally strong", {"gain_unit": "linear"}),
        (HEADER + "0,0,0,90,1\n0,0,9,110,1\n", "as path losses are", {"gain_unit": "db"}),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_doubtful_units_get_a_warning_until_an_option_settles_them(read, content, message, mend):
    with pytest.warns(UserWarning, match=message):
        read(content)
    read(content, **mend)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no column user"),
        (HEADER, {}, "no paths"),
        (HEADER + ",,us,dB,rad\n0,0,0,0,0", {}, "line 2: 'us' is not the unit of delay_ns"),
        ("user,delay,gain\n,km,complex\n0,0,1i", {}, "'km' is not the unit of delay; write s or"),
        ("user,delay,gain,phase\n0,0,-3,0", {}, "gain states no unit; .*`gain_unit`"),
        ("user,delay,power_db\n0,0,-3", {}, "no column phase.*`model: custom`$"),
        ("user,delay,gain\n0,0,0.5", {}, "for real amplitudes set `gain_unit: linear`"),
        ("user,delay,gain\n0,0,1i\n0,260,1i", {}, "260 is too long for seconds; set `delay_unit`"),
        ("user,delay,power_mw,phase\n0,0,-3,0", {}, "negative power -3"),
        ("user,delay,gain\n0,1i,1i", {}, "line 2: delay is '1i'"),
        (CLEAN.replace("delay_ns", "delay_samples"), {}, "no column delay;"),
        ("user," + CLEAN, {}, "two columns are user"),
        (CLEAN + "2,4,NaN,0,0", {}, "line 8: delay_ns is 'NaN'"),
        (CLEAN + "2,4,0,,0", {}, "line 8: gain_db is ''"),
        (CLEAN + "2,4,0,1e9,0", {}, "line 8: gain_db is '1e9'"),
        (CLEAN + "2,4.5,0,0,0", {}, "line 8: user is '4.5'; write a whole number"),
        (CLEAN + "2,4,0,0", {}, "line 8: expected 5 cells, found 4"),
        (CLEAN + "2,4,0,-3,5,0", {}, "line 8: expected 5 cells, found 6"),
        (CLEAN + '2,4,0,0,"0', {}, "cannot be read as CSV"),
        (GERMAN + "2;4;0;-3.5;0", {}, "line 8: gain_db is '-3.5'.* decimal mark"),
        (HEADER + '0,0,"1,290",-3,0', {}, "line 2: '1,290' is ambiguous"),
        (HEADER.replace(",", ";") + "0;0;1.290;-3;0", {}, "line 2: '1.290' is ambiguous"),
        (CLEAN + "2,4,-90,0,0", {"align": "none"}, "-90 ns is negative"),
        (CLEAN + "2,4,1e9,0,0", {}, "limit is 4096"),
        (HEADER + "".join(f"{n},0,0,0,0\n0,{n},4e5,0,0\n" for n in range(200)), {}, "too large"),
        (CLEAN, {"trials": 3}, "too few trials"),
        (CLEAN, {"axes": "user,tap"}, "`axes` has no effect"),
        (b"PK\3\4\0\0 a workbook under another name", {}, "not a text file"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_lists_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_an_oversized_list_is_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="too large a list"):
        read(CLEAN)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 3000), st.floats(-150, 20), st.floats(-7, 7)),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_any_list_keeps_its_frequency_response(paths, marks, encoding):
    table = pd.DataFrame([(0, 0, *path) for path in paths], columns=HEADER.strip().split(","))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "paths.csv")
        table.to_csv(file, sep=marks[0], decimal=marks[1], encoding=encoding)
        taps = read_channels(file, sample_rate_hz=1e9, align="none", normalize="none")[0, 0]
    response = sum(10 ** (db / 20) * np.exp(1j * (rad - 0.3 * ns)) for ns, db, rad in paths)
    assert taps @ np.exp(-0.3j * np.arange(taps.size)) == pytest.approx(response)


def test_ray_traced_scene_against_pandas():
    if not RAY_TRACED.exists():
        pytest.skip("../shared is absent")
    taps = read_channels(RAY_TRACED, users=11)
    expected = np.zeros((8, 11, taps.shape[2]), complex)
    for (trial, user), rows in (
        pd.read_csv(RAY_TRACED).query("user < 11").groupby(["trial", "user"])
    ):
        for path in rows.itertuples():
            tap = round((path.delay_ns - rows.delay_ns.min()) * 7.68e-3)
            expected[trial, user, tap] += 10 ** (path.gain_db / 20) * np.exp(1j * path.phase_rad)
    assert taps == pytest.approx(expected / np.linalg.norm(expected, axis=2, keepdims=True))
