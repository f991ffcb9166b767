"""What a stored model gives for the stored speech, through the first release's public API alone."""

from pathlib import Path

import numpy as np

import phonefront

EVERY = 7  # frames; enough to notice a change, and small to keep


def register_plugins() -> None:
    for plugin in sorted(Path(__file__).parent.glob("*/plugin.py")):
        phonefront.register_plugin(plugin)


def outputs_of(model: Path, classifier: str, speech: Path) -> dict[str, np.ndarray]:
    step, frames = phonefront.step_inputs(model, [classifier], speech, jobs=1)
    outputs = {}
    for key, phones in phonefront.recognize(speech, model, jobs=1).items():
        values = frames[key].values
        outputs |= {
            f"{key} columns": np.array(frames[key].layout.names),
            f"{key} frames": values[::EVERY],
            f"{key} scores": step.open(phonefront.Context(key)).run(values)[::EVERY],
            f"{key} phones": np.array([phone.label for phone in phones]),
            f"{key} times": np.array([(phone.start, phone.end) for phone in phones]),
            f"{key} confidence": np.array([phone.confidence for phone in phones]),
        }
    return outputs
