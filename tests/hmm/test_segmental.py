import itertools

import numpy as np
from scipy.stats import lognorm

from phonefront.hmm.segmental import Evidence, Expected, likely_times


def test_the_medians_are_those_of_all_paths_listed_one_by_one():
    frames, shortest, usual, pause_weight = 13, 2, np.array([3.0, 4.0]), -1.0
    random = np.random.default_rng(0)
    phones, pause, boundary = (random.normal(0, 0.5, n) for n in ((2, 3, frames), frames, 14))
    paths, weights = [], []
    for times in itertools.combinations_with_replacement(range(frames + 1), 4):
        spans, gap = (times[:2], times[2:]), times[2] - times[1]
        if 0 < gap < shortest or any(start == end for start, end in spans):
            continue
        by_frame, score = pause.copy(), boundary[sorted({*times})].sum() + pause_weight * (gap > 0)
        for n, (start, end) in enumerate(spans):
            side = min((end - start + 1) // 3, 2)
            parts = np.repeat([0, 1, 2], [side, end - start - 2 * side, side])
            by_frame[start:end] = phones[n, parts, np.arange(start, end)]
            score += lognorm.logpdf(end - start, 0.35, scale=usual[n])
        paths.append(times)
        weights.append(np.exp(score + by_frame.sum()))

    heard = Evidence(phones, pause, np.full(frames, -99.0), boundary)
    limits = np.full(2, frames), np.array([[0, frames]] * 2)
    said = Expected(np.arange(2), usual, *limits, np.array([pause_weight]), 2, shortest, 0.0)
    medians, errors = (found.ravel() for found in likely_times(heard, said))
    for times, median, error in zip(np.transpose(paths), medians, errors, strict=True):
        below = np.append(0, np.bincount(times, weights).cumsum() / sum(weights))
        assert abs(np.interp(0.5, below, np.arange(len(below)) - 0.5) - median) < 0.01
        assert abs(np.average(np.abs(times - median), weights=weights) - error) < 0.01
