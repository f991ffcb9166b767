import numpy as np
import pytest

from phonefront import Context, PhonefrontError
from phonefront_plugins.features import Average, Difference, FrameRate
from support import chain_of, features, noise
from support.memory import layout_of


def test_columns_are_picked_by_name():
    picker = {"columns": {"keep": ["d_mfcc[12]", "*energy"], "drop": ["dd_*"]}}
    names = chain_of("mfcc", "deltas", picker).layout().names
    assert names == ("d_mfcc1", "d_mfcc2", "mfcc_energy", "d_mfcc_energy")
    everything = features(noise(2000), "mfcc", "deltas")
    assert (features(noise(2000), "mfcc", "deltas", picker) == everything[:, [14, 15, 0, 13]]).all()
    with pytest.raises(PhonefrontError, match="no column matches 'mfc3'; did you mean 'mfcc3'"):
        chain_of("mfcc", {"columns": {"keep": ["mfc3"]}})


def test_splice_names_say_which_frame_a_column_is_from():
    steps = "mfcc", {"splice": {"left": 1, "right": 2, "stride": 3}}
    plain, spliced = features(noise(4000), "mfcc"), features(noise(4000), *steps)
    names = chain_of(*steps).layout().names
    assert spliced[5, names.index("mfcc4@+6")] == plain[11, 4]
    assert spliced[1, names.index("mfcc4@-3")] == plain[0, 4]


def test_average_and_difference():
    np.testing.assert_allclose(through(Average(length=30), [3, 0, 6, 0]), [2, 3, 2, 2])
    np.testing.assert_allclose(through(Difference(lag=2), [3, 0, 7, 1]), [0, -3, 4, 1])


@pytest.mark.parametrize("rate", [50, 80, 100, 125, 333.3])
def test_a_change_of_rate_keeps_each_value_at_its_time(rate):
    times = layout_of(1).times(41)
    changed = through(FrameRate(rate=rate), times)
    np.testing.assert_allclose(
        changed, FrameRate(rate=rate).bind(layout_of(1)).layout().times(len(changed)), atol=1e-6
    )
    assert 0 <= times[-1] - changed[-1] + 1e-6 < 1 / rate


def through(step, values):
    return step.bind(layout_of(1)).open(Context()).run(np.float32(values)[:, None]).ravel()
