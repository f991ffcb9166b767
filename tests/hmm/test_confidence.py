import numpy as np
import pytest

import phonefront
from phonefront.hmm.confidence import Evidence, chance_of, evidence_of, fit_weights
from support.toy_corpus import ONLINE


def test_planted_chances_are_found():
    random = np.random.default_rng(0)
    (before, phones), figures = (
        random.integers(2, size=(2, 20_000)),
        random.normal(size=(20_000, 2)),
    )
    logits = 2 * figures[:, 0] + phones + 0.5 - 2 * (before > phones)
    right = random.random(20_000) < 1 / (1 + np.exp(-logits))
    weights = fit_weights(list(map(Evidence, before, phones, figures)), right, 3)
    assert chance_of(weights, Evidence(0, 1, (-0.75, 1.0))) == pytest.approx(0.5, abs=0.03)
    assert chance_of(weights, Evidence(0, 0, (0.85, 0.0))) == pytest.approx(0.9, abs=0.02)
    assert chance_of(weights, Evidence(1, 0, (0.75, 0.0))) == pytest.approx(0.5, abs=0.03)


def test_a_calibrated_model_knows_that_it_is_right_whole_or_on_a_stream(toy, speech, tmp_path):
    phonefront.run(ONLINE, toy.root, tmp_path, overrides=["decoder.calibrate=true"], jobs=1)
    model = phonefront.load_model(tmp_path)
    whole, stream = model.recognize(speech, 16000), model.stream()
    live = [p for piece in np.array_split(speech, 40) for p in stream.push(piece).final]
    sure = [phone.confidence for phone in whole]
    assert [p.confidence for p in live + stream.flush().final] == pytest.approx(sure, abs=2e-4)
    assert 0.9 < np.mean(sure) < max(sure) < 1


def test_the_evidence_sums_up_a_phone_and_keeps_that_of_the_one_before():
    chances = np.float32([[0.1, 0.8, 0.1], [0.3, 0.5, 0.2]])[:, None]
    first = evidence_of(chances, 1, Evidence())
    lead = np.log(0.8 * 0.5 / (0.1 * 0.3)) / 2
    own = np.log(2), np.log(4), np.log(4) / 2, 0, 0.65, lead, np.tanh(lead)
    assert first.features == pytest.approx(2 * own, abs=1e-6)
    second = evidence_of(chances[:0], 2, first)
    assert (second.before, second.phone, second.features[7:]) == (1, 2, first.features[:7])
