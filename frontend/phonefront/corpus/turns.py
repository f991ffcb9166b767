"""A turn: what somebody says in a recording. Every form of transcript is read as turns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

_SHORT_GAP = 0.5  # seconds
_LONGEST_JOINED = 30.0  # seconds


@dataclass(frozen=True)
class Turn:
    """A stretch of one person's speech, with whatever its transcript states about it.

    Attributes:
        text: The words that are said.
        start: The time at which the turn begins, in seconds from the start of the recording.
        end: The time at which the turn ends, in seconds from the start of the recording.
        speaker: The speaker's name.
        channel: The audio channel that the turn is on, counted from 0.
        is_approximate: Whether the speech may run a little past these times, as in subtitles.
    """

    text: str
    start: float | None = None
    end: float | None = None
    speaker: str | None = None
    channel: int | None = None
    is_approximate: bool = False

    @property
    def span(self) -> tuple[float, float]:
        """The start and end of a turn that has both."""
        assert self.start is not None
        assert self.end is not None
        return self.start, self.end


def joined(turns: Iterable[Turn]) -> list[Turn]:
    """Join each speaker's timed turns where one follows closely on another.

    This builds utterances from pieces that are too short to cut out alone, such as single words.
    """
    runs: dict[object, list[list[Turn]]] = {}
    for turn in sorted(turns, key=lambda turn: turn.span[0]):
        own = runs.setdefault((turn.speaker, turn.channel), [])
        if own and turn.span[0] - own[-1][-1].span[1] < _SHORT_GAP:
            own[-1].append(turn)
        else:
            own.append([turn])
    return [turn for own in runs.values() for run in own for turn in _in_parts(run)]


def _in_parts(run: Sequence[Turn]) -> Iterator[Turn]:
    """Join a run of turns. A long run is first cut near its middle, at the longest pause."""
    end = max(turn.span[1] for turn in run)
    if len(run) == 1 or end - run[0].span[0] <= _LONGEST_JOINED:
        yield replace(run[0], text=" ".join(turn.text for turn in run), end=end)
        return

    def merit(at: int) -> tuple[float, bool]:
        before, after = run[at - 1], run[at]
        return round(after.span[0] - before.span[1], 1), before.text.endswith((".", "?", "!"))

    cut = max(range(max(len(run) // 4, 1), 3 * len(run) // 4 + 1), key=merit)
    yield from _in_parts(run[:cut])
    yield from _in_parts(run[cut:])
