"""Pretrained encoders, exported to ONNX, as frontends."""

from collections.abc import Callable

import typer

from phonefront import Extractor, hookimpl
from phonefront_plugins.onnx.download import app
from phonefront_plugins.onnx.steps import Onnx


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(Onnx)


@hookimpl
def register_commands(register: Callable[[typer.Typer], None]) -> None:
    register(app)
