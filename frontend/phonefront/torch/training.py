"""Trains a step that is a PyTorch module, through its head. Importing this imports PyTorch."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import nn

from phonefront.contracts.data import Dataset
from phonefront.stats.training import Progress, Schedule
from phonefront.torch.batches import Minibatch, Task, minibatches
from phonefront.torch.heads import GaussianHead, Head, NetworkHead

_HEAD_RATE, _HEAD_DECAY = 0.003, 0.01


def train(
    network: nn.Sequential,
    groups: list[dict[str, Any]],
    standardised: Callable[[np.ndarray], torch.Tensor],
    device: torch.device,
    task: Task,
    data: Dataset,
) -> list[float]:
    """Train a network in place with AdamW, and return its loss curve.

    Args:
        network: The step's module and any layer after it, on the device and in training mode.
        groups: The optimiser's groups of the module's parameters.
        standardised: A function that turns a minibatch's input into the module's.
        device: The device to train on.
        task: What the module is to learn.
        data: The training set.
    """
    head, options = _head(task).to(device), task.options
    groups = [
        *groups,
        {"params": network[1:].parameters()},
        {"params": head.parameters(), "lr": _HEAD_RATE, "weight_decay": _HEAD_DECAY},
    ]
    is_real = not any(one.is_complex() for one in network.parameters())  # as `fused` needs
    optimiser = torch.optim.AdamW(
        groups, options.learning_rate, weight_decay=options.weight_decay, fused=is_real
    )
    return _minimise(
        lambda values: network(standardised(values).to(device)),
        head,
        optimiser,
        *minibatches(data, task),
        data.rounds,
    )


def _head(task: Task) -> nn.Module:
    sizes, uses_ctc = (task.timing.width, len(task.hmms)), task.options.loss == "ctc"
    if task.head == "gaussian":
        return GaussianHead(*sizes)
    return NetworkHead(*sizes, uses_ctc) if task.head else Head(uses_ctc)


def _minimise(
    forward: Callable[[np.ndarray], torch.Tensor],
    head: nn.Module,
    optimiser: torch.optim.Optimizer,
    schedule: Schedule,
    batches: Iterator[Minibatch],
    progress: Progress,
) -> list[float]:
    """Minimise the loss that the head gives for the output of `forward`, and return its curve.

    The learning rate of each of the optimiser's groups is taken as the peak of its schedule.
    """
    groups, losses = optimiser.param_groups, []
    peaks = [group["lr"] for group in groups]
    parameters = [one for group in groups for one in group["params"]]
    for updates in schedule.rounds(progress):
        total = 0.0
        for update in updates:
            for group, peak in zip(groups, peaks, strict=True):
                group["lr"] = schedule.rate(update, peak)
            inputs, targets = zip(*next(batches), strict=True)
            outputs = [forward(one).float() for one in inputs]
            device = outputs[0].device
            loss = head(outputs, [torch.from_numpy(one).to(device, torch.long) for one in targets])
            optimiser.zero_grad()
            loss.backward()
            if not (loss + nn.utils.clip_grad_norm_(parameters, 5.0)).isfinite():
                raise ValueError(
                    f"its loss or gradient is NaN or infinite at update {update + 1}; look for a "
                    "log, a root or a division at zero, or lower its learning_rate"
                )
            optimiser.step()
            total += loss.item()
        losses.append(total / len(updates))
    return losses
