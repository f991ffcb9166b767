"""`InnerClassifier`: the type of an option that holds a classifier."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from phonefront.contracts.data import Dataset
from phonefront.contracts.example import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.guard import open_guarded, open_states_guarded
from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.contracts.options import option
from phonefront.contracts.steps import Classifier, Context, Learned, Supervision
from phonefront.contracts.streams import MapStream, SeriesStream, Stream
from phonefront.contracts.tables import Table
from phonefront.discovery.registry import registry
from phonefront.errors import named_in_errors, suggest
from phonefront.storage.learned import storable

T = TypeVar("T")


def _classifier(given: Any, info: ValidationInfo) -> Any:
    """Validate an option's value as a classifier.

    A recipe passes its own parser as pydantic's context, so that an error can name the line.
    """
    if isinstance(given, Classifier):
        return given
    return info.context(given) if callable(info.context) else _classifier_named(given)


def _classifier_named(given: Any) -> Classifier:
    """Make the classifier that a model file or a Python call gives as `name: options`."""
    ((name, options),) = given.items() if isinstance(given, Mapping) else [(given, None)]
    entry = registry().find("step", registry().name_of(name) if isinstance(name, type) else name)
    if not issubclass(entry.value, Classifier):
        raise ValueError(f"{name} is not a classifier")
    return entry.value(**{**entry.options, **(options or {})})


_AnyClassifier = Annotated[
    Classifier,
    PlainValidator(_classifier),
    PlainSerializer(lambda step: registry().written(step)),
]


class InnerClassifier(Classifier):
    """A classifier that is held by another step, and sees all or some of its input columns.

    To let a step hold a classifier, give one of its options this type, or a subclass of it. A
    recipe writes the value as it would a `classifier:`, or as `{classifier: ..., columns: ...}`.
    The step that holds it binds, fits and opens it as it would any classifier.
    """

    name = "inner"
    fixed_options = ("columns",)

    classifier: _AnyClassifier = option(
        ..., "The classifier to use, written as its name or as `name: {options}`."
    )
    columns: str | tuple[str, ...] = option(
        "*",
        "The names of the input columns that the classifier sees. A name may contain wildcards, "
        "such as `*`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _may_be_bare(cls, given: Any) -> Any:
        whole = isinstance(given, cls) or (isinstance(given, Mapping) and "classifier" in given)
        return given if whole else {"classifier": given}

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, Any]:
        return {"type": ["string", "object"], "format": "classifier"}

    @property
    def uses_dev(self) -> bool:  # type: ignore[override]
        """Whether the classifier needs the dev set."""
        return self.classifier.uses_dev

    @cached_property
    def _kept(self) -> list[int]:
        names, kept = self.source.names, []
        for pattern in [self.columns] if isinstance(self.columns, str) else self.columns:
            if not (found := [n for n, name in enumerate(names) if fnmatchcase(name, pattern)]):
                raise ValueError(f"no column matches '{pattern}'; {suggest(pattern, names)}")
            kept += found
        return sorted(set(kept))

    @cached_property
    def bound(self) -> Classifier:
        """The wrapped classifier, bound to the chosen columns and to its learned state."""
        source = self.source.renamed(self.source.names[column] for column in self._kept)
        return self.classifier.bind(source, self.learned if self.fitted else None)

    def learns_from(self) -> Supervision:
        """Return the kind of training data that the wrapped classifier needs."""
        return self.classifier.learns_from()

    def lookahead(self) -> float:
        """Return the classifier's look-ahead, in seconds."""
        return self.bound.lookahead()

    def memory(self, frames: float, hmms: HmmSet) -> float:
        """Return the wrapped classifier's estimate of the memory that it needs, in bytes."""
        return self.bound.memory(frames, hmms)

    def layout(self) -> Layout:
        """Return the layout of the classifier's scores."""
        return self.bound.layout()

    def fit(self, data: Dataset) -> Learned:
        """Fit the wrapped classifier on the chosen columns.

        The result has its own cache entry, so that a change to the step that holds the classifier
        does not train it again.
        """
        return self._learnt_by(self.bound.fit, data)

    def fit_further(self, data: Dataset) -> Learned:
        """Continue the wrapped classifier's training on the chosen columns."""
        return self._learnt_by(self.bound.fit_further, data)

    def _learnt_by(self, fit: Callable[[Dataset], Learned], data: Dataset) -> Learned:
        view = _Columns(data, self._kept, (self.classifier.name, self.classifier.model_dump_json()))

        def learn() -> Learned:
            learned = fit(view)
            with named_in_errors(self.classifier.name):
                return storable(self.classifier, learned, data.hmms)

        return view.remember("fit", learn)

    def score(self, values: np.ndarray) -> np.ndarray:
        """Return the scores of a whole utterance, given all the columns."""
        return self.open(Context()).run(values)

    def open(self, context: Context) -> Stream:
        """Return a stream that picks the columns, and scores every state."""
        return self._after_choosing(open_guarded(self.bound, context, self._scores))

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        """Return a stream that picks the columns, and scores only the given HMM states."""
        return self._after_choosing(open_states_guarded(self.bound, context, states))

    @cached_property
    def _scores(self) -> Layout:
        return self.source.numbered("state", len(self.hmms))

    def _after_choosing(self, scorer: Stream) -> Stream:
        if len(self._kept) == self.source.dim:
            return scorer
        choose = MapStream(lambda values: values.take(self._kept, axis=1), len(self._kept))
        return SeriesStream([choose, scorer])

    def summary(self) -> Mapping[str, Any]:
        """Return the classifier's summary, with its name and its number of states."""
        return {"name": self.classifier.name, "states": len(self.hmms), **self.bound.summary()}

    def explain(self) -> Iterable[Table]:
        """Return the classifier's tables, with its name in their titles."""
        name = self.classifier.name
        return (replace(table, title=f"{name}: {table.title}") for table in self.bound.explain())


class _Columns(Dataset):
    """A view of some columns of a dataset.

    `user` identifies the classifier that reads the view, and keeps its cache entries apart from
    those of other classifiers.
    """

    def __init__(self, whole: Dataset, kept: Sequence[int], user: object) -> None:
        self._whole, self._kept, self._user = whole, kept, user
        self.layout = whole.layout.renamed(whole.layout.names[column] for column in kept)
        self.hmms, self.labelled = whole.hmms, whole.labelled
        self.seconds, self.cores = whole.seconds, whole.cores
        self._narrow = partial(_narrowed, kept, self.layout)

    def _of(self, whole: Dataset) -> Dataset:
        return _Columns(whole, self._kept, self._user)

    @property
    def dev(self) -> Dataset:
        return self._of(self._whole.dev)

    def remember(self, key: object, compute: Callable[[], T]) -> T:
        return self._whole.remember((self._user, list(self._kept), key), compute)

    def map(self, function: Callable[[Iterable[Example]], T]) -> Iterator[T]:
        narrow = self._narrow
        return self._whole.map(lambda shard: function(map(narrow, shard)))

    def sum(self, function: Callable[[Iterable[Example]], T]) -> T:
        narrow = self._narrow
        return self._whole.sum(lambda shard: function(map(narrow, shard)))

    def relabel(self, label: Callable[[Example], Alignment | None]) -> Dataset:
        narrow = self._narrow
        return self._of(self._whole.relabel(lambda example: label(narrow(example))))

    def _shared_folder(self) -> AbstractContextManager[Path | str]:
        return self._whole._shared_folder()

    def thinned(self, seconds: float) -> Dataset:
        return self._of(self._whole.thinned(seconds))

    def shuffled(self, seed: int) -> Iterator[Example]:
        return map(self._narrow, self._whole.shuffled(seed))

    def rounds(self, count: int) -> Iterator[int]:
        return self._whole.rounds(count)

    def parallel(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        return self._whole.parallel(function, items)


def _narrowed(kept: Sequence[int], layout: Layout, example: Example) -> Example:
    whole = len(kept) == example.layout.dim
    return (
        example
        if whole
        else replace(example, values=example.values.take(kept, axis=1), layout=layout)
    )
