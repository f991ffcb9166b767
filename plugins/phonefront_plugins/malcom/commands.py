"""The commands `phonefront malcom encode` and `decode`, and their Python functions."""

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
    name="malcom",
    help="Compress speech with a MALCOM model, or decode it again.",
    no_args_is_help=True,
)

Model = Annotated[
    Path, typer.Argument(help="A trained model that has a `malcom` or `malcom-phones` step.")
]
DEFAULT_STEP = 3.0  # this step size gave the fewest bits on libri-small's dev set


def _step(model: Path, inputs: Sequence[Path] = ()) -> tuple[MalcomLearning, dict[str, Frames]]:
    step, frames = phonefront.step_inputs(model, ("malcom", "malcom-phones"), inputs)
    assert isinstance(step, MalcomLearning)
    return step, frames


def encode(
    model: Path, inputs: Sequence[Path], output: Path, step: float = DEFAULT_STEP
) -> dict[str, float]:
    """Compress speech into a file, as a smooth path and the VQ codes given that path.

    Args:
        model: A model file that has a `malcom` or `malcom-phones` step.
        inputs: The audio files to compress, or folders of them.
        output: The file to write.
        step: The step size with which the path is quantised. A larger step spends fewer bits on the
            path, but predicts the codes less well.

    Returns:
        Bit rates, in bits per second. `malcom` is the rate of the coded speech, and `path` is the
            part of it that the path takes. `unigram` and `bigram` are the rates of the same codes
            under those simpler models. `file` is the rate of the whole file, with its headers.
    """
    with protect_inputs():
        malcom, frames = _step(model, inputs)
        codes = {key: malcom.quantise(one.values) for key, one in frames.items()}
        raw, bits = coding.pack(malcom, codes, step)
        write_file(output, raw)
    seconds = sum(map(len, codes.values())) / malcom.source.rate
    return {name: count / seconds for name, count in {**bits, "file": 8 * len(raw)}.items()}


def decode(model: Path, coded: Path) -> dict[str, np.ndarray]:
    """Recover the VQ codes from a compressed file, exactly as they were encoded.

    Args:
        model: The model that the file was encoded with.
        coded: The file that `encode` wrote.

    Returns:
        Each utterance's codes, of shape (frames,), by the utterance's id.
    """
    malcom, _ = _step(model)
    try:
        return coding.unpack(malcom, coded.read_bytes())
    except ValueError as error:
        raise PhonefrontError(f"{coded}: {error}") from None


def speak(model: Path, coded: Path, output: Path) -> int:
    """Synthesise audio from a compressed file, with a vocoder.

    Args:
        model: The model that the file was encoded with.
        coded: The file that `encode` wrote.
        output: A `.wav` file to write, if there is only one utterance. Any other path is a folder,
            which gets a file `ID.wav` for each utterance.

    Returns:
        The number of utterances that were written.
    """
    with protect_inputs(coded):
        malcom, utterances = _step(model)[0], decode(model, coded)
        if "voice" not in malcom.learned:
            raise PhonefrontError(f"{model}: has no vocoder for its codes; train it again")
        one_file = output.suffix.lower() == ".wav"
        if one_file and len(utterances) != 1:
            raise PhonefrontError(f"{coded}: holds {len(utterances)} utterances; give --audio DIR")
        for key, codes in utterances.items():
            source, wave = malcom.source, io.BytesIO()
            samples = voice.synthesise(malcom.learned["voice"], codes, source.rate, source.start)
            soundfile.write(wave, samples, voice.RATE, format="WAV")
            name = quote(key, safe="")
            if name.startswith("."):  # which would hide the file
                name = "%2E" + name[1:]
            write_file(output if one_file else output / f"{name}.wav", wave.getvalue())
    return len(utterances)


@app.command("encode")
def _encode(
    model: Model,
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="The audio files to compress, or folders of them."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The compressed file to write.")],
    step: Annotated[
        float,
        typer.Option(
            min=0.001,
            max=1000,
            help="The step size with which the path is quantised. A larger step spends fewer "
            "bits on the path, but predicts the codes less well.",
        ),
    ] = DEFAULT_STEP,
) -> None:
    """Compress audio with a MALCOM model, and print the bit rate."""
    rates = encode(model, inputs, output, step)
    print(f"MALCOM   {rates['malcom']:7.1f} bits/s, of which the path {rates['path']:.1f}")
    print(f"bigram   {rates['bigram']:7.1f} bits/s\nunigram  {rates['unigram']:7.1f} bits/s")
    print(f"{output} takes {rates['file']:.1f} bits/s, with its headers")


@app.command("decode")
def _decode(
    model: Model,
    coded: Annotated[Path, typer.Argument(help="The file that `phonefront malcom encode` wrote.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The file to write. A .wav file gets synthesised speech, and any other file "
            "gets the codes as text.",
        ),
    ] = None,
    audio: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A folder in which to write a WAV file for each utterance."
        ),
    ] = None,
) -> None:
    """Decode a compressed file to speech, or to its codes.

    By default the codes are printed, with one line for each utterance, which starts with its id.
    """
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
