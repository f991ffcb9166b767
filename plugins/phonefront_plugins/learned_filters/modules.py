"""The filter bank and its compression, as PyTorch modules."""

import math

import numpy as np
import torch
from torch import nn

_GABOR_WIDTH = math.sqrt(math.log(2)) / math.pi  # half-power bandwidth × σ of the envelope


class Filters(nn.Module):
    """Gives the energy of each windowed frame after each filter, of shape (batch, time, filters).

    By Parseval's theorem, that energy is the sum of the frame's power spectrum times the filter's,
    which costs far less than filtering. Frequencies are in cycles per sample. They are learnt as
    logarithms, so that one learning rate suits low and high filters alike, and none can reach zero.
    """

    def __init__(
        self, shape: str, centres: np.ndarray, widths: np.ndarray, size: int, shift: int
    ) -> None:
        super().__init__()
        self._shape, self._size, self._shift = shape, size, shift
        self.log_centres = nn.Parameter(torch.tensor(centres).float().log())
        self.log_widths = nn.Parameter(torch.tensor(widths).float().log())
        self._fft_size = 1 << (2 * size).bit_length()  # so that the convolution is not circular

    def bands(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the centres and bandwidths, clamped to what a filter of this length can have."""
        widths = self.log_widths.exp().clamp(1 / self._size, 0.5)
        return self.log_centres.exp().clamp(max=0.5), widths

    def taps(self) -> torch.Tensor:
        """Return the complex impulse responses: low-pass filters, moved to the centres."""
        centres, widths = (one[:, None] for one in self.bands())
        times = torch.arange(-(self._size // 2), self._size // 2 + 1).to(centres)
        if self._shape == "gabor":
            low_pass = (-0.5 * (times * widths / _GABOR_WIDTH) ** 2).clamp(min=-40).exp()
        else:
            low_pass = torch.sinc(times * widths) * torch.hamming_window(len(times), False).to(
                times
            )
        return low_pass / low_pass.sum(1, keepdim=True) * torch.exp(2j * math.pi * centres * times)

    def responses(self) -> torch.Tensor:
        """Return the power gains at every frequency of the FFT, of shape (filters, frequencies)."""
        return _power(torch.fft.fft(self.taps(), self._fft_size))

    def forward(self, samples: torch.Tensor) -> torch.Tensor:
        frames = samples.unfold(1, self._size, self._shift)
        window, half = torch.hann_window(self._size, False).to(frames), self._fft_size // 2
        spectra = _power(torch.fft.rfft(frames * window, self._fft_size))
        gains = self.responses()
        # A real signal's spectrum is symmetric, so fold the negative frequencies' gains over.
        negative = nn.functional.pad(gains[:, half + 1 :].flip(1), (1, 1))
        return spectra @ (gains[:, : half + 1] + negative).T / self._fft_size


class Pcen(nn.Module):
    """Per-channel energy normalisation, with parameters that are learnt for each band.

    It divides each band by a power of its recent mean, and takes a root. The mean is over the last
    `memory` frames, so that the step can stream, or over fewer at the start of an utterance.
    """

    def __init__(self, bands: int, memory: int) -> None:
        super().__init__()
        self._memory = memory
        self.gain = nn.Parameter(torch.full((bands,), 0.25))
        self.log_bias = nn.Parameter(torch.zeros(bands))
        self.log_power = nn.Parameter(torch.full((bands,), math.log(0.1)))

    def forward(self, energies: torch.Tensor) -> torch.Tensor:
        energies = energies * 2.0**30  # to the scale of 16-bit samples, whose smallest step is 1
        frames = torch.arange(1, energies.shape[1] + 1).to(energies).clamp(max=self._memory)
        padded = nn.functional.pad(energies.transpose(1, 2), (self._memory - 1, 0))
        sums = nn.functional.avg_pool1d(padded, self._memory, 1).transpose(1, 2) * self._memory
        levelled = energies / (1 + sums / frames[:, None]) ** self.gain.clamp(0, 1)
        bias, power = self.log_bias.exp(), self.log_power.exp().clamp(max=1)
        return (levelled + bias) ** power - bias**power


def _power(spectrum: torch.Tensor) -> torch.Tensor:
    return spectrum.real**2 + spectrum.imag**2  # abs() has no gradient at zero
