import pytest

from mnnoma.errors import InputError
from mnnoma.model.channel_settings import ChannelSettings, refuse_unused
from mnnoma.model.settings import LinkSettings


def test_loose_spelling_means_the_same():
    loose = {"model": "CUSTOM", "delays_ns": "1e2", "powers_db": 0, "axes": ["Tap", "user"]}
    loose |= {"delay_unit": "µs", "gain_unit": "dB"}
    clean = {"model": "custom", "delays_ns": [100], "powers_db": [0], "axes": "tap,user"}
    clean |= {"delay_unit": "us", "gain_unit": "db"}
    assert ChannelSettings.checked(loose) == ChannelSettings.checked(clean)


def test_no_key_clashes_with_the_system():
    assert not ChannelSettings.model_fields.keys() & LinkSettings.model_fields.keys()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "EVB"}, "channel.model: .*'EVA'.*found 'EVB'"),
        ({"delay_spread": 30}, "did you mean 'delay_spread_ns'"),
        ({"delay_spread_ns": 0}, "channel.delay_spread_ns"),
        ({"power_control": True}, "channel.power_control"),
        ({"axes": "trial,trial,tap"}, "channel.axes"),
        ({"axes": "user,tap,path"}, "channel.axes: should hold one of"),
        ({"delay_unit": "km"}, "channel.delay_unit"),
        ({"delays_ns": [0, -5]}, "channel.delays_ns.1"),
        ({"powers_db": [float("nan")]}, "channel.powers_db.0"),
        ({"antenna_correlation": 1.1}, "channel.antenna_correlation"),
        ({"antenna_correlation": -0.1}, "channel.antenna_correlation"),
        ({"model": "file"}, "channel.path"),
        ({"model": "custom"}, "0 delays and 0 powers"),
        ({"model": "custom", "delays_ns": [0, 9], "powers_db": [0]}, "2 delays and 1 powers"),
        ({"cell_radius_m": 20}, "channel.min_distance_m: 35 is beyond"),
    ],
)
def test_bad_settings_name_their_key(keys, message):
    with pytest.raises(InputError, match=message):
        ChannelSettings.checked(keys, "channel").check_complete()


@pytest.mark.parametrize(
    ("idle", "remedy"),
    [
        ({"delay_spread_ns": 100}, {"model": "TDL-A"}),
        ({"delays_ns": [0]}, {"model": "custom"}),
        ({"path": "taps.npy"}, {"model": "file"}),
        ({"normalize": "trial"}, {"model": "file"}),
        ({"users_per_trial": 6}, {"model": "file"}),
        ({"shadowing_db": 8}, {"cell_radius_m": 100}),
    ],
)
def test_a_key_must_act_at_some_point(idle, remedy):
    point = ChannelSettings(**idle)
    with pytest.raises(InputError, match=f"channel.{next(iter(idle))}: .* has no effect"):
        refuse_unused([point, ChannelSettings(model="TDL-A30", **idle)])
    refuse_unused([point, ChannelSettings(**idle, **remedy)])
    assert point.in_effect() == ChannelSettings().in_effect()


def test_only_drawn_antennas_take_a_correlation():
    refuse_unused([ChannelSettings(antenna_correlation=0.9)])
    from_file = ChannelSettings(model="file", path="taps.npy", antenna_correlation=0.9)
    with pytest.raises(InputError, match=r"channel.antenna_correlation: 0.9 has no effect"):
        refuse_unused([from_file])


def test_which_taps_are_fitted():
    def fitted(**keys):
        return ChannelSettings(**keys).is_fitted(7.68e6)

    assert fitted(exact_delays=True)
    assert fitted(model="file", file_spacing_khz=15)
    assert fitted(model="file", file_sample_rate_hz=20e6)
    assert not fitted(model="file", file_sample_rate_hz=7.68e6)
    assert not fitted(file_spacing_khz=15)
    assert not fitted(model="flat", exact_delays=True)
    with pytest.raises(InputError, match="exact_delays: True has no effect"):
        refuse_unused([ChannelSettings(model="flat", exact_delays=True)])
