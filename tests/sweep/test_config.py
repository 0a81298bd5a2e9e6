"""Configs as people save them, and the message for each mistake."""

import codecs
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mnnoma import InputError
from mnnoma.model.limits import MAX_RECEIVED_SNR_DB
from mnnoma.sweep.planning.axes import MAX_POINTS
from mnnoma.sweep.planning.checks import MAX_RATES, MAX_SERVICE_POINTS
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.config_file import parse_overrides, read_config
from mnnoma.sweep.planning.draws import MAX_TRIAL_TAPS
from mnnoma.sweep.planning.system import Service, SystemSettings
from mnnoma.sweep.run import Run
from tests.sweep import config_page

ROOT = Path(__file__).parents[2]
CLEAN = """\
trials: 10
seed: 10
schemes: [oma]
system:
  fft_sizes: [64]
  min_rate: 0.001
channel: {model: EVA}
sweeps:
  café: {snr_db: [10], model: [EPA, ETU]}
"""


def run_of(tmp_path, content, overrides=None):
    file = tmp_path / "config.yaml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Run.of_config([file], overrides)


def test_the_shipped_config_holds_the_defaults():
    assert read_config([ROOT / "config.yaml"]).model_dump() == Config().model_dump()


@pytest.mark.parametrize("content", ["", "# nothing\n", "trials: 1000\n", "system:\nchannel:\n"])
def test_every_key_is_optional(tmp_path, content):
    assert run_of(tmp_path, content).plan == Run.of_config([ROOT / "config.yaml"]).plan


SAVED = {
    "BOM": codecs.BOM_UTF8 + CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "exponents": CLEAN.replace("0.001", "1e-3").replace("trials: 10", "trials: 1e1"),
    "letter case": CLEAN.replace("EVA", "eva").replace("oma", "OMA").replace("EPA", "epa"),
    "scalars": CLEAN.replace("[oma]", "oma").replace("[64]", "64").replace("[10]", "10"),
    "quoted numbers": CLEAN.replace("[10]", "['10']").replace("trials: 10", 'trials: "10"'),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "Windows-1252 comment": "# 5 \xb5s \u2013 caf\xe9\n".encode("cp1252") + CLEAN.encode(),
    "control character in a comment": "# it\x92s\n" + CLEAN,
    "range": CLEAN.replace("[10]", "10:5:14"),
    "leading zero": CLEAN.replace("seed: 10", "seed: 010"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_config_as_saved_equals_the_clean_one(tmp_path, content):
    found, clean = run_of(tmp_path, content), run_of(tmp_path, CLEAN)
    assert (found.plan, found.folder) == (clean.plan, clean.folder)


def test_command_line_settings_arrive_as_text_and_replace_the_sweeps(tmp_path):
    other = CLEAN.replace("0.001", "2").replace("café", "old")
    overrides = {
        "system": {"min_rate": "1e-3"},
        "sweeps": {"café": {"snr_db": ["10"], "model": ["epa", "ETU"]}},
    }
    assert run_of(tmp_path, other, overrides).plan == run_of(tmp_path, CLEAN).plan


@pytest.mark.parametrize(
    "name", ["2025_01", "007", "1e3", "1.10", "no", "2025-01-31", "+5", "1:30"]
)
def test_text_stays_as_it_was_typed(tmp_path, name):
    assert run_of(tmp_path, f"output: {name}").output.name == name
    assert run_of(tmp_path, "", parse_overrides([f"output={name}"])).output.name == name
    given = parse_overrides(
        [
            f"channel={{path: {name}, variable: {name}}}",
            f"sweeps={{{name}: {{path: [{name}], case: {{{name}: {{variable: {name}}}}}}}}}",
        ]
    )
    config = read_config([], given)
    assert (config.channel.path, config.channel.variable) == (name, name)
    assert config.sweeps == {name: {"path": [name], "case": {name: {"variable": name}}}}


def test_the_command_line_is_read_as_a_file_is(tmp_path):
    entries = ["cluster={scheduler: null}", "system={snr_db: 1e1}", "system={max_bits: ~}"]
    content = CLEAN.replace("system:", "cluster: {scheduler: x}\nsystem:\n  max_bits: 3")
    found = run_of(tmp_path, content, parse_overrides([*entries, "trials=010"]))
    assert found.plan == run_of(tmp_path, CLEAN).plan
    assert parse_overrides(["output=run #1: a=b"]) == {"output": "run #1: a=b"}
    for entry, message in [("trials", "expected KEY=VALUE"), ("system={a", "not valid YAML")]:
        with pytest.raises(InputError, match=f"--config.*{message}"):
            parse_overrides([entry])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:5:30", [0, 5, 10, 15, 20, 25, 30]),
        ("1:5:30", [1, 6, 11, 16, 21, 26]),  # 3,930 in YAML 1.1
        ("-2:1", [-2, -1, 0, 1]),
        ("30:-10:10", [30, 20, 10]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("[-7, 0:2.5:5, 1e1:1e1:20]", [-7, 0, 2.5, 5, 10, 20]),
    ],
)
def test_a_range_is_the_list_that_matlab_makes_of_it(tmp_path, text, values):
    for form in ("sweeps: {{a: {{snr_db: {}}}}}", "sweeps:\n  a:\n    snr_db: {}"):
        assert (
            run_of(tmp_path, form.format(text)).plan == run_of(tmp_path, form.format(values)).plan
        )


@pytest.mark.parametrize("axes", ["", "{}", "{snr_db: [3]}", "{case: {x: {}}}"])
def test_a_sweep_may_be_named_case(tmp_path, axes):
    assert list(run_of(tmp_path, f"sweeps: {{case: {axes}}}").cubes) == ["case"]


def test_a_dict_of_pythons_own_values_equals_the_file(tmp_path):
    (tmp_path / "config.yaml").write_text(
        "output: out\nsystem: {fft_sizes: [8, 4]}\n"
        "sweeps: {7: {snr_db: [0, 5], users: [1, 2], case: {15: {min_rate: [1, 2]}}}}"
    )
    axes = {"snr_db": np.arange(0, 6, 5), "users": range(1, 3), "case": {15: {"min_rate": (1, 2)}}}
    given = {"output": Path("out"), "system": {"fft_sizes": np.array([8, 4])}, "sweeps": {7: axes}}
    assert read_config([given]) == read_config([tmp_path / "config.yaml"])


MISTAKES = [
    ("trails: 5", r"unknown key 'trails'; did you mean 'trials'"),
    ("system: {snr: 5}", r"system: unknown key 'snr'; did you mean 'snr_db'"),
    ("snr_db: 5", r"'snr_db'; it belongs under 'system:'"),
    ("channel: {speed_kmh: 3}", r"channel: unknown key 'speed_kmh'; it belongs under 'system:'"),
    ("system: {model: EPA}", r"system: unknown key 'model'; it belongs under 'channel:'"),
    ("system: {doppler_hz: 3}", r"speed_kmh and carrier_ghz under 'system:' give the Doppler"),
    ("sweeps: {a: {offset_hz: [3]}}", r"offsets are drawn within max_offset_hz"),
    ("case: {x: {}}", r"unknown key 'case'; it is an axis of a sweep"),
    ("sweeps: {snr_db: 0:5:30}", r"a sweep has a name .* my_sweep: {snr_db: \.\.\.}"),
    ("sweeps: {case: {x: {isi: yes}}}", r"a sweep has a name .* my_sweep: {case: \.\.\.}"),
    ("sweeps: {a: {seed: [1, 2]}}", r"only keys of `system` and `channel` can vary, found 'seed'"),
    ("sweeps: {a: {case: {x: {bus: {share: 1}}}}}", r"for a service write bus.KEY"),
    ("sweeps: {a: {snr_db: [0 5 10]}}", r"found '0 5 10'; write several values as \[0, 5, 10\]"),
    ("system: {max_bits: None}", r"system.max_bits: .*; write null to leave it out"),
    ("cluster: {sheduler: x}", r"cluster: .*did you mean 'scheduler'"),
    ("sweeps: {a: {snrdb: [1]}}", r"sweeps: a: unknown key 'snrdb'; did you mean 'snr_db'"),
    ("trials: 5\nseed: 1\ntrials: 6", r"duplicate key 'trials' on lines 1 and 3"),
    ("system: {users: 3, users: 4}", r"duplicate key 'users'"),
    ("trials: many", r"trials: .*integer.*'many'"),
    ("trials: yes", r"trials: expected a number"),
    ("trials: 0", r"trials: .*greater than or equal to 1"),
    ("system: {snr_db: .nan}", r"system.snr_db: .*nan"),
    ("system: 5", r"system: .*found 5"),
    ("system: {fft_sizes: [512, 384]}", r"system.fft_sizes: 512 is not a power-of-two multiple"),
    ("system: {fft_sizes: [64, 64]}", r"system.fft_sizes: .*repeats"),
    ("system: {min_rate: [1, 2]}", r"min_rate needs one value for each of fft_sizes"),
    ("system: {user_shares: [0, 0, 0]}", r"user_shares needs a share above 0"),
    ("system: {fft_sizes: 1048576}", r"system.fft_sizes: .*GB"),
    ("system: {users: 257}", r"system.users: .* 256, found 257"),
    ("system: {user_shares: [2, -1, 1]}", r"system.user_shares.1: .*found -1"),
    ("system: {rate_weight: [1, 2]}", r"rate_weight needs one value for each of fft_sizes"),
    ("system: {rate_weight: [1, 0, 1]}", r"system.rate_weight: should be a number from"),
    ("system: {fairness_alpha: -1}", r"system.fairness_alpha: .*found -1"),
    ("sweeps: {a: {window_fraction: [0, 1]}}", r"sweeps.a: window_fraction needs isi: true"),
    ("system: {mcs_table: qam128}", r"system.mcs_table: .*'qam64', 'qam256' .* found 'qam128'"),
    ("sweeps: {a: {mcs_table: [qam64, 256]}}", r"sweeps.a.mcs_table: .*'qam256'.* found"),
    ("sweeps: {a: {mcs_table: [null, none]}}", r"sweeps.a.mcs_table: .*repeats"),
    ("system: {tdm_power: mean}", r"system.tdm_power: .*'peak' or 'average'"),
    ("system: {mcs_margin_db: 2}", r"system: mcs_margin_db .* an mcs_table; set that to qam64"),
    (
        "sweeps: {a: {mcs_margin_db: [0, 2]}, b: {mcs_table: qam64}}",
        r"sweeps.a: mcs_margin_db has no effect without an mcs_table",
    ),
    (
        "sweeps: {a: {case: {x: {mcs_margin_db: 2}, y: {mcs_table: qam64}}}}",
        r"sweeps.a.case.x: mcs_margin_db has no effect without an mcs_table",
    ),
    ("schemes: [two_stge]", r"schemes: .*did you mean 'two_stage'"),
    ("schemes: [oma, OMA]", r"schemes: 'oma' is listed twice"),
    ("schemes: []", r"schemes: the list is empty"),
    ("schemes: ['absent:f']", r"schemes: .*absent.py; put that file beside the config"),
    ("schemes: ['a.py:f']", r"schemes: expected \"my_module:my_scheme\""),
    ("channel: {delay_spread_ns: 30}", r"channel.delay_spread_ns: .*no effect"),
    ("channel: {model: file, path: absent.npy}", r"absent.npy"),
    ("sweeps: {}", r"sweeps: expected sweeps such as"),
    ("sweeps: {a: {snr_db: []}}", r"snr_db has no values"),
    ("sweeps: {a: {snr_db: [1, 1.0]}}", r"sweeps.a.snr_db: .*repeats"),
    ("sweeps: {a: {users: [3, 0]}}", r"sweeps.a.users: .*found 0"),
    ("sweeps: {a: {fft_sizes: [64, 32]}}", r"sweeps.a.fft_sizes: .* only single numbers"),
    ("sweeps: {a: {max_bits: [null, 6]}}", r"only single numbers .* write case:"),
    ("sweeps: {a: {snr_db: 30:5:0}}", r"snr_db has the range 30:5:0, which is empty"),
    ("sweeps: {a: {snr_db: 0:0:5}}", r"snr_db has the range 0:0:5, which is empty"),
    ("sweeps: {a: {snr_db: 0:1e-99:5}}", r"over the limit of 2,000 points"),
    ("sweeps: {a: {snr_db: 0:5:30:1}}", r"'0:5:30:1', which is not a range such as 0:5:30"),
    ("sweeps: {a: {users: 1:0.5:2}}", r"sweeps.a.users: .*found 1.5"),
    ("system: {snr_db: 0:5:30}", r"system.snr_db: .*found '0:5:30'; a range goes on an axis"),
    ("sweeps: {a: {case: [x, y]}}", r"a: case takes labelled sets of settings"),
    ("sweeps: {a: {case: {x: 5}}}", r"a: case takes sets of settings .* found x: 5"),
    ("sweeps: {a: {case: {'': {}}}}", r"a: case needs labels"),
    ("sweeps: {a: {cases: {x: {}}}}", r"did you mean 'case'"),
    ("sweeps: {a: {case: {x: {snr: 1}}}}", r"case 'x': unknown key 'snr'; did you mean 'snr_db'"),
    ("sweeps: {a: {case: {x: {system: {isi: true}}}}}", r"name a setting without its section"),
    ("sweeps: {a: {case: {x: {users: 0}}}}", r"sweeps.a.case.x.users: .*found 0"),
    ("sweeps: {a: {isi: [no], case: {x: {isi: yes}}}}", r"isi is an axis, and case 'x' sets it"),
    ("sweeps: {a: {spacing_khz: [15]}}", r"write SERVICE.spacing_khz"),
    ("sweeps: {a: {bus.share: [1]}}", r"needs a service 'bus'; there are none"),
    ("output: caf\xe9".encode("cp1252"), r"line 1 has a character that is not UTF-8"),
    ("trials: " + "[" * 5000 + "]" * 5000, r"nested more than 20 deep"),
    ("trials: " + "{a: " * 5000, r"nested more than 20 deep"),
    ("trials: &a [*a]", r"aliases are nested more than 20 deep"),
    (
        "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
        r"more than 200,000 values",
    ),
    ("trials: !!bool maybe", r"not valid YAML"),
    ("trials: " + "9" * 5000, r"not valid YAML"),
    ("sweeps: {a: {}, A: {}}", r"differs from another name in case"),
    *[(f"sweeps: {{'{name}': {{}}}}", "cannot name a file") for name in ("../x", "/x", "..", "")],
    ("output: 'a{b}'", r"output: expected a folder without"),
    ("system:\n\tusers: 3", r"line 2: not valid YAML"),
    ("- trials", r"expected lines such as"),
    (
        "sweeps: {a: {snr_db: 0:0.1:99.9, case: {x: {services: {"
        + ", ".join(f"s{n}: {{spacing_khz: 15}}" for n in range(33))
        + "}}}}}",
        r"1,000 points with up to 33 services, .* limited to 32,000",
    ),
    ("trials: 1000000", r"702,000,000 rates .* limit is 100,000,000"),
    (
        "sweeps: {a: {snr_db: &v "
        + str(list(range(1, 101)))
        + ", users: *v, min_rate: *v, shortfall_weight: *v}}",
        r"100,000,000 points, and the limit is 2,000",
    ),
]


@pytest.mark.parametrize(("content", "message"), MISTAKES, ids=[str(m[0][:40]) for m in MISTAKES])
def test_a_mistake_gives_one_line_that_names_it(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as error:
        run_of(tmp_path, content)
    assert "\n" not in str(error.value)


def test_checking_a_config_loads_nothing_slow():
    code = (
        "import sys, pathlib; from mnnoma.sweep.run import Run\n"
        "Run.of_config([pathlib.Path('config.yaml')])\n"
        "print({'numba', 'dask', 'xarray', 'matplotlib', 'zarr'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


def test_the_config_page_is_up_to_date():
    assert config_page.PAGE.read_text(encoding="utf-8") == config_page.render(), (
        "docs/config.md is stale: run python -m tests.sweep.config_page"
    )


@pytest.mark.parametrize("key", config_page.CHECKED_BOUNDS)
def test_the_bounds_that_the_page_takes_from_no_schema_hold(key):
    for name, bound in config_page.CHECKED_BOUNDS[key].items():
        assert getattr(SystemSettings.checked({key: bound}), key) == bound
        with pytest.raises(InputError, match=key):
            SystemSettings.checked({key: np.nextafter(bound, np.inf if name == "le" else -1)})


def test_the_config_pages_limits_services_and_examples_hold(tmp_path):
    page = config_page.PAGE.read_text(encoding="utf-8")
    assert f"{MAX_POINTS:,} points and {MAX_RATES:,} rates" in page
    assert f"services may reach {MAX_SERVICE_POINTS:,}" in page
    assert f"{MAX_TRIAL_TAPS:,} taps" in page
    assert f"{MAX_RECEIVED_SNR_DB} dB" in page
    assert all(f"`{key}`" in page.partition("## Services")[2] for key in Service.model_fields)
    plans = [run_of(tmp_path, text).plan for text in re.findall(r"```yaml\n(.*?)```", page, re.S)]
    assert [plan.warnings for plan in plans] == [[], []]
