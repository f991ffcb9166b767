"""A filter bank that learns by back-propagation."""

from collections.abc import Callable

from phonefront import Extractor, hookimpl
from phonefront_plugins.learned_filters.step import LearnedFilters


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(LearnedFilters)
