"""What a system costs: its size, its delay and its speed."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from phonefront.experiment.outcome import Outcome
from phonefront.experiment.summary import step_figures
from phonefront.model.recognizer import Recognizer, Speaker
from phonefront.pipeline.chain import Chain
from phonefront.shards.shard import Shard

_TIMED_SPEECH, _WARM_UP_SPEECH = 20.0, 2.0  # seconds
_LEAST_TIME = 0.25  # seconds of processor time, so that the clock's steps do not matter


def costs_of(outcome: Outcome, dev: Shard) -> dict[str, Any]:
    """Measure the system of a run's first training. Its speed is timed on the speech of `dev`."""
    assert outcome.model
    recognizer, summary = outcome.model.recognizer, outcome.summary
    frontend = recognizer.frontend
    whole = Chain((*frontend.chain.nodes, recognizer.classifier)).preceded_by(frontend.effects)
    speech = _first_seconds(dev, _TIMED_SPEECH)
    recognizer.recognize(_first_seconds(dev, _WARM_UP_SPEECH))  # loads kernels and builds graphs
    figures = step_figures([*summary["frontend"], summary["classifier"]])
    return {
        "parameters": _parameters(recognizer),
        "columns": frontend.chain.layout().dim,
        "lookahead": round(whole.lookahead(), 6) if math.isfinite(whole.lookahead()) else None,
        "frontend_real_time_factor": _real_time_factor(frontend.process, speech),
        "real_time_factor": _real_time_factor(recognizer.recognize, speech),
        "figures": {name: value for name, value in figures if math.isfinite(value)},
    }


def _parameters(recognizer: Recognizer) -> int:
    """Count the real numbers that its steps and its first pass have learnt, or carry."""
    steps = [*recognizer.frontend.chain.steps(), recognizer.classifier]
    own = sum(
        _numbers_in(step.carried() if step.learns_from() == "nothing" else step.learned)
        for step in steps
    )
    first_pass = recognizer.frontend.first_pass
    return own + (_parameters(first_pass) if first_pass else 0)


def _numbers_in(learned: object) -> int:
    if isinstance(learned, np.ndarray):
        return learned.size if learned.dtype.kind == "f" else 0
    if isinstance(learned, Mapping):
        return sum(map(_numbers_in, learned.values()))
    return sum(map(_numbers_in, learned)) if isinstance(learned, list | tuple) else 0


def _first_seconds(shard: Shard, seconds: float) -> Speaker:
    """Read about that much of the first speaker's speech into memory."""
    speech = []
    for utterance in shard.speakers[0]:
        speech.append(shard.recording(utterance.part(0, seconds)))
        if (seconds := seconds - utterance.seconds) < 1:
            break
    return speech


def _real_time_factor(work: Callable[[Speaker], object], speech: Speaker) -> float:
    """Return the seconds of processor time, on all cores together, for each second of speech."""
    began, rounds = time.process_time(), 0
    while (spent := time.process_time() - began) < _LEAST_TIME:
        work(speech)
        rounds += 1
    return spent / rounds / sum(one.audio.seconds for one in speech)
