"""Learned linear transforms, speaker adaptation, and scikit-learn's transformers."""

from collections.abc import Callable

from phonefront import Selector, Transform, hookimpl
from phonefront_plugins.transforms.bits import Bits
from phonefront_plugins.transforms.fmllr import Fmllr
from phonefront_plugins.transforms.linear import Lda, Mllt, Pca
from phonefront_plugins.transforms.scikit import SklearnSelect, SklearnTransform


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    for step in (Lda, Mllt, Pca, Fmllr, SklearnTransform, Bits):
        register(step)


@hookimpl
def register_selectors(register: Callable[[type[Selector]], None]) -> None:
    register(SklearnSelect)
