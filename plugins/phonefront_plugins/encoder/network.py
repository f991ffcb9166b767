"""Builds and runs an encoder's first layers. Importing this module imports PyTorch."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from safetensors import SafetensorError, safe_open

from phonefront import some_of
from phonefront_plugins.encoder.architecture import Architecture, configured, depth_key

# These weights are used only in training, or only after the hidden states have been computed.
_UNUSED = re.compile(r"(^|\.)(decoder|adapter)\.|masked_spec_embed")
_LAYER = re.compile(r"encoder\.layers\.(\d+)\.")
_NO_DECODER = {"decoder_layers": 0, "decoder_num_hidden_layers": 0, "vocab_size": 1}
_NO_TOKENS = {f"{name}_token_id": 0 for name in ("pad", "bos", "eos", "decoder_start")}

# The blocks' inputs are collected here and not in the network, since threads may share a network.
_block_inputs: ContextVar[list[torch.Tensor]] = ContextVar("block_inputs")


def read_weights(files: Sequence[Path], depth: int) -> dict[str, torch.Tensor]:
    """Read the weights as float32, except those of a decoder and of the layers past `depth`."""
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
    """Computes layers 0 to `depth` of an encoder.

    Layer 0 is the input of the first transformer block, and layer n is the output of the nth block.
    The encoder's final layer norm is applied only to the last layer of Whisper and of Moonshine.
    The layers are read from the blocks themselves, since the meaning of the library's
    `hidden_states` depends on its version.
    """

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
                ignore_mismatched_sizes=True,  # they are reported by name below
                output_loading_info=True,
            )
        stable = getattr(config, "do_stable_layer_norm", False)
        if stable or (shape.has_decoder and depth < shape.depth):
            self._model.encoder.layer_norm = torch.nn.Identity()
        for block in self._model.encoder.layers:
            block.register_forward_pre_hook(_note_input)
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
        """Return each layer's output, of shape (1, frames, columns), for samples from -1 to 1."""
        token = _block_inputs.set(inputs := list[torch.Tensor]())
        try:
            last = self._output(samples, padded)
        finally:
            _block_inputs.reset(token)
        return [*inputs, last]

    def _output(self, samples: np.ndarray, padded: bool) -> torch.Tensor:
        preprocessor = self._preprocessor
        given = {"sampling_rate": preprocessor.sampling_rate, "return_tensors": "pt"}
        if self._shape.family == "whisper":
            bands = preprocessor(samples, max_length=self._shape.longest, **given).input_features
            return self._of_whisper(bands, None if padded else len(samples))
        encoder = self._model.encoder if self._shape.has_decoder else self._model
        return encoder(preprocessor(samples, **given).input_values).last_hidden_state

    def _of_whisper(self, bands: torch.Tensor, samples: int | None) -> torch.Tensor:
        """Run Whisper's layers one by one, since its encoder accepts only inputs of 30 s."""
        encoder, gelu, hop = self._model.encoder, torch.nn.functional.gelu, self._shape.framing[0]
        bands = bands[..., : samples and 2 * (samples // hop + 1)]
        frames = gelu(encoder.conv2(gelu(encoder.conv1(bands)))).transpose(1, 2)
        frames = frames + encoder.embed_positions.weight[: frames.shape[1]]
        for block in encoder.layers:
            output = block(frames, None)
            frames = output[0] if isinstance(output, tuple) else output
        return encoder.layer_norm(frames)


def _note_input(_block: torch.nn.Module, arguments: tuple[torch.Tensor, ...]) -> None:
    _block_inputs.get().append(arguments[0])


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence transformers, which would list every weight that is left out on purpose."""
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
