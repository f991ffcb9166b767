"""Effects that degrade audio, such as noise and reverberation, and a denoiser."""

from collections.abc import Callable

from phonefront import Effect, hookimpl
from phonefront_plugins.effects.channel import Band, Gain, Speed
from phonefront_plugins.effects.codec import Codec
from phonefront_plugins.effects.denoise import Denoise
from phonefront_plugins.effects.gate import Gate
from phonefront_plugins.effects.noise import Noise
from phonefront_plugins.effects.reverb import Reverb


@hookimpl
def register_effects(register: Callable[[type[Effect]], None]) -> None:
    for step in (Noise, Reverb, Band, Codec, Speed, Gain, Gate, Denoise):
        register(step)
