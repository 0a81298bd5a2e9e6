"""The stored trials are the drawn ones, and a reader takes only those that it asks for."""

import numpy as np
import pytest
from zarr.storage import LocalStore

from mnnoma import InputError
from mnnoma.sweep.planning.draws import draw_inputs
from mnnoma.sweep.store import channel_store
from mnnoma.sweep.store.channel_store import ChannelReader, write_channels
from tests.sweep.in_process import SYSTEM, plan_run

TRIAL_BYTES = 3 * 11 * 16


def stored(folder, trials, **system):
    plan = plan_run(folder, trials=trials, system=SYSTEM | system).plan
    write_channels(plan, folder / "channels.zarr")
    ((key, draw),) = plan.draws.items()
    return folder / "channels.zarr" / key, draw_inputs(plan, draw, range(trials))


@pytest.mark.parametrize("trials_per_file", [0.5, 4, 10, 25, 1000])
def test_every_trial_comes_back_however_the_files_are_cut(tmp_path, monkeypatch, trials_per_file):
    monkeypatch.setattr(channel_store, "FILE_BYTES", int(trials_per_file * TRIAL_BYTES))
    group, arrays = stored(tmp_path, 23, csi_error_db=-10)
    reader = ChannelReader(group)
    for trial in [22, *range(22)]:
        for name, rows in arrays.items():
            np.testing.assert_array_equal(getattr(reader.inputs(trial), name), rows[trial])
    np.testing.assert_array_equal(reader.groups_in(slice(7, 30)), arrays["group"][7:])
    np.testing.assert_array_equal(reader.have_taps_in(slice(7, 30)), np.ones((16, 3)))


def test_a_job_with_a_tenth_of_the_batches_reads_about_a_tenth_of_the_bytes(tmp_path, monkeypatch):
    group, _ = stored(tmp_path, 200, users=12)
    reader, sizes, get = ChannelReader(group), [], LocalStore.get

    async def counted(*args, **keywords):
        sizes.append(len(content := await get(*args, **keywords)))
        return content

    monkeypatch.setattr(LocalStore, "get", counted)
    for trial in [*range(30, 40), *range(130, 140)]:
        reader.inputs(trial)
    (file,) = (path for path in group.glob("taps/c/**/*") if path.is_file())
    assert 0.09 < sum(sizes) / file.stat().st_size < 0.13


@pytest.mark.parametrize("name", ["taps", "group"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cut_file_is_refused(tmp_path, name, kept):
    group, _ = stored(tmp_path, 23)
    (file,) = (path for path in group.glob(f"{name}/c/**/*") if path.is_file())
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(InputError, match="lost some of its channels"):
        ChannelReader(group).inputs(0)
