"""The hooks that a plugin may implement. Each calls `register` once for each thing it adds."""

from collections.abc import Callable
from pathlib import Path

import pluggy
import typer

from phonefront.contracts.corpus import CorpusReader
from phonefront.contracts.effects import Effect
from phonefront.contracts.steps import Classifier, Extractor, Selector, Transform

hookspec = pluggy.HookspecMarker("phonefront")
hookimpl = pluggy.HookimplMarker("phonefront")
"""Marks a plugin's function, such as `register_transforms(register)`, as a hook."""


@hookspec
def register_effects(register: Callable[[type[Effect]], None]) -> None:
    """Add steps that map samples to samples.

    Args:
        register: Call it with each class.
    """


@hookspec
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    """Add steps that map samples to frames.

    Args:
        register: Call it with each class.
    """


@hookspec
def register_selectors(register: Callable[[type[Selector]], None]) -> None:
    """Add steps that keep some of their input's columns.

    Args:
        register: Call it with each class.
    """


@hookspec
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    """Add steps that map frames to frames.

    Args:
        register: Call it with each class.
    """


@hookspec
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    """Add steps that score HMM states.

    Args:
        register: Call it with each class.
    """


@hookspec
def register_corpus_readers(register: Callable[[type[CorpusReader]], None]) -> None:
    """Add corpus layouts. They are tried before the built-in ones.

    Args:
        register: Call it with each class.
    """


@hookspec
def register_recipes(register: Callable[[Path], None]) -> None:
    """Add YAML files that can be run by their stem.

    Args:
        register: Call it with each file's path.
    """


@hookspec
def register_models(register: Callable[[Path], None]) -> None:
    """Add model files that can be used by their stem.

    Args:
        register: Call it with each file's path.
    """


@hookspec
def register_commands(register: Callable[[typer.Typer], None]) -> None:
    """Add a `typer.Typer(name=...)` to the command line, under that name.

    Args:
        register: Call it with each application.
    """
