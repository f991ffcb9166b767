"""`load_model`: load a recogniser for samples in memory, given all at once or as a stream."""

from pathlib import Path

from phonefront.audio.channels import Channel
from phonefront.host.files import PathLike
from phonefront.model.live import Model
from phonefront.model.model_file import read_model
from phonefront.settings.audio import AudioOptions

DEFAULT_MODEL = "online"


def load_model(model: PathLike = DEFAULT_MODEL, *, channel: Channel | None = None) -> Model:
    """Return a trained recogniser, to call on samples in memory.

    Args:
        model: A model file, a run's folder, or the name of an installed model; by default the
            shipped English one.
        channel: The channel to use, as `audio.channel` gives it in a recipe; by default the
            model's own setting.

    Example:
        >>> import phonefront, soundfile
        >>> model = phonefront.load_model()
        >>> phones = model.recognize(*soundfile.read("speech.wav"))
        >>> {phone.label for phone in phones} <= set(model.phones)
        True
    """
    stored = read_model(Path(model))
    audio = stored.audio if channel is None else AudioOptions(channel=channel)
    return Model(stored.recognizer, audio.channel, stored.rules, stored.lexicon)
