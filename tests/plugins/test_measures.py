import itertools
from collections import defaultdict
from dataclasses import replace
from statistics import mean

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import rel_entr
from sklearn.metrics import homogeneity_score

from phonefront import SILENCE, Alignment, PhonefrontError
from phonefront.measuring.judging import compared, interval_of
from phonefront.scoring.verdict import Rule
from phonefront_plugins.measures import cells
from phonefront_plugins.measures.abx import Abx
from phonefront_plugins.measures.items import Item, read_items, some_speech
from phonefront_plugins.measures.pnmi import Pnmi
from support.speech import SpeechInMemory

HEADER = "#file onset offset #phone prev-phone next-phone speaker"
BETWEEN_FRAMES = {
    "angular": lambda x, y: np.arccos(1 - cdist(x, y, "cosine")),
    "euclidean": cdist,
    "kl_symmetric": lambda x, y: (rel_entr(x[:, None], y) + rel_entr(y, x[:, None])).sum(axis=2),
    "identical": lambda x, y: cdist(x, y, "hamming"),
}


def warped(costs):
    """The mean cost along the cheapest path, which prefers diagonal steps, then those in a row."""
    best = {(-1, -1): (0, 0)}
    for i, j in np.ndindex(costs.shape):
        before = [best[at] for at in ((i - 1, j - 1), (i, j - 1), (i - 1, j)) if at in best]
        total, length = min(before, key=lambda path: path[0])
        best[i, j] = total + costs[i, j], length + 1
    return best[i, j][0] / best[i, j][1]


def brute_force(tokens, distances, across, without=None):
    """`tokens` has each item's phone, context and speaker."""
    cells = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    kept = [n for n, token in enumerate(tokens) if token[2] != without]
    for a, x in itertools.permutations(kept, 2):
        if tokens[a][:2] == tokens[x][:2] and (tokens[a][2] != tokens[x][2]) == across:
            for b in kept:
                if tokens[b][1:] == tokens[a][1:] and tokens[b][0] != tokens[a][0]:
                    cell = cells[tokens[a][0], tokens[b][0]][tokens[a][2]][tokens[x][1:]]
                    cell.append((1 + np.sign(distances[x][a] - distances[x][b])) / 2)
    by_pair = [[mean(map(mean, own.values())) for own in one.values()] for one in cells.values()]
    return 100 * mean(map(mean, by_pair))


def random_items(path, distance, count=14):
    """Write an item file of four speakers, and return their frames, and each item's own."""
    random, frames, lines, tokens, pieces = np.random.default_rng(0), {}, [HEADER], [], []
    for speaker in "abcd":
        lengths = random.integers(1, 5, count)
        frames[speaker] = random.normal(size=(lengths.sum(), 3)).astype(np.float32)
        if distance == "identical":
            frames[speaker] = random.integers(2, size=(lengths.sum(), 2))
        if distance == "kl_symmetric":
            frames[speaker] = random.dirichlet([2, 2, 2], lengths.sum())
        for end, length in zip(lengths.cumsum(), lengths, strict=True):
            phone, context = random.choice([*"pppttk"]), random.choice(["i u", "u i"])
            lines.append(
                f"{speaker} {(end - length) / 100} {end / 100} {phone} {context} {speaker}"
            )
            tokens.append((phone, context, speaker))
            pieces.append(frames[speaker][end - length : end])
    path.write_text("\n".join(lines))
    return frames, tokens, pieces


@pytest.mark.parametrize(
    ("distance", "context"), [*((one, "within") for one in BETWEEN_FRAMES), ("identical", "any")]
)
def test_abx_is_that_of_every_triplet(tmp_path, monkeypatch, distance, context):
    monkeypatch.setattr(cells, "_NUMBERS_AT_ONCE", 1)  # so that a block of X is taken in parts
    frames, tokens, pieces = random_items(tmp_path / "a.item", distance)
    if context == "any":
        tokens = [(phone, "", speaker) for phone, _, speaker in tokens]
    between = BETWEEN_FRAMES[distance]
    distances = [[warped(between(x, y)) for y in pieces] for x in pieces]
    abx = Abx(items=tmp_path / "a.item", distance=distance, context=context, subsample=False)
    for key, figure in abx.figures(SpeechInMemory(frames, cores=2)).items():
        across = key == "abx_across"
        assert figure.value == pytest.approx(brute_force(tokens, distances, across))
        assert figure.without == pytest.approx(
            {speaker: brute_force(tokens, distances, across, speaker) for speaker in "abcd"}
        )


def test_abx_takes_the_triphones_of_an_alignment_as_an_item_file_would_list_them(tmp_path):
    random, phones = np.random.default_rng(0), (SILENCE, "p", "t")
    frames, alignments, lines = {}, {}, [HEADER]
    for key in "abc":
        said, edges = random.choice(3, 40, p=[0.1, 0.45, 0.45]), np.arange(41) * 0.03
        frames[key] = random.normal(size=(120, 4))
        alignments[key] = Alignment.from_boundaries(said, edges)
        lines += [
            f"{key} {edges[n - 1]} {edges[n + 2]} {said[n]} {said[n - 1]} {said[n + 1]} {key}"
            for n in range(1, 39)
            if said[n - 1 : n + 2].all()
        ]
    (tmp_path / "a.item").write_text("\n".join(lines))
    speech = SpeechInMemory(frames, 100, alignments, phones)
    listed = Abx(items=tmp_path / "a.item", subsample=False).figures(speech)
    assert Abx(subsample=False).figures(speech) == listed
    assert Abx(span="phone", subsample=False).figures(speech) != listed


@pytest.mark.parametrize(("start", "chosen"), [(0.018, "zerospeech"), (0.035, "layout")])
def test_frames_are_placed_as_published_unless_that_misplaces_them(start, chosen, tmp_path):
    speech = SpeechInMemory(random_items(tmp_path / "a.item", "angular")[0])
    speech.layout = replace(speech.layout, start=start)

    def taken(**options):
        return Abx(items=tmp_path / "a.item", **options).figures(speech)

    assert taken(frame_times="zerospeech") != taken(frame_times="layout")
    assert taken() == taken(frame_times=chosen)


def test_subsampling_bounds_the_work_and_changes_nothing_below_its_limits(tmp_path):
    frames, _, _ = random_items(tmp_path / "a.item", "angular", count=40)

    def taken(**options):
        return Abx(items=tmp_path / "a.item", **options).figures(SpeechInMemory(frames))

    whole, few = taken(subsample=False), taken(max_x_across=1, max_size_group=40)
    assert taken(max_x_across=3, max_size_group=40) == whole
    assert few["abx_within"] == whole["abx_within"]
    cells_of = [sum(one["abx_across"].sizes.values()) for one in (few, whole)]
    assert 3 * cells_of[0] == cells_of[1]
    assert taken(max_size_group=2) == taken(max_size_group=2) != taken(max_size_group=2, seed=1)
    endless = {str(n): {"u": itertools.repeat(Item("u", 0, 1, "p", (), str(n)))} for n in range(99)}
    drawn = list(some_speech(endless, 500, seed=0))
    assert (len(drawn), len({item.speaker for item in drawn})) == (500, 25)


def test_an_item_file_is_read_as_people_save_it(tmp_path, warned):
    text = "\ufeffspeaker\t#file onset offset #phone prev-phone next-phone\r\n\r\n"
    (tmp_path / "a.item").write_bytes((text + "07 a  0.1\t0.25 p i u \r\n" * 2).encode())
    assert list(read_items(tmp_path / "a.item")) == [Item("a", 0.1, 0.25, "p", ("i", "u"), "07")]
    assert "a.item:4: 1 line(s) repeat an earlier item" in warned[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 0.1 0.2 p i u a", r"a.item:1: lacks the column\(s\) #file"),
        (HEADER, "has no items"),
        (f"{HEADER}\na 0.1 0.2 p i u", "a.item:2: has 6 columns, and not 7"),
        (f"{HEADER}\na 0,1 0,2 p i u a", "a.item:2: the onset and the offset must be seconds"),
        (f"{HEADER}\na 0.2 0.1 p i u a", "a.item:2: the onset and the offset must be seconds"),
        (f"{HEADER}\na 100 200 p i u a", "a.item:2: the item ends at 200 s, but a lasts only 1 s"),
    ],
)
def test_a_bad_item_file_is_refused(tmp_path, text, message):
    (tmp_path / "a.item").write_text(text)
    with pytest.raises(PhonefrontError, match=message):
        Abx(items=tmp_path / "a.item").figures(SpeechInMemory({"a": np.ones((100, 2))}))


def pnmi(ids, phones):
    alignments = {
        key: Alignment.from_boundaries(own, np.arange(len(own) + 1) / 100)
        for key, own in phones.items()
    }
    return Pnmi().figures(SpeechInMemory(ids, 100, alignments))["pnmi"]


def test_pnmi_is_the_homogeneity_of_the_first_codebook():
    random = np.random.default_rng(0)
    phones = {key: random.integers(5, size=200) for key in ("a-1", "a-2", "b-1", "c-1")}
    ids = {
        key: np.column_stack([1000 * (own + random.integers(3, size=200)), own])
        for key, own in phones.items()
    }

    def expected(without=None):
        keys = [key for key in ids if key[0] != without]
        codes = np.concatenate([ids[key][:, 0] for key in keys])
        return homogeneity_score(np.concatenate([phones[key] for key in keys]), codes)

    figure = pnmi(ids, phones)
    assert figure.value == pytest.approx(expected())
    assert figure.without == pytest.approx({speaker: expected(speaker) for speaker in "abc"})


def test_more_codes_that_say_no_more_about_the_phone_are_not_better():
    random = np.random.default_rng(0)
    phones = {key: random.integers(4, size=300) for key in "abcdefgh"}

    def units(split, kept=2):
        """The true PNMI is a half if only the phone's parity is kept, and 1 if all of it is."""
        codes = {k: own % kept + 4 * random.integers(split, size=300) for k, own in phones.items()}
        return pnmi({key: own[:, None] for key, own in codes.items()}, phones)

    few, many = units(1), units(500)
    low, high = interval_of(many)
    assert low < 0.5 < 0.6 < many.value < high
    rule = Rule(lower_is_better=False)
    unclear = compared((few, many), (0, 0), rule)
    assert unclear["verdict"] == "unclear" and unclear["p_value"] > 0.05
    assert compared((few, units(20, kept=4)), (0, 0), rule)["verdict"] == "better"
