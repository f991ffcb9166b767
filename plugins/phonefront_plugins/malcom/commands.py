"""`phonefront malcom encode` and `decode`, and the same for Python."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import numpy as np
import soundfile
import typer

import phonefront
from phonefront import Frames, PhonefrontError, protect_inputs, write_file
from phonefront_plugins.malcom import coding, voice
from phonefront_plugins.malcom.learning import MalcomLearning

app = typer.Typer(
    name="malcom", help="Code speech as a smooth path and VQ codes.", no_args_is_help=True
)

Model = Annotated[Path, typer.Argument(help="A run's model.pfm, with a malcom step.")]
DEFAULT_STEP = 3.0  # fewest bits on libri-small's dev set


def _step(model: Path, inputs: Sequence[Path] = ()) -> tuple[MalcomLearning, dict[str, Frames]]:
    step, frames = phonefront.step_inputs(model, ("malcom", "malcom-phones"), inputs)
    assert isinstance(step, MalcomLearning)
    return step, frames


def encode(
    model: Path, inputs: Sequence[Path], output: Path, step: float = DEFAULT_STEP
) -> dict[str, float]:
    """Code speech as MALCOM's smooth path, and its VQ codes given that path.

    Args:
        model: A model file with a MALCOM step.
        inputs: Audio files or folders.
        output: The file to write.
        step: The step by which the path is quantised. A larger one spends fewer bits on the path.

    Returns:
        Bits a second: `malcom`, of which the `path`; the `unigram` and `bigram` codings of the same
            codes; and the whole `file`, with its headers.
    """
    with protect_inputs():
        malcom, frames = _step(model, inputs)
        codes = {key: malcom.quantise(one.values) for key, one in frames.items()}
        raw, bits = coding.pack(malcom, codes, step)
        write_file(output, raw)
    seconds = sum(map(len, codes.values())) / malcom.source.rate
    return {name: count / seconds for name, count in {**bits, "file": 8 * len(raw)}.items()}


def decode(model: Path, coded: Path) -> dict[str, np.ndarray]:
    """Return each utterance's VQ codes by its id, exactly as they were, of shape (frames,).

    Args:
        model: The model that coded them.
        coded: The file that `encode` wrote.
    """
    malcom, _ = _step(model)
    try:
        return coding.unpack(malcom, coded.read_bytes())
    except ValueError as error:
        raise PhonefrontError(f"{coded}: {error}") from None


def speak(model: Path, coded: Path, output: Path) -> int:
    """Make speech from coded speech.

    Args:
        model: The model that coded it.
        coded: The file that `encode` wrote.
        output: One `.wav` file, or else a folder that gets an `ID.wav` for each utterance.

    Returns:
        The number of utterances.
    """
    with protect_inputs(coded):
        malcom, utterances = _step(model)[0], decode(model, coded)
        if "voice" not in malcom.learned:
            raise PhonefrontError(f"{model}: has not learnt how its codes sound; train it again")
        one_file = output.suffix.lower() == ".wav"
        if one_file and len(utterances) != 1:
            raise PhonefrontError(f"{coded}: holds {len(utterances)} utterances; give --audio DIR")
        for key, codes in utterances.items():
            source, wave = malcom.source, io.BytesIO()
            samples = voice.synthesise(malcom.learned["voice"], codes, source.rate, source.start)
            soundfile.write(wave, samples, voice.RATE, format="WAV")
            name = quote(key, safe="").replace(".", "%2E", key.startswith("."))
            write_file(output if one_file else output / f"{name}.wav", wave.getvalue())
    return len(utterances)


@app.command("encode")
def _encode(
    model: Model,
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Audio files or folders.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    step: Annotated[
        float, typer.Option(min=0.001, max=1000, help="Of the path's quantiser.")
    ] = DEFAULT_STEP,
) -> None:
    """Code audio, and print the bits a second."""
    rates = encode(model, inputs, output, step)
    print(f"MALCOM   {rates['malcom']:7.1f} bits/s, of which the path {rates['path']:.1f}")
    print(f"bigram   {rates['bigram']:7.1f} bits/s\nunigram  {rates['unigram']:7.1f} bits/s")
    print(f"{output} takes {rates['file']:.1f} bits/s, with its headers")


@app.command("decode")
def _decode(
    model: Model,
    coded: Annotated[Path, typer.Argument(help="What encode wrote.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .wav file, or one for the codes.")
    ] = None,
    audio: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a WAV of each utterance there.")
    ] = None,
) -> None:
    """Give back speech; or the codes, as a line for each utterance, with its id."""
    is_wave = output is not None and output.suffix.lower() == ".wav"
    for target in filter(None, (audio, output if is_wave else None)):
        print(f"Wrote {speak(model, coded, target)} utterance(s) to {target}", file=sys.stderr)
    if is_wave or (audio and not output):
        return
    text = "".join(
        " ".join([key, *map(str, codes)]) + "\n" for key, codes in decode(model, coded).items()
    )
    if output is None:
        print(text, end="")
    else:
        with protect_inputs(coded):
            write_file(output, text)
