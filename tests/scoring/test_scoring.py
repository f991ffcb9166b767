import kaldialign
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonefront import PhonefrontError, score
from phonefront.scoring.errors import count_errors
from phonefront.stats.intervals import bootstrap_interval


@pytest.mark.parametrize(
    ("name", "errors"), [("mono", 4598), ("tri", 4042), ("lda-mllt", 3866), ("sat", 3225)]
)
def test_kaldis_error_totals(data, name, errors):
    hypotheses = data / "kaldi-reference" / "hypotheses" / f"{name}.test.txt"
    scored = score(data / "libri-small" / "test.phones.txt", hypotheses)
    assert (scored.total.errors, scored.total.ref_phones, len(scored.by_speaker)) == (
        errors,
        10190,
        10,
    )


phones = st.lists(st.sampled_from(["a", "b", "ab", "9"]), max_size=90)


@given(phones.filter(len), phones)
def test_edits_are_minimal_and_add_up(reference, hypothesis):
    errors = count_errors(reference, hypothesis)
    assert errors.errors == kaldialign.edit_distance(reference, hypothesis)["total"]
    assert len(reference) - errors.deletions + errors.insertions == len(hypothesis)


def test_nothing_is_left_out_of_the_total(warned):
    scored = score({"a-1": "x y z", "a-2": "", "b-1": "x y"}, {"a-1": "x q z", "a-2": "x"})
    assert vars(scored.total) == {
        "substitutions": 1,
        "deletions": 2,
        "insertions": 1,
        "ref_phones": 5,
        "utterances": 3,
    }
    assert scored.by_speaker["b"].per == 100
    assert "b-1" in warned[0]


def test_a_hypothesis_without_a_reference_is_an_error():
    with pytest.raises(PhonefrontError, match=r"no reference.*for b"):
        score({"a": "x"}, {"b": "x"})


def test_speakers_can_be_given(tmp_path):
    (tmp_path / "utt2spk").write_text("u1 ann\nu2 ann\n")
    both = {"u1": "x", "u2": "y"}
    assert list(score(both, both, tmp_path / "utt2spk").by_speaker) == ["ann"]


def test_names_in_ids_that_differ_only_in_case_are_one_speaker():
    both = {"Ann-1": "x", "ann-2": "y"}
    scored = score(both, both)
    assert (len(scored.by_speaker), scored.interval_over) == (1, "utterances")


def test_both_unicode_forms_are_one_phone(tmp_path):
    (tmp_path / "ref").write_text("u \u00e3\n", encoding="utf-8")
    (tmp_path / "hyp").write_text("u\ta\u0303\r\n", encoding="utf-16")
    assert score(tmp_path / "ref", tmp_path / "hyp").total.errors == 0


def test_the_interval_covers_the_truth_with_few_unlike_speakers():
    random, covered = np.random.default_rng(0), 0
    for _ in range(300):
        counts = random.integers(600, 1400, 6)
        low, high = bootstrap_interval(
            random.binomial(counts, random.normal(0.35, 0.05, 6)), counts
        )
        covered += low < 0.35 < high
    assert 0.91 < covered / 300 < 0.985


@given(phones.filter(len), phones)
def test_details_agree_with_totals_even_where_alignments_tie(reference, hypothesis):
    scored = score({"u": reference}, {"u": hypothesis})
    assert scored.errors_by_phone.total() == scored.total.errors
    assert (
        sum(n for (_, heard), n in scored.confusions.items() if heard is None)
        == scored.total.deletions
    )
