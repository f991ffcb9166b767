"""`apply_effects`: apply audio effects, such as noise or reverberation, to samples in memory."""

from typing import Any

import numpy as np

from phonefront.audio.arrays import ArrayReader
from phonefront.audio.reading import FULL_SCALE, Audio, check_rate
from phonefront.contracts.steps import Context
from phonefront.host import command_state
from phonefront.pipeline.effects import with_effects
from phonefront.recipe.copies import validated_effect
from phonefront.recipe.places import as_chain
from phonefront.recipe.step_objects import register_steps_in
from phonefront.recipe.tree import from_python
from phonefront.recipe.wiring import check_effects


def apply_effects(
    effects: Any, samples: np.ndarray, rate: int, *, utterance: str = ""
) -> np.ndarray:
    """Apply effects to audio, as a recipe's `augment` or `conditions` would.

    Args:
        effects: An effect or a list of effects. Each is written as in a recipe, or is a class or
            an instance.
        samples: The audio, of shape (samples,) or (samples, channels), as int16, int32, or floats
            from -1 to 1. Of several channels, the first that has speech is used.
        rate: The sample rate in Hz.
        utterance: An utterance id, which seeds the effects' random choices.

    Returns:
        The altered samples at the same rate, as float32 with a full scale of -1 to 1.

    Example:
        >>> import phonefront, soundfile
        >>> clean, rate = soundfile.read("speech.wav")
        >>> noisy = phonefront.apply_effects([{"noise": {"snr": 20}}], clean, rate)
        >>> round(float(clean.std() / (noisy - clean).std()))
        10
    """
    check_rate(rate)
    command_state.reset_all()  # the effects' files may have changed since the last call
    written = as_chain(from_python(register_steps_in(effects), "effects")).value
    steps = list(map(validated_effect, written))
    check_effects(steps, rate, "effects", has_corpus=False)
    audio = Audio(ArrayReader("auto", rate).read(samples), rate)
    audio = with_effects(steps, audio, Context(utterance))
    return audio.samples / np.float32(FULL_SCALE)
