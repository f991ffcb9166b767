"""An encoder's first layers, built by transformers. Importing this imports PyTorch."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from safetensors import SafetensorError, safe_open

from phonefront import some_of
from phonefront_plugins.encoder.architecture import Architecture, configured, depth_key

# These serve only training, or come after the hidden states.
_UNUSED = re.compile(r"(^|\.)(decoder|adapter)\.|masked_spec_embed")
_LAYER = re.compile(r"encoder\.layers\.(\d+)\.")
_NO_DECODER = {"decoder_layers": 0, "decoder_num_hidden_layers": 0, "vocab_size": 1}
_NO_TOKENS = {f"{name}_token_id": 0 for name in ("pad", "bos", "eos", "decoder_start")}


def read_weights(files: Sequence[Path], depth: int) -> dict[str, torch.Tensor]:
    """Read all but the weights of a decoder and of the layers past `depth`, as float32."""
    weights = {}
    for path in files:
        try:
            with safe_open(path, "pt") as file:
                for name in file.keys():  # noqa: SIM118
                    layer = _LAYER.search(name)
                    if not (_UNUSED.search(name) or (layer and int(layer[1]) >= depth)):
                        weights[name] = file.get_tensor(name).float()
        except (OSError, SafetensorError) as error:
            raise ValueError(f"its {path.name} is damaged ({error}); fetch it again") from None
    return weights


class Network:
    """Gives `hidden_states[0]` to `hidden_states[depth]`, as the whole model would."""

    def __init__(self, shape: Architecture, weights: Mapping[str, Any], depth: int) -> None:
        self._shape, self._depth = shape, depth
        changes = {depth_key(shape.family): depth, "add_adapter": False}
        changes |= _NO_DECODER | _NO_TOKENS if shape.has_decoder else {}
        config, self._preprocessor = configured(shape.text, **changes)
        with _quietly():
            self._model, report = transformers.MODEL_MAPPING[type(config)].from_pretrained(
                None,
                config=config,
                state_dict={name: torch.as_tensor(one) for name, one in weights.items()},
                dtype=torch.float32,
                ignore_mismatched_sizes=True,  # to name them below
                output_loading_info=True,
            )
        ends_in_norm = shape.has_decoder or getattr(config, "do_stable_layer_norm", False)
        if ends_in_norm and depth < shape.depth:  # it follows only the very last layer
            self._model.encoder.layer_norm = torch.nn.Identity()
        self._model.eval().requires_grad_(False)
        unread = {*report["missing_keys"], *(name for name, *_ in report["mismatched_keys"])}
        if lacking := sorted(unread & self.weights().keys()):
            raise ValueError(
                f"lacks weights that it needs, or has them in another shape: {some_of(lacking, 3)}"
            )

    def weights(self) -> dict[str, np.ndarray]:
        held = self._model.state_dict().items()
        return {name: one.numpy() for name, one in held if not _UNUSED.search(name)}

    def hidden_states(self, samples: np.ndarray, padded: bool) -> Sequence[torch.Tensor]:
        """Return each, of shape (1, frames, columns), for samples from -1 to 1."""
        preprocessor = self._preprocessor
        given = {"sampling_rate": preprocessor.sampling_rate, "return_tensors": "pt"}
        if self._shape.family == "whisper":
            bands = preprocessor(samples, max_length=self._shape.longest, **given).input_features
            return self._of_whisper(bands, None if padded else len(samples))
        encoder = self._model.encoder if self._shape.has_decoder else self._model
        found = encoder(preprocessor(samples, **given).input_values, output_hidden_states=True)
        return found.hidden_states if self._depth else [found.last_hidden_state]

    def _of_whisper(self, bands: torch.Tensor, samples: int | None) -> list[torch.Tensor]:
        """Run the parts one by one, since the encoder itself refuses anything but 30 s."""
        encoder, gelu, hop = self._model.encoder, torch.nn.functional.gelu, self._shape.framing[0]
        bands = bands[..., : samples and 2 * (samples // hop + 1)]
        frames = gelu(encoder.conv2(gelu(encoder.conv1(bands)))).transpose(1, 2)
        states = [frames + encoder.embed_positions.weight[: frames.shape[1]]]
        for layer in encoder.layers:
            output = layer(states[-1], None)
            states.append(output[0] if isinstance(output, tuple) else output)
        return [*states[:-1], encoder.layer_norm(states[-1])]


@contextmanager
def _quietly() -> Iterator[None]:
    """Or transformers would list every weight that is left out on purpose."""
    logging = transformers.logging
    verbosity, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()
