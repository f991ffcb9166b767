"""Helpers that several tests use."""

import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from phonefront import Context, recipes
from phonefront.recipe.loading import load_plan
from phonefront.recipe.wiring import unfitted_chain

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared" / "data"


def needs(present, what):
    """Skip without it, but not in CI, where nothing may go untested."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def marks_of(name):
    """Skip the step or recipe `hmmlearn` on a Python for which its package has no wheel."""
    absent = name == "hmmlearn" and not find_spec("hmmlearn")
    return [pytest.mark.skip("needs hmmlearn")] * absent


def shipped_recipes():
    return [pytest.param(name, marks=marks_of(name)) for name in recipes()]


def chain_of(*steps):
    return unfitted_chain(load_plan({"frontend": list(steps)}).frontend)


def features(samples, *steps, utterance=""):
    return chain_of(*steps).open(Context(utterance)).run(np.asarray(samples, np.float32))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 1000, count).astype(np.float32)


def in_chunks(stream, values, sizes):
    """Feed a stream in chunks whose sizes cycle through `sizes`."""
    outputs, at = [], 0
    while at < len(values):
        for size in sizes:
            outputs.append(stream.push(values[at : at + size]))
            at += size
    return np.concatenate([*outputs, stream.flush()])


def numerical_gradient(function, point, step=1e-6):
    gradient = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        nudge = np.zeros_like(point)
        nudge[index] = step
        gradient[index] = (function(point + nudge) - function(point - nudge)) / (2 * step)
    return gradient
