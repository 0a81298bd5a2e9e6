"""Stored blocks stay valid only if the revision rises whenever the numerics change."""

import json

import pytest

from mnnoma.sweep.planning.revision import REVISION
from tests.sweep import stored_results
from tests.sweep.stored_results import ADVICE, FILE, changes, compute, store


def test_the_numerics_are_those_of_their_revision(tmp_path):
    stored, results = json.loads(FILE.read_text()), compute(tmp_path)
    outdated = "run python -m tests.sweep.stored_results"
    assert stored["revision"] == REVISION, outdated
    assert {case: set(row) for case, row in stored["results"].items()} == {
        case: set(row) for case, row in results.items()
    }, outdated
    assert not changes(stored["results"], results), ADVICE


def test_changed_numbers_are_stored_only_under_a_new_revision(tmp_path, monkeypatch):
    file, changed = tmp_path / "stored.json", {"plain": {"oma": 4.002}}
    store({"plain": {"oma": 4.0}}, file)
    with pytest.raises(SystemExit, match=r"4.0 -> 4.002\n.*raise REVISION"):
        store(changed, file)
    monkeypatch.setattr(stored_results, "REVISION", REVISION + 1)
    store(changed, file)
    assert json.loads(file.read_text()) == {"revision": REVISION + 1, "results": changed}
