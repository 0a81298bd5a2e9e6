"""The Snakefile reads and checks the config before any job starts."""

import numpy as np
import pytest
from snakemake.utils import available_cpu_count

from tests.pipeline.harness import snakemake
from tests.sweep.in_process import sweep


@pytest.mark.parametrize(
    ("config", "flags", "message"),
    [
        ("seed: 1\nseed: 2", [], "duplicate key 'seed'"),
        ("trials: 1", ["--config", "system={snr_db: loud}"], "system.snr_db: "),
        ("trials: 1\nchannel: {model: file, path: taps.npy}", [], "NaN"),
    ],
    ids=["duplicate", "command line", "NaN taps"],
)
def test_a_mistake_gives_one_message_and_no_traceback(start, tmp_path, config, flags, message):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "mine.yaml").write_text(config)
    np.save(tmp_path / "in" / "taps.npy", np.full((1, 18, 2), complex("nan")))
    output = start(tmp_path, *snakemake("--configfile", "in/mine.yaml", *flags)).fails()
    (line,) = [line for line in output.splitlines() if not line.startswith("Using ")]
    assert line.startswith("Error: ")
    assert message in line
    assert not (tmp_path / "results").exists()


def test_a_dry_run_plans_the_papers_experiment_and_writes_nothing(start, tmp_path):
    output = start(tmp_path, *snakemake("--dry-run", cores=64, target="all")).succeeds()
    assert "Reused 0 of 36,000 results" in output
    assert f"mem_mb={1000 + 3000 * min(64, available_cpu_count())}," in output
    for product in ("figures/snr_spectral_efficiency.pdf", "summary.csv", "report.html"):
        assert f"results/{product}" in output
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("flag", ["--list-rules", "--summary", "--dag", "--dry-run"])
def test_looking_with_another_config_changes_nothing(start, tmp_path, flag):
    def files():
        return {file: file.stat().st_mtime_ns for file in (tmp_path / "results").rglob("*")}

    sweep(tmp_path, trials=1)
    before = files()
    assert any(file.name == "published" for file in before)
    assert "solve" in start(tmp_path, *snakemake(flag, "--config", "seed=5")).succeeds()
    assert files() == before
