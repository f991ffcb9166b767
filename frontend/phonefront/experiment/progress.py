"""Progress on standard error: a bar on a terminal, and a line for each finished stage."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress as Bars

T = TypeVar("T")


class Progress:
    def __init__(self, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self._bars: Bars | None = None
        self._counting = False
        self.seconds: dict[str, float] = {}

    @contextmanager
    def stage(self, label: str) -> Iterator[None]:
        began = time.perf_counter()
        hidden = self._console.quiet or not self._console.is_terminal
        with Bars(console=self._console, transient=True, disable=hidden) as self._bars:
            self._bars.add_task(label, total=None)
            yield
        self._bars = None
        spent = time.perf_counter() - began
        self.seconds[label] = self.seconds.get(label, 0) + spent
        self._console.print(f"{spent:7.1f} s  {label}", style="dim")

    def count(self, items: Iterable[T], total: int) -> Iterator[T]:
        """Move the stage's bar through `items`, unless an outer loop already moves it."""
        bars = self._bars
        if bars is None or self._counting:
            yield from items
            return
        self._counting = True
        try:
            bars.update(bars.task_ids[0], total=total, completed=0)
            for item in items:
                yield item
                bars.advance(bars.task_ids[0])
        finally:
            self._counting = False
