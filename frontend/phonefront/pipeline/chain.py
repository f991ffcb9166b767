"""`Chain` and `Concat`, which run bound steps in series and in parallel."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phonefront.contracts.example import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.guard import checked_output, open_guarded
from phonefront.contracts.steps import Context, Step
from phonefront.contracts.streams import SeriesStream, Stream
from phonefront.errors import PhonefrontError, out_of_memory_in
from phonefront.host.origins import is_built_in
from phonefront.pipeline.concat import ConcatStream, frame_offsets, joined_layout

PIECE_SECONDS = 60  # longer input is fed to a stream in pieces, to bound its memory
_GPU_BATCH = 32  # recordings


@dataclass(frozen=True, eq=False)
class Concat:
    """Parallel chains that take the same input, and whose output columns are put side by side."""

    branches: tuple["Chain", ...]

    @property
    def source(self) -> Layout:
        return self.branches[0].source

    def _layouts(self) -> list[Layout]:
        return [branch.layout() for branch in self.branches]

    def layout(self) -> Layout:
        if len(rates := {branch.source.rate for branch in self.branches}) > 1:
            listed = " and ".join(f"{rate:g}" for rate in sorted(rates))
            raise ValueError(f"its branches must have one sample_frequency, not {listed}")
        return joined_layout(self._layouts())

    def lookahead(self) -> float:
        layouts = self._layouts()
        waits = zip(self.branches, layouts, frame_offsets(layouts), strict=True)
        return max(
            branch.lookahead() + layout.start + max(offset, 0) / layout.rate - layouts[0].start
            for branch, layout, offset in waits
        )

    def open(self, context: Context) -> Stream:
        return ConcatStream([branch.open(context) for branch in self.branches], self._layouts())

    def process(self, speaker: Sequence[Example]) -> list[Example]:
        return list(self.joined([branch.process(speaker) for branch in self.branches]))

    def joined(self, by_branch: Sequence[Iterable[Example]]) -> Iterator[Example]:
        """Join the branches' outputs for the same utterances."""
        layouts, layout = self._shapes
        for parts in zip(*by_branch, strict=True):
            stream = ConcatStream([_Finished(part.values) for part in parts], layouts)
            yield replace(parts[0], values=stream.flush(), layout=layout)

    @cached_property
    def _shapes(self) -> tuple[list[Layout], Layout]:
        return self._layouts(), self.layout()


@dataclass
class _Finished(Stream):
    """A stream that stands in for a branch whose frames have already been computed."""

    values: np.ndarray

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return self.values[:0]

    def flush(self) -> np.ndarray:
        return self.values


Node = Step | Concat


@dataclass(frozen=True, eq=False)
class Chain:
    """Steps in series. Each of its nodes is a step, or a `Concat` of further chains."""

    nodes: tuple[Node, ...]

    @property
    def source(self) -> Layout:
        return self.nodes[0].source

    def layout(self) -> Layout:
        return self.nodes[-1].layout()

    def lookahead(self) -> float:
        return sum(
            math.inf
            if isinstance(node, Step) and node.adapts_to() != "nothing"
            else node.lookahead()
            for node in self.nodes
        )

    def preceded_by(self, effects: Sequence[Step]) -> "Chain":
        """Return the chain with effects before it, in order to describe it or find its look-ahead.

        The result must not be run, because effects work at the recording's own sample rate, which
        may not be the chain's.
        """
        return Chain((*(effect.bind(self.source) for effect in effects), *self.nodes))

    def steps(self) -> Iterator[Step]:
        """Yield every step, including those in branches."""
        for node in self.nodes:
            if isinstance(node, Concat):
                for branch in node.branches:
                    yield from branch.steps()
            else:
                yield node

    def to_ids(self) -> "Chain | None":
        """Return the chain that gives the ids of this one's last discrete units, if it has any.

        Units inside a `concat` do not count, since they are only a part of the features.
        """
        for index, node in reversed(list(enumerate(self.nodes))):
            if isinstance(node, Step) and (ids := node.with_ids()):
                return Chain((*self.nodes[:index], ids))
        return None

    @property
    def adapts(self) -> bool:
        return any(step.adapts_to() != "nothing" for step in self.steps())

    @property
    def adapts_to_labels(self) -> bool:
        return any(step.adapts_to() == "labels" for step in self.steps())

    @property
    def batch_size(self) -> int:
        """The number of recordings, of any speakers, that are best given to `process` at once.

        Only a GPU gains from batches, and a step that adapts would take a batch for one speaker.
        """
        return _GPU_BATCH if not self.adapts and any(s.uses_gpu() for s in self.steps()) else 1

    def split_at_labels(self) -> tuple["Chain", "Chain"]:
        """Split the chain before the first node that adapts to a speaker's labels."""
        return self._split_before(lambda node: node.adapts_to_labels)

    def split_at_adaptation(self) -> tuple["Chain", "Chain"]:
        """Split the chain before the first node that adapts to a speaker in any way."""
        return self._split_before(lambda node: node.adapts)

    def _split_before(self, is_first: Callable[["Chain"], bool]) -> tuple["Chain", "Chain"]:
        cut = [*(is_first(Chain((node,))) for node in self.nodes), True].index(True)
        return Chain(self.nodes[:cut]), Chain(self.nodes[cut:])

    def open(self, context: Context) -> Stream:
        self._refuse(step for step in self.steps() if step.adapts_to() != "nothing")
        return SeriesStream(
            [
                node.open(context) if isinstance(node, Concat) else open_guarded(node, context)
                for node in self.nodes
            ]
        )

    def require_online(self) -> None:
        """Raise an error if any step needs a whole utterance or a whole speaker."""
        self._refuse(step for step in self.steps() if math.isinf(Chain((step,)).lookahead()))

    @staticmethod
    def _refuse(steps: Iterator[Step]) -> None:
        reasons = []
        for step in steps:
            whole = "an utterance" if step.adapts_to() == "nothing" else "a speaker"
            reasons.append(
                f"{step.name} needs all of {whole}'s audio; use {step.online_alternative}"
            )
        if reasons:
            raise PhonefrontError(
                "this frontend cannot run on a live stream: " + ". Also, ".join(reasons)
            )

    def process(self, speaker: Sequence[Example]) -> list[Example]:
        """Pass one speaker's utterances through every node, adapting the steps that adapt."""
        examples = list(speaker)
        for node in self.nodes:
            with out_of_memory_in("concat" if isinstance(node, Concat) else node.name):
                examples = (
                    node.process(examples) if isinstance(node, Concat) else _run(node, examples)
                )
        return examples


def _in_pieces(stream: Stream, values: np.ndarray, rate: float) -> np.ndarray:
    """Feed a stream piece by piece, so that its working memory does not grow with the utterance."""
    size = int(PIECE_SECONDS * rate) + 1
    if len(values) <= size:
        return stream.run(values)
    pieces = [stream.push(values[start : start + size]) for start in range(0, len(values), size)]
    return np.concatenate([*pieces, stream.flush()])


def _run(step: Step, speaker: list[Example]) -> list[Example]:
    adaptation = {}
    if step.adapts_to() != "nothing":
        labelled = step.adapts_to() == "labels"
        evidence = [
            replace(e, transcript=None, alignment=e.alignment if labelled else None)
            for e in speaker
            if len(e.values) and (not labelled or (e.alignment and len(e.alignment.phones)))
        ]
        if not is_built_in(type(step).__module__):
            evidence = [replace(e, values=e.values.copy()) for e in evidence]
        adaptation = dict(step.adapt(evidence))
    layout, results = step.layout(), []
    batch = step.run_batch([example.values for example in speaker])
    for example, frames in zip(speaker, batch, strict=True):
        context = Context(example.id, adaptation, excerpt=example._excerpt)
        if frames is None:
            values = _in_pieces(
                open_guarded(step, context, layout), example.values, step.source.rate
            )
        else:
            values = checked_output(step, context, example.values, frames)
        results.append(replace(example, values=values, layout=layout))
    return results
