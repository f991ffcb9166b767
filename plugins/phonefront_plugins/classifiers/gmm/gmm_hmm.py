"""Gaussian-mixture HMMs, trained by Viterbi training."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from phonefront import Classes, Dataset, HmmSet, Learned, Supervision, option, seeded, warn
from phonefront.hmm import ContextMoments, align, even_alignment, starting_states, tie_states
from phonefront.stats import Mixtures, share_gaussians
from phonefront_plugins.classifiers.gmm import map_adaptation, mmi
from phonefront_plugins.classifiers.gmm.mixture_scores import MixtureClassifier

Size = Annotated[int, Field(ge=1, le=1_000_000)] | Literal["auto"]

_FRAMES_PER_GAUSSIAN = 20
_FRAMES_PER_STATE = 50
_FLAT_SECONDS = 1500.0  # the most speech that a flat start uses
# Gaussians are split during this fraction of the iterations, so the last ones can still converge.
_GROWING_SHARE = 0.7


@dataclass(frozen=True)
class _Model:
    hmms: HmmSet
    mixtures: Mixtures
    frames: np.ndarray
    log_likelihood: tuple[float, ...] = ()
    prior: Mixtures | None = None  # the mixtures that MAP adaptation starts from


class GmmHmm(MixtureClassifier):
    """Phone HMMs with a mixture of diagonal-covariance Gaussians in each state.

    Training starts from the labels, or from a flat start if there are none. Triphone states are
    tied by a decision tree. Each iteration is one step of expectation-maximisation (EM) with the
    alignment fixed. Between iterations, the Gaussians with the most weight are split, and a few
    times the transcripts are aligned again with the current model.

    With `start_from`, no Gaussian is added, and each iteration adapts those of the model by MAP.
    """

    name = "gmm-hmm"
    fixed_options = (
        "context", "states", "gaussians", "states_per_phone", "flat_iterations", "mmi_iterations",
        "mmi_scale", "variance_floor", "variance_smoothing", "seed",
    )  # fmt: skip

    context: Literal["monophone", "triphone"] = option(
        "monophone",
        "Whether each phone has one model (`monophone`), or models that depend on its left and "
        "right neighbours (`triphone`).",
    )
    states: Size = option(
        "auto",
        "The maximum number of tied triphone states, which are the leaves of the decision tree. "
        "`auto` chooses it from the amount of training data.",
        only_with={"context": ["triphone"]},
    )
    gaussians: Size = option(
        "auto",
        "The maximum total number of Gaussians, over all states. `auto` chooses it from the "
        "amount of training data.",
    )
    states_per_phone: Annotated[int, Field(ge=1, le=64)] | Literal["auto"] = option(
        "auto",
        "The number of states in each phone's left-to-right HMM, which is also the fewest frames "
        "that a phone can last. `auto` is 3, or fewer at a low frame rate.",
    )
    iterations: int = option(
        16, "The number of iterations of expectation-maximisation (EM) training.", ge=1, le=1000
    )
    realignments: int = option(
        2,
        "How many times during training the transcripts are force-aligned again with the current "
        "model. 0 keeps the first alignment throughout.",
        ge=0,
        le=1000,
    )
    flat_iterations: int = option(
        24,
        "The number of flat-start iterations, which come before the main training when there are "
        "no labels to start from. The transcripts are realigned at each of them.",
        ge=1,
        le=1000,
    )
    mmi_iterations: int = option(
        0,
        "The number of iterations of discriminative training by maximum mutual information (MMI), "
        "which follow the EM training. Each raises the posterior of every frame's aligned state.",
        ge=0,
        le=100,
    )
    mmi_scale: float = option(
        0.5,
        "The acoustic scale for MMI training: the factor on log-likelihoods when state posteriors "
        "are computed. A smaller scale lets more states compete.",
        gt=0,
        le=10,
        only_with={"mmi_iterations": True},
    )
    variance_floor: float = option(
        0.01,
        "The smallest variance that a Gaussian may have, as a fraction of that column's variance "
        "over all the training frames.",
        gt=0,
        le=1,
    )
    variance_smoothing: float = option(
        50.0,
        "How strongly each Gaussian's variances are smoothed towards the average variances of its "
        "state. The average counts as this many extra frames.",
        ge=0,
        le=1e6,
    )
    prior_frames: float = option(
        map_adaptation.PRIOR_FRAMES,
        "With `start_from`, the number of frames that each of the model's Gaussians counts as in "
        "maximum a posteriori (MAP) adaptation. A larger number keeps it nearer to where it began.",
        gt=0,
        le=1e6,
    )
    seed: int = option(0, "The random seed for the directions in which Gaussians are split.", ge=0)

    def learns_from(self) -> Supervision:
        return "transcripts"

    def memory(self, frames: float, hmms: HmmSet) -> float:
        gaussians = min(
            _size(self.gaussians, _auto_gaussians(frames)), frames / _FRAMES_PER_GAUSSIAN
        )
        return 64 * gaussians * self.source.dim

    def fit(self, data: Dataset) -> Learned:
        mean, variance = data.spread()
        floor, frames = self.variance_floor * variance, data.seconds * data.layout.rate

        def untrained(hmms: HmmSet) -> _Model:
            return _Model(hmms, Mixtures.flat(len(hmms), mean, variance), np.zeros(len(hmms)))

        positions = _size(self.states_per_phone, HmmSet.positions_at(data.layout.rate))
        hmms = HmmSet.monophones(data.hmms.phones, positions)
        model = untrained(hmms)
        if not data.labelled:
            size = min(_size(self.gaussians, _auto_gaussians(frames)), 4 * len(hmms))
            part, rounds = data.thinned(_FLAT_SECONDS).relabel(even_alignment), self.flat_iterations
            model, _ = self._train(model, part, floor, size, rounds, rounds)
            data = self._realigned(data, model)
        if self.context == "triphone":
            states = min(_size(self.states, _auto_states(frames)), _size(self.gaussians, 10**9))
            model = untrained(_tied(data, hmms, states))
        size = _size(self.gaussians, _auto_gaussians(frames))
        model, data = self._train(model, data, floor, size, self.iterations, self.realignments)
        for _ in data.rounds(self.mmi_iterations):
            count = partial(
                mmi.statistics, model.hmms, model.mixtures, model.frames, self.mmi_scale
            )
            model = replace(model, mixtures=mmi.updated(model.mixtures, *data.sum(count), floor))

        if size < len(model.hmms):
            warn(
                f"{self.name}: gaussians={size} is too few to give each state one, so "
                f"{len(model.hmms)} are used"
            )
        model.hmms.warn_of_unseen(self.name, model.frames)
        return self._learned_from(model)

    def fit_further(self, data: Dataset) -> Learned:
        classes: Classes = "states" if self.context == "triphone" else "monophone-states"
        hmms, origins = starting_states(self, data, classes)
        prior = map_adaptation.copied(self.mixtures, origins)
        model, size = _Model(hmms, prior, np.zeros(len(hmms)), prior=prior), len(prior.weights)
        no_floor = np.zeros(data.layout.dim)  # the prior keeps the variances from collapsing
        model, _ = self._train(model, data, no_floor, size, self.iterations, self.realignments)
        return self._learned_from(model)

    def _train(
        self,
        model: _Model,
        data: Dataset,
        floor: np.ndarray,
        size: int,
        rounds: int,
        realignments: int,
    ) -> tuple[_Model, Dataset]:
        realign_at = np.linspace(0, rounds, realignments + 2)[1:-1].astype(int).clip(1)
        first, growing = len(model.mixtures.weights), max(_GROWING_SHARE * rounds, 1)
        edges = sorted({0, *realign_at.tolist(), rounds})
        # While the alignment stays the same, each state is trained from its own frames alone.
        for part in data.rounds(len(edges) - 1):
            data = self._realigned(data, model) if part else data
            with data.by_state(model.hmms) as grouped:
                sizes, planned = model.mixtures.sizes, {}
                for step in range(edges[part], edges[part + 1]):
                    if grows := 0 < step < growing + 1:
                        target = round(first + (size - first) * min(step / growing, 1))
                        sizes = share_gaussians(sizes, grouped.frames, target, _FRAMES_PER_GAUSSIAN)
                    planned[step] = sizes if grows else None
                results = grouped.map(partial(self._em, model, planned, floor))
                mixtures, likelihoods, counts = zip(*results, strict=True)
            model = _Model(
                model.hmms.with_durations(grouped.frames, grouped.visits),
                Mixtures.joined(mixtures),
                grouped.frames,
                (*model.log_likelihood, *np.sum(likelihoods, axis=0) / sum(counts)),
                model.prior,
            )
        return model, data

    def _em(
        self,
        model: _Model,
        planned: Mapping[int, np.ndarray | None],
        floor: np.ndarray,
        states: slice,
        values: np.ndarray,
        classes: np.ndarray,
    ) -> tuple[Mixtures, list[float], int]:
        """Train some states for the `planned` iterations, which give the sizes to grow to.

        Return their mixtures, each iteration's total log-likelihood, and the number of frames.
        """
        mixtures, likelihoods = model.mixtures.of_classes(states), []
        prior = model.prior and model.prior.of_classes(states)
        for step, sizes in planned.items():
            if sizes is not None:
                mixtures = mixtures.split(sizes[states], seeded(self.seed, step, states.start))
            moments = np.zeros((len(mixtures.weights), 1 + 2 * values.shape[1]))
            likelihoods.append(mixtures.accumulate(values, classes, moments))
            if prior:
                mixtures = map_adaptation.adapted(prior, moments, self.prior_frames)
            else:
                mixtures = mixtures.updated(moments, floor, self.variance_smoothing)
        return mixtures, likelihoods, len(values)

    def _realigned(self, data: Dataset, model: _Model) -> Dataset:
        return data.relabel(partial(align, self.bind(self.source, self._learned_from(model))))

    @staticmethod
    def _learned_from(model: _Model) -> Learned:
        mixtures = model.mixtures.to_arrays()
        return {"hmms": model.hmms, "mixtures": mixtures, "log_likelihood": model.log_likelihood}


def _tied(data: Dataset, monophones: HmmSet, states: int) -> HmmSet:
    moments = data.sum(partial(ContextMoments.of, data.layout.dim, monophones.positions))
    return tie_states(moments, monophones.phones, monophones.positions, states, _FRAMES_PER_STATE)


def _size(given: int | Literal["auto"], auto: float) -> int:
    return round(auto) if given == "auto" else given


def _auto_states(frames: float) -> float:
    return 1.3 * frames**0.5


def _auto_gaussians(frames: float) -> float:
    return min(frames / 60, 13 * frames**0.5)
