"""The command `recognize`, which prints each result as soon as it is known."""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import cast

from phonefront.api.load_model import load_model
from phonefront.audio.channels import Channel
from phonefront.audio.live import PipedAudio
from phonefront.cli.text import json_text
from phonefront.corpus.layouts import is_listing
from phonefront.errors import PhonefrontError
from phonefront.export.label_files import ctm_text, textgrid_text, trn_text
from phonefront.host.files import FileNames, note_input, require_not_inputs, write_file
from phonefront.model.live import Update
from phonefront.model.recognizer import Found
from phonefront.recipe.overrides import parse_overrides
from phonefront.recipe.plan import reading_options
from phonefront.settings.audio import AudioOptions

_LIVE_ID = "stdin"


@dataclass(frozen=True)
class Request:
    """What `recognize` was asked to do.

    Attributes:
        model: The model's file or name.
        words: Whether to give words in place of phones.
        form: The output format, such as "ctm".
        rate: The sample rate in Hz of raw PCM on standard input.
        channel: The channel of a live stream that `--set` names, or None if it names none.
    """

    model: Path
    words: bool
    form: str
    rate: int
    channel: Channel | None = None

    @property
    def unit(self) -> str:
        return "words" if self.words else "phones"


def recognize(
    inputs: Sequence[Path],
    request: Request,
    output: Path | None,
    overrides: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    form = request.form
    live = Path("-") in inputs
    if live and len(inputs) > 1:
        raise PhonefrontError("`-` reads standard input, and takes no other input beside it")
    if live and scheduler is not None:
        raise PhonefrontError("a live stream is recognised on this machine; leave out --scheduler")
    if live:
        request = replace(request, channel=_channel_set_by(overrides))
    note_input(*([0] if live else inputs))
    if output and form != "textgrid":
        require_not_inputs(output)  # at once, and not after the work
    from_files = _from_files(inputs, request, overrides, jobs, scheduler)
    if form == "textgrid":
        if output is None and (len(inputs) > 1 or is_listing(inputs[0])):
            raise PhonefrontError("TextGrids are one file an utterance; give their folder with -o")
        found = [_whole(request)] if live else from_files
        _write_textgrids(found, request.unit, output)
        return
    if live and form == "trn":
        pieces = iter([_text(_whole(request), request)])
    elif live:
        pieces = _live_text(_updates(request), request)
    else:
        pieces = (_text(one, request) for one in from_files)
    if output:
        write_file(output, "".join(pieces))
    line_is_open = False
    try:
        for piece in filter(None, pieces):
            print(piece, end="", flush=True)
            line_is_open = not piece.endswith("\n")
    finally:
        if line_is_open:
            print(flush=True)  # so that an error begins a line of its own


def _channel_set_by(overrides: Sequence[str]) -> Channel | None:
    _, audio = reading_options(overrides, AudioOptions())
    return audio.channel if "audio.channel" in dict(parse_overrides(overrides)) else None


def _from_files(
    inputs: Sequence[Path],
    request: Request,
    overrides: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
) -> Iterator[Found]:
    from phonefront.api.recognize import recognize_each  # a live stream needs no workers

    yield from recognize_each(
        inputs, request.model, request.words, overrides, jobs, scheduler, progress=True
    )


def _text(found: Found, request: Request) -> str:
    (key, phones, _), form = found, request.form
    if form == "trn":
        return trn_text({key: [phone.label for phone in phones]})
    if form == "json":
        return json_text({"id": key, request.unit: list(map(asdict, phones))}) + "\n"
    return (
        ctm_text({key: phones})
        if form == "ctm"
        else " ".join([key, *(p.label for p in phones)]) + "\n"
    )


def _updates(request: Request) -> Iterator[tuple[Update, float]]:
    """Yield each update of a live stream, with the seconds heard so far. Ctrl-C ends the audio."""
    loaded = load_model(request.model, channel=request.channel)
    loaded.stream(words=request.words)  # fail before waiting for audio, if it cannot stream
    audio, count = PipedAudio(cast(io.BufferedIOBase, sys.stdin.buffer), request.rate), 0
    if isinstance(request.channel, int) and request.channel >= audio.channels:
        raise PhonefrontError(
            f"standard input: has {audio.channels} channel(s), so no channel {request.channel} "
            "(from 0)"
        )
    stream, chunks = loaded.stream(audio.rate, words=request.words), iter(audio)
    while True:
        try:
            samples = next(chunks)
        except (StopIteration, KeyboardInterrupt):
            break
        count += len(samples)
        yield stream.push(samples), count / audio.rate
    if not count:
        raise PhonefrontError("standard input: holds no samples")
    yield stream.flush(), count / audio.rate


def _live_text(updates: Iterable[tuple[Update, float]], request: Request) -> Iterator[str]:
    opening, shown, form = _LIVE_ID, Update([], []), request.form
    for update, _ in updates:
        if form == "text":
            yield opening + "".join(f" {phone.label}" for phone in update.final)
            opening = ""
        elif form == "ctm":
            yield ctm_text({_LIVE_ID: update.final})
        elif update.final or update.partial != shown.partial:
            parts, shown = asdict(update), update
            line = {"id": _LIVE_ID, request.unit: parts["final"], "partial": parts["partial"]}
            yield json_text(line) + "\n"
    if form == "text":
        yield "\n"


def _whole(request: Request) -> Found:
    """Recognise a live stream to its end, for a format that cannot be written bit by bit."""
    phones, length = [], 0.0
    for update, length in _updates(request):  # noqa: B007
        phones += update.final
    return _LIVE_ID, phones, length


def _write_textgrids(found: Iterable[Found], tier: str, output: Path | None) -> None:
    names = FileNames()
    for key, phones, seconds in found:
        text = textgrid_text({tier: phones}, seconds)
        if output is None:
            print(text, end="")
        else:
            write_file(output / f"{names[key]}.TextGrid", text)
