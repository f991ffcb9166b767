import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.stats import ttest_1samp

import phonefront
from phonefront import PhonefrontError
from phonefront.stats.intervals import bootstrap_test
from support.toy_corpus import FAST

HOSTILE = '<b>$\\x{{7*7}}"'


def test_kaldis_systems_compare(data, command):
    files = [
        data / "kaldi-reference/hypotheses" / f"{name}.test.txt" for name in ("mono", "sat", "mono")
    ]
    arguments = "compare", *files, "--ref", data / "libri-small/test.phones.txt"
    _, sat, same = json.loads(command(*arguments, "--json")[1])["systems"]
    assert sat["difference"] == pytest.approx(100 * (3225 - 4598) / 10190)
    assert sat["difference_interval"][1] < -10
    assert sat["p_value"] < 1e-4
    assert max(sat["speakers_moved"].values()) < 0
    assert (same["difference"], same["p_value"], same["phones_moved"]) == (0, 1, {})
    assert "better for 10 of 10" in command(*arguments)[1]


def test_with_equal_speakers_the_p_value_is_the_paired_t_tests():
    changes = np.random.default_rng(0).normal(0.5, 1, 12)
    assert bootstrap_test(changes, np.ones(12))[1] == pytest.approx(
        ttest_1samp(changes, 0).pvalue, rel=0.2
    )


@pytest.mark.parametrize(("speakers", "spread"), [(5, 0.2), (10, 0.2), (10, 0.8), (24, 0.5)])
def test_the_test_keeps_its_level_where_resampling_utterances_does_not(speakers, spread):
    """Neither system is better, but each suits some speakers, whose shares vary by `spread`."""
    random, by_speaker, by_utterance = np.random.default_rng(0), [], []
    for trial in range(1000):
        owner = np.repeat(
            np.arange(speakers), np.ceil(14 * random.lognormal(0, spread, speakers)).astype(int)
        )
        phones = random.integers(20, 120, len(owner))
        rate, liking = (
            random.normal(0.35, 0.04, speakers)[owner],
            random.normal(0, 0.025, speakers)[owner],
        )
        changes = random.binomial(phones, rate + liking) - random.binomial(phones, rate - liking)
        by_speaker.append(
            bootstrap_test(np.bincount(owner, changes), np.bincount(owner, phones))[1]
        )
        if trial < 150:
            by_utterance.append(bootstrap_test(changes, phones)[1])
    levels = [np.mean(np.array(p_values) < 0.05) for p_values in (by_speaker, by_utterance)]
    print(f"false alarms: {levels[0]:.3f} by speaker, {levels[1]:.2f} by utterance")
    assert 0.025 < levels[0] < 0.068
    assert levels[1] > 0.15


def test_a_run_compares_with_a_hypothesis_file(toy_run, tmp_path):
    folder, results = toy_run
    (tmp_path / "hyp").write_text(
        (folder / "test.ref.txt").read_text(encoding="utf-8").replace(" no", " t"), encoding="utf-8"
    )
    ours, other = phonefront.compare([folder, tmp_path / "hyp"], output=tmp_path / "out")["systems"]
    assert ours["per"] == results["sets"]["test"]["per"]
    assert next(iter(other["phones_moved"])) == "no"
    assert f"{other['difference']:+.2f}" in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )
    with pytest.raises(PhonefrontError, match="a run's own report"):
        phonefront.compare([folder, tmp_path / "hyp"], output=folder)


def test_unlike_protocols_are_refused(toy, toy_run, tmp_path):
    phonefront.run(FAST, toy.root, tmp_path, overrides={"corpus.silence": ["s"]}, jobs=1)
    with pytest.raises(PhonefrontError, match="do not compare"):
        phonefront.compare([toy_run[0], tmp_path])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


def test_reports_are_offline_and_users_text_stays_text(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    lexicon = corpus / "lexicon.txt"
    lexicon.write_text(
        lexicon.read_text(encoding="utf-8").replace(" no", f" {HOSTILE}"), encoding="utf-8"
    )
    sweep = {"case": {HOSTILE: {}, "unigram": {"decoder.lm_order": 1}}}
    summary = phonefront.run({**FAST, "sweep": sweep}, corpus, tmp_path / "out", jobs=1)
    phonefront.compare([tmp_path / "out"], output=tmp_path / "compared.html")
    first = tmp_path / "out" / summary["runs"][0]["folder"]
    run, swept, compared = map(
        Page, (first / "report.html", tmp_path / "out/report.html", tmp_path / "compared.html")
    )
    for page in (run, swept, compared):
        assert page.tags.count("b") == 1  # the headline
        assert all(re.match(r"data:image/png|\./", link) for link in page.links)
        assert any("first pronunciation" in text for text in page.text)
    assert HOSTILE in run.text
    assert HOSTILE in swept.text
    assert run.tags.count("img") == 4  # three spectrograms and the training curve
    assert {"mfcc", "By speaker", "gmm-hmm: Training"} <= set(run.text)
