"""The `mnnoma` command's notices, and its subcommands that solve nothing."""

import ast
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import mnnoma
from mnnoma.cli import main
from mnnoma.sweep.planning import source
from tests.pipeline.harness import ROOT, command, snakemake
from tests.sweep.in_process import plan_run, sweep, write_config


def test_work_from_another_source_is_announced_and_one_flag_computes_it(
    start, tmp_path, monkeypatch, capsys
):
    with monkeypatch.context() as patch:
        patch.setattr(source, "_NUMERICS", ("errors.py",))
        source.running_source.cache_clear()
        sweep(tmp_path, trials=1)
    source.running_source.cache_clear()
    status = ["status", str(tmp_path / "config.yaml")]
    assert main(status) == 0
    assert "source has changed" in capsys.readouterr().out
    output = start(tmp_path, *command("run", "config.yaml", "--dry-run")).succeeds()
    assert "Reused 4 of 4" in output
    assert "--recompute" in output

    flags = ["cube", "--recompute", "--verbose"]
    output = start(tmp_path, *command("run", "config.yaml", *flags)).succeeds()
    assert "Reused 0 of 4" in output
    assert "localrule solve" in output
    assert main(status) == 0
    assert "source has changed" not in capsys.readouterr().out


def test_a_files_warning_comes_before_the_solving_and_stands_in_the_report(start, tmp_path):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(1, 3, 2)))
    write_config(tmp_path, trials=1, channel={"model": "file", "path": "h.npy"})
    # Plain Snakemake, which also ends with the table and the path.
    output = start(tmp_path, *snakemake(target="all")).succeeds()
    warning = re.search(r"Warning: .*h\.npy.*real and imaginary", output)
    assert warning.start() < output.index("rule solve")
    *_, first, second, path = output.splitlines()
    assert (first.split()[0], second.split()[0]) == ("two_stage", "oma")
    assert path == f"Report: {tmp_path / 'results' / 'report.html'}"
    assert "real and imaginary" in Path(path.removeprefix("Report: ")).read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cores", 0, "config.yaml"], "--cores: expected at least 1"),
        (["config.yaml", "--corse", 2], "unrecognized arguments: --corse"),
    ],
)
def test_a_bad_flag_is_one_line(start, project, arguments, message):
    (line,) = start(project, *command("run", *arguments)).fails().splitlines()
    assert message in line
    assert not (project / "results").exists()


def test_clean_deletes_only_when_asked_and_never_during_a_run(tmp_path, capsys):
    sweep(tmp_path, trials=2)
    run = plan_run(tmp_path, trials=1)
    clean = ["clean", str(tmp_path / "config.yaml")]
    run.lock()
    assert main([*clean, "--dry-run"]) == 0
    assert "Would delete" in capsys.readouterr().out
    assert main(clean) == 2
    assert "another run is using" in capsys.readouterr().err
    run.unlock()
    assert main([*clean, "--config", "trials=2"]) == 0
    assert "Nothing to delete" in capsys.readouterr().out
    assert main(clean) == 0
    assert "Deleted" in capsys.readouterr().out
    assert plan_run(tmp_path, trials=2).results_left() == 4


def test_inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests" / "cases" / "channel_files" / "paths_complex.csv", "paths.csv")
    assert main(["inspect", "paths.csv"]) == 0
    assert "delay spread" in capsys.readouterr().out
    assert main(["inspect", "absent.npy"]) == 2
    assert "absent.npy" in capsys.readouterr().err


@pytest.mark.parametrize("folder", sorted((ROOT / "examples").iterdir()), ids=lambda f: f.name)
def test_init_lists_and_writes_each_example(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "--list"]) == 0
    assert re.search(rf"^{folder.name} +\w.*[.?]$", capsys.readouterr().out, re.MULTILINE)
    assert main(["init", folder.name]) == 0
    for script in tmp_path.glob("make_*.py"):
        assert f"python {script.name} &&" in capsys.readouterr().out
        runpy.run_path(script, run_name="__main__")
    if folder.name != "notebook":
        assert main(["status", "config.yaml", "--config", "trials=1"]) == 0


def test_init_of_an_unknown_name_lists_the_known(capsys):
    assert main(["init", "nonsense"]) == 2
    assert "choose from paper, against_5g" in capsys.readouterr().err


def test_type_checkers_see_the_names_that_load_lazily():
    package = Path(mnnoma.__file__)
    block = next(node for node in ast.parse(package.read_text()).body if isinstance(node, ast.If))
    seen = {}
    exec(ast.unparse(block.body), {}, seen)
    assert seen == {name: getattr(mnnoma, name) for name in mnnoma.__all__}
    assert package.with_name("py.typed").exists()
