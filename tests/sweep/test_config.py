"""Configs as people save them, and the message for each mistake."""

import codecs
import subprocess
import sys
from pathlib import Path

import pytest

from mnnoma import InputError
from mnnoma.sweep.planning.config import Config
from mnnoma.sweep.planning.config_file import read_config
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


MISTAKES = [
    ("trails: 5", r"unknown key 'trails'; did you mean 'trials'"),
    ("system: {snr: 5}", r"system: unknown key 'snr'; did you mean 'snr_db'"),
    ("snr_db: 5", r"'snr_db'; it belongs under 'system:'"),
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
    ("schemes: [two_stge]", r"schemes: .*did you mean 'two_stage'"),
    ("schemes: [oma, OMA]", r"schemes: 'oma' is listed twice"),
    ("schemes: []", r"schemes: found none"),
    ("schemes: ['absent:f']", r"schemes: .*absent.py; put that file beside the config"),
    ("schemes: ['a.py:f']", r"schemes: expected \"my_module:my_scheme\""),
    ("channel: {delay_spread_ns: 30}", r"channel.delay_spread_ns: .*no effect"),
    ("channel: {model: file, path: absent.npy}", r"absent.npy"),
    ("sweeps: {}", r"sweeps: expected sweeps such as"),
    ("sweeps: {a: {snr_db: []}}", r"snr_db has no values"),
    ("sweeps: {a: {snr_db: [1, 1.0]}}", r"sweeps.a.snr_db: .*repeats"),
    ("sweeps: {a: {users: [3, 0]}}", r"sweeps.a.users: .*found 0"),
    ("sweeps: {a: {fft_sizes: [64, 32]}}", r"sweeps.a.fft_sizes: only single numbers"),
    ("sweeps: {a: {}, A: {}}", r"differs from another name in case"),
    *[(f"sweeps: {{'{name}': {{}}}}", "cannot name a file") for name in ("../x", "/x", "..", "")],
    ("output: 'a{b}'", r"output: expected a folder without"),
    ("system:\n\tusers: 3", r"line 2: not valid YAML"),
    ("- trials", r"expected lines such as"),
    ("trials: 1000000", r"702,000,000 rates .* limit is 100,000,000"),
    (
        "sweeps: {a: {snr_db: &v "
        + str(list(range(1, 101)))
        + ", users: *v, min_rate: *v, shortfall_weight: *v}}",
        r"100,000,000 points, and the limit is 2,000",
    ),
]


@pytest.mark.parametrize(("content", "message"), MISTAKES, ids=[m[0][:40] for m in MISTAKES])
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
