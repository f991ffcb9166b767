"""Forced alignment, state tying and a simple recogniser, for classifiers that train HMMs."""

from phonefront.hmm.alignment import align, even_alignment
from phonefront.hmm.on_demand import MixtureStream
from phonefront.hmm.phone_loop import PhoneLoop
from phonefront.hmm.tying import ContextMoments, tie_states

__all__ = ["ContextMoments", "MixtureStream", "PhoneLoop", "align", "even_alignment", "tie_states"]
