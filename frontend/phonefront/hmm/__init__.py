"""Alignment and state tying, for classifiers that train their own HMMs."""

from phonefront.hmm.alignment import align, even_alignment
from phonefront.hmm.tying import ContextMoments, tie_states

__all__ = ["ContextMoments", "align", "even_alignment", "tie_states"]
