"""Forced alignment, state tying and a simple recogniser, for classifiers that train HMMs."""

from phonefront.contracts.starting_states import starting_classes, starting_states
from phonefront.hmm.alignment import align, even_alignment
from phonefront.hmm.on_demand import MixtureStream
from phonefront.hmm.phone_loop import PhoneLoop
from phonefront.hmm.tying import ContextMoments, tie_states

__all__ = [
    "ContextMoments",
    "MixtureStream",
    "PhoneLoop",
    "align",
    "even_alignment",
    "starting_classes",
    "starting_states",
    "tie_states",
]
