"""Learned linear transforms, and speaker adaptation."""

from collections.abc import Callable

from phonefront import Transform, hookimpl
from phonefront_plugins.transforms.fmllr import Fmllr
from phonefront_plugins.transforms.linear import Lda, Mllt, Pca


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    for step in (Lda, Mllt, Pca, Fmllr):
        register(step)
