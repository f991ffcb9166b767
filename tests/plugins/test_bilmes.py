from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from phonefront import Context
from phonefront_plugins.bilmes import Modcrossgram
from phonefront_plugins.bilmes.pairs import all_pairs, overlap
from support import chain_of, features
from support.memory import MemoryDataset, dataset_of, fitted, layout_of

TIME = np.arange(64000) / 16000


def envelope_of(carrier, modulation):
    signal = (
        1000
        * (1 + 0.5 * np.sin(2 * np.pi * modulation * TIME))
        * np.sin(2 * np.pi * carrier * TIME)
    )
    return features(signal, "envelopes")[80:-20].astype(float) ** 3


@pytest.mark.parametrize("channel", [8, 15, 21])
def test_a_modulated_tone_comes_out_of_its_channel_on_time(channel):
    levels = envelope_of(3800 * 2 ** ((channel + 0.5 - 22) / 4), 8)
    times = chain_of("envelopes").layout().times(320)[80:-20]
    lead = np.arctan(1 / 8)  # the phase lead of the 1 Hz high-pass filter
    np.testing.assert_allclose(
        levels[:, channel], 500 * np.sin(2 * np.pi * 8 * times + lead), atol=45
    )
    assert levels.std(axis=0)[np.abs(np.arange(22) - channel) > 1].max() < 5


@pytest.mark.parametrize("modulation", [0.1, 70])
def test_modulations_outside_1_to_35_hz_are_removed(modulation):
    assert envelope_of(3500, modulation)[:, 21].std() < 0.15 * envelope_of(3500, 8)[:, 21].std()


def test_there_are_7975_distinct_pairs():
    assert len(np.unique(all_pairs(22, 16), axis=0)) == len(all_pairs(22, 16)) == 7975


def planted():
    """Channel 1 follows the size, not the sign, of channel 2 three frames earlier."""
    random = np.random.default_rng(0)
    values = random.normal(size=(9000, 4))
    values[3:, 1] = np.abs(values[:-3, 2]) + 0.3 * values[3:, 1]
    classes = np.repeat(random.integers(4, size=900), 10)
    return values, classes


def strongest(values, classes, **options):
    step = fitted(Modcrossgram(pairs=1, max_lag=4, grid=60, **options), dataset_of(values, classes))
    return step.layout().names


def test_the_planted_pair_is_the_strongest_but_not_by_correlation():
    assert (
        strongest(*planted())
        == strongest(*planted(), estimator="histogram")
        == ("x1*x2@-3", "x2*x1@+3")
    )
    assert strongest(*planted(), estimator="linear")[0] != "x1*x2@-3"
    assert strongest(*planted(), select="weakest")[0] != "x1*x2@-3"


def test_conditioning_discounts_what_the_state_already_tells():
    values, classes = planted()
    values[:, [0, 3]] += 8 * classes[:, None]
    assert strongest(values, classes)[0] == "x0*x3@+0"
    assert strongest(values, classes, given="phones")[0] == "x1*x2@-3"


def test_columns_are_the_windowed_products_that_they_are_named_for():
    values = np.random.default_rng(0).normal(size=(60, 3)).astype(np.float32)
    step = Modcrossgram(select="random", pairs=12, max_lag=5, window=2).bind(layout_of(3))
    window = scipy.signal.get_window("hann", 7, fftbins=False)[1:-1]
    for name, value in zip(step.layout().names, step.open(Context()).run(values)[30], strict=True):
        i, j, lag = int(name[1]), int(name[4]), int(name[6:])
        products = values[28:33, i] * values[28 + lag : 33 + lag, j]
        assert value == pytest.approx(np.average(products, weights=window), abs=1e-5)


def test_overlap_by_hand():
    assert overlap(np.array([6, 5, 4, 3, 2, 1]), np.array([5, 6, 1, 3, 2, 4]), 3).tolist() == [
        1,
        0.5,
        0.5,
    ]


def test_the_overlap_study_compares_speakers_and_copies():
    data, random = dataset_of(*planted(), shards=4), np.random.default_rng(1)
    shuffled = [
        replace(e, speaker=f"lost-{e.speaker}", copy="lost", values=random.permutation(e.values))
        for e in data.examples
    ]
    options = Modcrossgram(pairs=1, max_lag=3, grid=40, study_overlap=True, estimator="histogram")
    tables = {
        table.title: table
        for table in fitted(options, MemoryDataset(data.examples + shuffled, data.hmms)).explain()
    }
    assert tables["Overlap"].columns[1:] == ["other speakers, unaltered", "other speakers, lost"]
    assert tables["Overlap"].rows[0][1] > tables["Overlap"].rows[0][2]
    density = tables["Information density by channel distance"]
    lag, distance = np.unravel_index(np.nanargmax(np.array(density.rows, float)[:, 1:]), (4, 7))
    assert (density.rows[lag][0], density.columns[1 + distance]) == (30, "-1")


def test_no_column_repeats_another_unless_the_papers_count_is_asked_for():
    values = np.random.default_rng(0).normal(size=(60, 3)).astype(np.float32)
    for mirror, columns in {"distinct": 21, True: 24}.items():
        step = Modcrossgram(select="random", pairs=12, max_lag=1, mirror=mirror).bind(layout_of(3))
        products = step.open(Context()).run(values)
        assert (products.shape[1], np.unique(products, axis=1).shape[1]) == (columns, 21)
    squares = Modcrossgram(select="squares", window=0).bind(layout_of(3))
    np.testing.assert_allclose(squares.open(Context()).run(values), values**2, rtol=1e-6)


def test_the_shuffled_control_loses_what_lasts_longer_than_its_pieces():
    slow = 1000 * (1 + np.sin(2 * np.pi * 2 * TIME)) * np.sin(2 * np.pi * 3500 * TIME)
    plain, shuffled = (
        features(slow, {"envelopes": {"shuffle": ms}})[40:, 21] for ms in (None, 100)
    )
    later = [np.corrcoef(one[40:], one[:-40])[0, 1] for one in (plain, shuffled)]
    assert later[0] > 0.95 > 0.4 > abs(later[1])
