import itertools

import numpy as np
import pytest
import torch

from phonefront.stats import Schedule, initial_layer, train


def regression(seed=0):
    """Return inputs, noisy targets, a new layer and the layer's least-squares loss."""
    random = np.random.default_rng(seed)
    inputs = random.standard_normal((400, 5), np.float32)
    targets = np.float32(inputs @ random.normal(size=(5, 3)) + random.normal(1, 0.3, (400, 3)))
    weights, bias = layer = initial_layer(5, 3, random)

    def loss_and_gradients(batch):
        x, y = (whole[batch[2][:, 0]] for whole in batch[:2])
        error = x @ weights + bias - y
        return (error**2).sum() / len(x) / 2, [x.T @ error / len(x), error.mean(axis=0)]

    return inputs, targets, layer, loss_and_gradients


def batches_of(schedule, inputs, targets):
    return schedule.minibatches(itertools.repeat((inputs, targets)), np.random.default_rng(1))


@pytest.mark.parametrize(("max_norm", "threads"), [(None, 1), (0.7, 3)])
def test_it_follows_pytorchs_adam(max_norm, threads):
    inputs, targets, layer, loss_and_gradients = regression()
    weights, bias = peer = [torch.tensor(one, requires_grad=True) for one in layer]
    schedule = Schedule(400, epochs=5, batch_size=20)
    batches = batches_of(schedule, inputs, targets)
    options = {"weight_decay": 0.1, "max_norm": max_norm, "threads": threads}
    curve = train(layer, loss_and_gradients, batches, schedule, 0.05, **options)

    groups = [{"params": [weights], "weight_decay": 0.1}, {"params": [bias], "weight_decay": 0}]
    adam, losses = torch.optim.AdamW(groups), []
    rates = np.interp(np.arange(100) + 0.5, [0, 3 / 1.03, 100], [0, 0.05 / 1.03, 0])
    for rate, (_, _, rows) in zip(rates, batches_of(schedule, inputs, targets), strict=False):
        x, y = torch.tensor(inputs[rows[:, 0]]), torch.tensor(targets[rows[:, 0]])
        loss = (x @ weights + bias - y).square().sum() / 40
        adam.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(peer, max_norm or np.inf)
        for group in adam.param_groups:
            group["lr"] = rate
        adam.step()
        losses.append(loss.item())
    np.testing.assert_allclose(curve, np.reshape(losses, (20, 5)).mean(axis=1), rtol=1e-4)
    for ours, theirs in zip(layer, peer, strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), atol=1e-4)


@pytest.mark.parametrize("optimiser", ["adam", "soap"])
def test_it_reaches_the_least_squares_solution(optimiser):
    inputs, targets, layer, loss_and_gradients = regression()
    schedule = Schedule(400, epochs=100, batch_size=100)
    batches = batches_of(schedule, inputs, targets)
    train(layer, loss_and_gradients, batches, schedule, 0.05, optimiser=optimiser)
    best = np.linalg.lstsq(np.column_stack([inputs, np.ones(400)]), targets, None)[0]
    np.testing.assert_allclose(np.vstack(layer), best, atol=5e-3)


@pytest.mark.parametrize(("length", "stride"), [(1, 1), (5, 1), (5, 3)])
def test_each_frame_of_a_buffer_is_trained_on_once_and_in_order(length, stride):
    schedule = Schedule(200, epochs=1, batch_size=2, length=length, stride=stride)
    size = schedule.buffer_size(columns=4)
    buffers = [(np.zeros((size, 4)), np.zeros(size))]
    rows = np.array([one for *_, one in schedule.minibatches(buffers, np.random.default_rng(0))])
    assert 90 <= size <= 100 and rows.shape[1:] == (2, length)
    assert sorted(rows.ravel()) == list(range(size))
    assert (np.diff(rows) % size == stride).all()


def test_a_buffer_of_another_size_is_refused():
    with pytest.raises(ValueError, match="whole minibatches"):
        next(batches_of(Schedule(100, 1, 8), np.zeros((5, 1)), np.zeros(5)))


@pytest.mark.parametrize(
    ("frames", "epochs", "batch_size", "updates"),
    [(10**6, 0.32, 64, 500), (10_000, 1, 10, 100), (3, 1, 2, 1), (10_000, 0, 2, 0)],
)
def test_a_small_corpus_gets_smaller_batches(frames, epochs, batch_size, updates):
    schedule = Schedule(frames, epochs, 64, length=10, fewest_updates=100)
    assert (schedule.batch_size, schedule.updates) == (batch_size, updates)
    assert list(itertools.chain(*schedule.rounds())) == list(range(updates))
