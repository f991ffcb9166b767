"""Progress on standard error: a bar on a terminal, and a line for each finished stage."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._bars: Any = None
        self._counting = False
        self.seconds: dict[str, float] = {}
        self._lap_began = time.perf_counter()

    def lap(self) -> dict[str, float]:
        """Return the seconds of each stage since the last call, and the "total" since then."""
        began, self._lap_began = self._lap_began, time.perf_counter()
        stages, self.seconds = self.seconds, {}
        return stages | {"total": self._lap_began - began}

    @contextmanager
    def stage(self, label: str) -> Iterator[None]:
        began = time.perf_counter()
        with ExitStack() as stack:
            if self._shown and sys.stderr.isatty():
                self._bars = stack.enter_context(_bars())
                self._bars.add_task(label, total=None)
            yield
        self._bars = None
        spent = time.perf_counter() - began
        self.seconds[label] = self.seconds.get(label, 0) + spent
        if self._shown:
            print(f"{spent:7.1f} s  {label}", file=sys.stderr, flush=True)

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


def _bars() -> Any:
    from rich.console import Console  # slow to import, and needed only on a terminal
    from rich.progress import Progress as Bars
    from rich.progress import TextColumn

    # A label holds users' text, in which brackets are no markup.
    columns = TextColumn("{task.description}", markup=False), *Bars.get_default_columns()[1:]
    return Bars(
        *columns, console=Console(stderr=True, markup=False, highlight=False), transient=True
    )
