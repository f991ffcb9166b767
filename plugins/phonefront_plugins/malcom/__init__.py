"""Maximum likelihood continuity mapping (MALCOM), for recognising and for coding speech.

It follows Hogden, "An Articulatorily Constrained, Maximum Entropy Approach to Speech Recognition
and Speech Coding".
"""

from collections.abc import Callable

import typer

from phonefront import Classifier, Transform, hookimpl
from phonefront_plugins.malcom.classifier import MalcomPhones
from phonefront_plugins.malcom.commands import app
from phonefront_plugins.malcom.transform import Malcom


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    register(Malcom)


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    register(MalcomPhones)


@hookimpl
def register_commands(register: Callable[[typer.Typer], None]) -> None:
    register(app)
