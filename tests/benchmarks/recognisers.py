"""Scoring and decoding."""

from dataclasses import replace

import numpy as np
from closed_vocabulary import closed_vocabulary
from harness import Row, median_seconds, speed
from hmmlearn.hmm import GMMHMM

import phonefront
from phonefront.lexicon.dictionary import Lexicon
from phonefront.model.model_file import read_model


def gmm_scoring(bench):
    for recipe in ("mono", "sat"):
        recognizer = bench.recognizer(recipe)
        utterances = [example.values for example in recognizer.frontend.process(bench.speakers[0])]
        yield beside_its_product(recognizer.classifier.mixtures, np.concatenate(utterances)[:2000])


def beside_its_product(mixtures, values):
    """The product's operands and result are made beforehand."""
    powers = np.hstack([np.ones_like(values[:, :1]), values, values * values])
    matrix = np.ones((powers.shape[1], len(mixtures.weights)), np.float32)
    result = np.empty((len(values), len(mixtures.weights)), np.float32)
    ours, theirs = median_seconds(
        lambda: mixtures.score(values), lambda: np.matmul(powers, matrix, out=result), repeats=31
    )
    return Row(
        f"GMM scoring, {len(values):,} frames by {len(mixtures.weights):,} Gaussians",
        f"{1000 * ours:.1f} ms",
        f"the bare float32 product, {1000 * theirs:.1f} ms",
        f"{ours / theirs:.2f}",
    )


def equal_hmmlearn_model(classifier):
    """As many states, and no more Gaussians; every phone may follow every other."""
    mixtures, stay = classifier.mixtures, classifier.hmms.stay
    states, size = len(stay), len(mixtures.weights) // len(stay)
    peer = GMMHMM(states, n_mix=size)
    picked = np.array(
        [np.resize(np.flatnonzero(mixtures.owners == state), size) for state in range(states)]
    )
    peer.weights_ = np.full((states, size), 1 / size)
    peer.means_, peer.covars_ = mixtures.means[picked], mixtures.variances[picked]
    peer.startprob_ = np.resize([3 / states, 0, 0], states)
    onward = np.roll(np.eye(states), 1, axis=1)
    onward[2::3] = peer.startprob_
    peer.transmat_ = np.diag(stay) + (1 - stay)[:, None] * onward
    return peer


def monophone_decoding(bench):
    recognizer = bench.recognizer("mono")
    examples = recognizer.frontend.process(bench.speakers[0])
    peer, seconds = (
        equal_hmmlearn_model(recognizer.classifier),
        sum(len(e.values) for e in examples) / 100,
    )
    ours, theirs = median_seconds(
        lambda: [recognizer.decoder.decode(example, recognizer.weights) for example in examples],
        lambda: [peer.decode(example.values) for example in examples],
        repeats=7,
    )
    yield Row(
        "Monophone decoding",
        speed(seconds, ours),
        f"hmmlearn's GMMHMM, {speed(seconds, theirs)}",
        f"{theirs / ours:.1f}",
    )


def triphone_decoding(bench):
    pruned = bench.recognizer("sat")
    examples = [
        example for speaker in bench.speakers for example in pruned.frontend.process(speaker)
    ]

    def decode(recognizer):
        return {
            e.id: recognizer.spoken(recognizer.decoder.decode(e, pruned.weights).phones)
            for e in examples
        }

    (ours,) = median_seconds(lambda: decode(pruned), repeats=3)
    exact = replace(pruned, beam=1e6, max_active=10**9)
    per = [
        phonefront.score(bench.folder / "sat/dev.ref.txt", decode(one)).total.per
        for one in (pruned, exact)
    ]
    yield Row(
        "Triphone decoding, one pass of `sat`",
        f"{speed(bench.seconds, ours)}, dev PER {per[0]:.2f}",
        f"no pruning, dev PER {per[1]:.2f}",
    )


def word_decoding(bench):
    """The closed vocabulary, filled up from the lexicon to 5,000 words."""
    words = dict.fromkeys(closed_vocabulary(bench.corpus))
    for word in list(Lexicon.read(bench.corpus / "lexicon.txt").words)[::50]:
        words |= {word: None} if len(words) < 5000 else {}
    (listing := bench.folder / "words.txt").write_text("\n".join(words))
    overrides = {"decoder.words": True, "decoder.vocabulary": listing}
    results = phonefront.run("tri", bench.corpus, bench.folder / "words", overrides=overrides)
    recognizer = read_model(bench.folder / "words").recognizer.of_words()
    (seconds,) = median_seconds(
        lambda: [list(recognizer.transcribe(one)) for one in bench.speakers], repeats=1
    )
    yield Row(
        f"Audio to words with `tri`, {results['words']['vocabulary']:,} words and a bigram",
        f"{speed(bench.seconds, seconds)}, dev WER {results['sets']['dev']['wer']:.1f}",
    )
