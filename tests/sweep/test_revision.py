"""Finished work stays valid only if a scheme's revision rises whenever its values change."""

import json

import pytest

from mnnoma.allocation.names import REVISIONS
from mnnoma.sweep.store.variables import VARIABLES
from tests.sweep.stored_results import (
    ADVICE,
    FILE,
    IN_THE_RATES,
    changes,
    compute,
    revisions,
    store,
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return compute(tmp_path_factory.mktemp("revision"))


def test_the_numerics_are_those_of_their_revision(results):
    stored, outdated = json.loads(FILE.read_text()), "run python -m tests.sweep.stored_results"
    assert stored["revisions"] == revisions(), outdated
    assert not changes(stored["results"], results), ADVICE
    assert {name: set(row) for name, row in stored["results"].items()} == {
        name: set(row) for name, row in results.items()
    }, outdated


@pytest.mark.parametrize("variable", sorted(set(VARIABLES) - {"service", *IN_THE_RATES}))
def test_halving_any_variable_is_noticed(results, variable):
    name = "two_stage" if VARIABLES[variable].by_scheme else "model"
    name = variable if variable in REVISIONS else name
    halved = {
        key: [value and value / 2 for value in values] if key.endswith(f" {variable}") else values
        for key, values in results[name].items()
    }
    assert list(changes(results, results | {name: halved})) == [name]


def test_changed_numbers_are_stored_only_under_a_new_revision_of_their_scheme(
    tmp_path, monkeypatch
):
    file, changed = tmp_path / "stored.json", {"oma": {"plain: fairness": [0.81]}}
    store({"oma": {"plain: fairness": [0.8]}}, file)
    monkeypatch.setitem(REVISIONS, "joint", REVISIONS["joint"] + 1)
    with pytest.raises(SystemExit, match=r"\[0.8\] -> \[0.81\]\n.*raise those schemes' REVISIONS"):
        store(changed, file)
    monkeypatch.setitem(REVISIONS, "oma", REVISIONS["oma"] + 1)
    store(changed, file)
    assert json.loads(file.read_text()) == {"revisions": revisions(), "results": changed}
