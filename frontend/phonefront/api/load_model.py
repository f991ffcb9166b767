"""`load_model`: a recogniser for samples in memory, whole or on a stream."""

from pathlib import Path

from phonefront.files import PathLike
from phonefront.model.live import Model
from phonefront.model.model_file import read_model

DEFAULT_MODEL = "online"


def load_model(model: PathLike = DEFAULT_MODEL) -> Model:
    """Return a trained recogniser, to call on samples in memory.

    Args:
        model: A model file, a run's folder, or the name of an installed model; by default the
            shipped English one.

    Example:
        >>> import phonefront, soundfile
        >>> model = phonefront.load_model()
        >>> phones = model.recognize(*soundfile.read("speech.wav"))
        >>> {phone.label for phone in phones} <= set(model.phones)
        True
    """
    stored = read_model(Path(model))
    return Model(stored.recognizer, stored.audio.channel, stored.rules, stored.lexicon)
