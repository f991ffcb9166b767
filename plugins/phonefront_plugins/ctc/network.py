"""The small network of the classifier `ctc`. Importing this module imports PyTorch."""

import torch
from torch import nn

from phonefront import Layout

_TAP_SECONDS = 0.02  # the time between the frames that the first convolution reads


class Convolutions(nn.Module):
    """A projection and then residual convolutions, each of which reads three frames."""

    def __init__(self, source: Layout, layers: int, units: int, dropout: float) -> None:
        super().__init__()
        step = max(round(_TAP_SECONDS * source.rate), 1)
        self.spacings = [step * min(layer + 1, 3) for layer in range(layers)]
        self.first, self.dropout = nn.Linear(source.dim, units), nn.Dropout(dropout)
        self.norms = nn.ModuleList(nn.LayerNorm(units) for _ in range(layers + 1))
        # On a CPU, one utterance at a time, `nn.Conv1d` makes the network a quarter slower.
        self.layers = nn.ModuleList(nn.Linear(3 * units, units) for _ in range(layers))

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        """Map frames of shape (batch, time, columns) to shape (batch, time, units)."""
        hidden = self.first(self.dropout(frames))
        for norm, layer, spacing in zip(self.norms, self.layers, self.spacings, strict=False):
            padded = nn.functional.pad(norm(hidden), (0, 0, spacing, spacing))
            taps = [padded[:, tap * spacing :][:, : hidden.shape[1]] for tap in range(3)]
            hidden = hidden + self.dropout(layer(torch.cat(taps, dim=2)).relu())
        return self.norms[-1](hidden)
