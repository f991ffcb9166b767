"""What an encoder's configuration says of its size, its input and its timing."""

import json
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from phonefront import some_of
from phonefront.torch import require

_LIKE_WAV2VEC2 = ("wav2vec2", "hubert", "wavlm", "data2vec-audio", "unispeech", "unispeech-sat")
_FAMILIES = (*_LIKE_WAV2VEC2, "whisper", "moonshine")
_MOONSHINE_CONVOLUTIONS = (127, 7, 3), (64, 3, 2)  # kernels and strides; its config has neither


@dataclass(frozen=True)
class Architecture:
    """An encoder without its weights. `text` has its `config` and `preprocessor`, as JSON."""

    text: str

    @cached_property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.text)

    @property
    def family(self) -> str:
        if (name := self.settings["config"].get("model_type")) not in _FAMILIES:
            raise ValueError(
                f"is of the type '{name}', and the step knows {some_of(_FAMILIES)}. A model's own "
                "code is never run; export it, and use the step `onnx`"
            )
        return name

    @property
    def has_decoder(self) -> bool:
        return self.family not in _LIKE_WAV2VEC2

    def configured(self, **changes: Any) -> Any:
        """Return the library's own configuration class, whatever code the model names."""
        kind = require("transformers").CONFIG_MAPPING[self.family]
        return kind.from_dict(self.settings["config"] | changes)

    @cached_property
    def config(self) -> Any:
        return self.configured()

    @cached_property
    def preprocessor(self) -> Any:
        transformers, given = require("transformers"), self.settings["preprocessor"]
        if self.family == "whisper":
            usual = {"feature_size": self.config.num_mel_bins}
            return transformers.WhisperFeatureExtractor.from_dict((given or usual) | {"dither": 0})
        usual = {"do_normalize": self.family != "moonshine"}
        return transformers.Wav2Vec2FeatureExtractor.from_dict(dict(given or usual))

    @property
    def depth_key(self) -> str:
        keys = {"whisper": "encoder_layers", "moonshine": "encoder_num_hidden_layers"}
        return keys.get(self.family, "num_hidden_layers")

    @property
    def depth(self) -> int:
        return getattr(self.config, self.depth_key)

    @property
    def ends_in_norm(self) -> bool:
        return self.has_decoder or getattr(self.config, "do_stable_layer_norm", False)

    @cached_property
    def framing(self) -> tuple[int, int]:
        """The samples from one frame to the next, and those that the first one needs."""
        if self.family == "whisper":
            return 2 * self.preprocessor.hop_length, self.preprocessor.hop_length
        kernels, strides = _MOONSHINE_CONVOLUTIONS
        if self.family != "moonshine":
            kernels, strides = self.config.conv_kernel, self.config.conv_stride
        reach = sum((size - 1) * math.prod(strides[:n]) for n, size in enumerate(kernels))
        return math.prod(strides), reach + 1

    @property
    def centre(self) -> float:
        """That of the first frame, in samples. Whisper pads, so that it is at the very start."""
        return 0 if self.family == "whisper" else self.framing[1] / 2

    @property
    def longest(self) -> float:
        """The most samples that it takes at once."""
        whisper = self.family == "whisper"
        return self.config.max_source_positions * self.framing[0] if whisper else math.inf


@lru_cache(16)
def architecture(text: str) -> Architecture:
    return Architecture(text)
