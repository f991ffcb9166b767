import numpy as np
import pytest

import phonefront
from phonefront import HmmSet, PhonefrontError
from phonefront_plugins.omar import Mmi
from phonefront_plugins.omar.factor_streams import _best_weights
from phonefront_plugins.omar.factors import FactorTable
from phonefront_plugins.omar.sample import Sample
from phonefront_plugins.omar.search import Problem, swap_search
from support import chain_of
from support.memory import MemoryDataset, dataset_of, example_of, fitted
from support.toy_corpus import CHORDS, FAST

CMU = "aa ae ah ao aw ay b ch d dh eh er ey f g hh ih iy jh k l"
CMU += " m n ng ow oy p r s sh t th uh uw v w y z zh"
TIMIT_ONLY = "ax ax-h axr bcl dcl dx el em en eng epi gcl h# hv ix kcl nx pau pcl q tcl ux"


def planted(duplicates):
    """Columns 3, 8 and 13 each tell one bit of the class; the strongest may have copies."""
    random = np.random.default_rng(0)
    classes = random.integers(8, size=16000)
    values = random.normal(size=(16000, 16))
    for bit, (column, gap) in enumerate({3: 2.5, 8: 1.8, 13: 1.3}.items()):
        values[:, column] += gap * (classes >> bit & 1)
    for column in duplicates:
        values[:, column] = values[:, 3] + random.normal(0, 0.05, 16000)
    return dataset_of(values, classes)


@pytest.mark.parametrize("criterion", ["marginal", "joint"])
def test_planted_features_are_found(criterion):
    assert fitted(Mmi(count=3, swap=2, criterion=criterion), planted([])).layout().names == (
        "x3",
        "x8",
        "x13",
    )


def test_only_the_joint_criterion_rejects_duplicates():
    marginal, joint = (
        set(fitted(Mmi(count=3, swap=2, criterion=criterion), planted([0, 5])).selected())
        for criterion in ("marginal", "joint")
    )
    assert marginal == {"x0", "x3", "x5"}
    assert len(joint & marginal) == 1
    assert joint - marginal == {"x8", "x13"}


@pytest.mark.parametrize(
    ("criterion", "copies", "warns"),
    [("marginal", [5], True), ("marginal", [], False), ("joint", [5], False)],
)
def test_taking_a_column_and_its_copy_is_warned_of(criterion, copies, warns, warned):
    fitted(Mmi(count=3, swap=2, criterion=criterion), planted(copies))
    message = "copies of each other: x3 and x5; criterion: joint would avoid that"
    assert [message in one for one in warned if "copies" in one] == ([True] if warns else [])


def test_the_swaps_follow_the_papers_step_6():
    class Scripted(Problem):
        def marginal(self, columns):
            return np.array([9, 8, 5, 4, 7, 6, 2, 1, 3, 0.5])[columns]

    trace = swap_search(Scripted(None, None), list(range(10)), count=4, swap=2)
    # After the score rises, two new features enter. After it falls, one new feature enters, and
    # the best of those that were last removed returns.
    assert trace.vectors == [[0, 1, 2, 3], [0, 1, 4, 5], [0, 1, 6, 7], [0, 1, 4, 8], [0, 1, 4, 9]]
    assert trace.best == [0, 1, 4, 5]


def test_the_factor_table_covers_the_phone_sets_and_tells_their_phones_apart():
    table = FactorTable.read(None)
    timit = [*CMU.split(), *TIMIT_ONLY.split()]
    assert len(timit) == 61
    sizes = [
        table.classes(factor, [*timit, "sil", "cl", "vcl"]).max() + 1 for factor in table.factors
    ]
    assert dict(zip(table.factors, sizes, strict=True)) == {
        "voicing": 3,
        "manner": 6,
        "place": 17,
        "duration": 3,
    }
    assert len({table.values[phone] for phone in ["<sil>", *CMU.split()]}) == 40
    assert table.classes("voicing", ["AH0", "z", "s"]).tolist() == [1, 1, 0]
    with pytest.raises(PhonefrontError, match=r"no line for ʃ.*`factors`"):
        table.classes("voicing", ["s", "ʃ"])


def test_a_table_from_a_spreadsheet(tmp_path):
    (tmp_path / "f.csv").write_text('"Phone";"Voicing"\r\n"s";"no"\r\n', "utf-8-sig")
    table = FactorTable.read(tmp_path / "f.csv")
    assert (table.factors, table.values) == (("voicing",), {"s": ("no",)})


def test_the_pool_has_111_features():
    frontend = phonefront.check("mmi-factors")["frontend"]
    assert (frontend[-1]["dim"], frontend[-1]["rate"]) == (111, 100)


def test_stream_weights_undo_planted_scales():
    random = np.random.default_rng(0)
    states = random.integers(3, size=20000)
    true_scores = -0.5 * (random.normal(states, 1, (3, 20000))[..., None] - np.arange(3)) ** 2
    scores = true_scores * np.array([1, 4, 1])[:, None, None]
    scores[2] = random.permutation(scores[2])
    weights = _best_weights(scores.astype(np.float32), np.log(np.full(3, 1 / 3)), states)
    np.testing.assert_allclose(weights, [1, 0.25, 0], atol=0.04)


def test_factor_streams_with_a_users_table(toy, tmp_path):
    lines = [
        f"{phone} {low > 450} {high // 1500} {low > 1000}" for phone, (low, high) in CHORDS.items()
    ]
    (tmp_path / "f.tsv").write_text(
        "\n".join(["phone low high top", "<sil> - - -", *lines]), encoding="utf-8"
    )
    options = {
        "factors": tmp_path / "f.tsv",
        "count": 12,
        "gaussians": 4,
        "baselines": {"low": ["fbank?"]},
    }
    recipe = {"labels_from": FAST, "frontend": ["fbank"], "classifier": {"factor-streams": options}}
    results = phonefront.run(recipe, toy.root, tmp_path / "run", jobs=1)
    assert results["sets"]["test"]["per"] < 5
    for accuracy in results["classifier"]["dev_accuracy"].values():
        assert accuracy["mean"] > max(85, accuracy["commonest"])
    table = (tmp_path / "run/tables/2-factor-streams-selected-features-by-type.tsv").read_text()
    assert table == "type\tlow\thigh\ttop\nfbank\t12\t12\t12\n"
    (tmp_path / "f.tsv").unlink()
    assert phonefront.align(tmp_path / "run", toy.root / "dev", jobs=1)


def test_a_misspelt_factor_is_found_with_the_recipe():
    with pytest.raises(PhonefrontError, match="did you mean 'manner'"):
        chain_of("mfcc", {"mmi": {"count": 3, "target": "maner"}})


def test_bits_are_of_speakers_that_the_search_did_not_see():
    """Column 0 tells the class for four speakers, and the opposite for the last."""
    random = np.random.default_rng(0)
    classes, values = random.integers(2, size=10000), random.normal(size=(10000, 3))
    values[:, 0] += 4 * np.where(np.arange(10000) < 8000, classes, 1 - classes)
    found = fitted(Mmi(count=1, criterion="joint"), dataset_of(values, classes, shards=5))
    target = found.summary()["targets"]["phones"]
    assert found.selected() == ["x0"]
    assert target["bits"]["selected"]["joint"] < 0 < 0.8 < max(target["trace"])


def test_the_samples_parts_share_no_speaker():
    lengths = np.array([900, 3000, 500, 1700, 400, 1100])
    examples = [example_of(np.zeros((n, 1)), np.zeros(n, int), f"s{n}") for n in lengths]
    sample = Sample.of(MemoryDataset(examples, HmmSet.monophones(["<sil>"])), 4000, 0)
    parts = [set(part) for part in np.split(sample.speakers, [sample.cut, sample.unseen])]
    assert all(parts)
    assert sum(map(len, parts)) == len(lengths)
