import numpy as np
import pytest
import torch
from torch.nn import functional

from phonefront import Context, HmmSet, Layout
from phonefront_plugins.classifiers import Tdnn
from phonefront_plugins.classifiers.neural.augmentation import distort, perturb_tempo
from phonefront_plugins.classifiers.neural.losses import state_and_phone_loss
from phonefront_plugins.classifiers.neural.tdnn_network import Network
from phonefront_plugins.classifiers.neural.tdnn_stream import TdnnStream
from support import in_chunks
from support.memory import dataset_of, fitted

OFFSETS = [(-1, 0, 1), (-4, -2, 0), (-3, 0, 3)]


def network_of(stride, gated):
    random = np.random.default_rng(0)
    network = Network.initial((4, 8, 5, 6), OFFSETS, stride, random, gated)
    for array in network.parameters:
        array += random.normal(0, 0.2, array.shape)
    return network


def by_pytorch(network, padded):
    """The same network as convolutions over (sequences, columns, time), and its parameters."""
    arrays = [torch.tensor(one, requires_grad=True) for one in network.parameters]

    def convolved(values, weights, bias, **options):
        kernel = weights.reshape(-1, values.shape[1], weights.shape[1]).permute(2, 1, 0)
        return functional.conv1d(values, kernel, bias, **options)

    def normal(values):
        return functional.rms_norm(values.mT, values.shape[1:2], eps=1e-5).mT

    hidden = convolved(
        torch.tensor(padded).permute(1, 2, 0), *arrays[:2], stride=network.stride
    ).relu()
    for index, (earliest, middle, latest) in enumerate(OFFSETS):
        narrow, *wide = arrays[2 + 3 * index :][:3]
        short = functional.pad(convolved(normal(hidden), narrow, None), (-earliest, latest))
        gates, *values = convolved(short, *wide, dilation=middle - earliest).split(8, dim=1)
        hidden = hidden + gates.relu() * (values[0] if values else 1)
    short = convolved(normal(hidden), *arrays[-4:-2]).mT.reshape(len(hidden), -1, 5)
    return short @ arrays[-2] + arrays[-1], arrays


@pytest.mark.parametrize(("stride", "count"), [(1, 9), (3, 1), (3, 30), (3, 31), (4, 43)])
@pytest.mark.parametrize("sizes", [[100], [1], [0, 2, 7]])
@pytest.mark.parametrize(("gated", "every_shift"), [(False, False), (True, True)])
def test_a_stream_gives_what_pytorch_gives(stride, count, sizes, gated, every_shift):
    network, shifts = network_of(stride, gated), stride if every_shift else 1
    values = np.random.default_rng(1).random((count, 4), np.float32)

    def shifted(shift):
        padded = np.pad(values, ((2 + shift, 2 + -(count + shift) % stride), (0, 0)), "edge")
        return by_pytorch(network, padded[:, None])[0][0, shift : shift + count].detach().numpy()

    expected = np.mean([shifted(shift) for shift in range(shifts)], axis=0)
    stream = TdnnStream(network, shifts, lambda frames: frames, lambda logits, _: logits)
    np.testing.assert_allclose(in_chunks(stream, values, sizes), expected, atol=1e-5)


@pytest.mark.parametrize(("gated", "phone_weight"), [(False, 0), (True, 2.5)])
def test_the_gradient_is_pytorchs(gated, phone_weight):
    network, random = network_of(3, gated), np.random.default_rng(1)
    padded, states = random.random((34, 2, 4), np.float32), random.integers(6, size=(2, 30, 2))
    shares = random.random((30, 2), np.float32)
    targets = [(states[0], shares), (states[1], 1 - shares)]
    criterion = state_and_phone_loss(HmmSet.monophones(["sil", "a"]), phone_weight)
    loss, gradients = network.loss_and_gradients(
        padded, targets, criterion, 0, np.random.default_rng(2)
    )

    twin = np.random.default_rng(2)
    twin.random((len(OFFSETS), 2, 8), np.float32)  # the draws for dropout
    frames = 3 * np.arange(10) + twin.integers(3, size=10)
    logits, arrays = by_pytorch(network, padded)
    of_states, expected = logits[:, frames].mT, 0
    of_phones = of_states.unflatten(1, (2, 3)).logsumexp(dim=2)
    for own, share in targets:
        own, share = torch.tensor(own[frames].T), torch.tensor(share[frames].T)
        by_state = functional.cross_entropy(of_states, own, reduction="none")
        by_phone = functional.cross_entropy(of_phones, own // 3, reduction="none")
        expected += (share * (by_state + phone_weight * by_phone)).mean()
    expected.backward()
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    for gradient, array in zip(gradients, arrays, strict=True):
        np.testing.assert_allclose(gradient, array.grad, atol=1e-5)


def test_it_finds_a_label_that_only_earlier_and_later_frames_tell():
    def planted(seed, count):
        signs = np.random.default_rng(seed).integers(2, size=(count, 1))
        return (2 * signs - 1).astype(np.float32), (np.roll(signs, 6) + np.roll(signs, -5))[:, 0]

    step = Tdnn(layers=2, units=32, bottleneck=16, epochs=8, learning_rate=0.02, mixup=0.1)
    step = fitted(step, dataset_of(*planted(0, 20_000)))
    values, labels = planted(1, 501)
    assert (step.open(Context()).run(values).argmax(axis=1) == labels)[6:-5].mean() > 0.99


def test_made_up_speakers_teach_it_to_ignore_a_new_speakers_offset():
    def planted(seed, count):  # the level tells the label, and so does the last change of level
        labels = np.random.default_rng(seed).integers(2, size=count // 10).repeat(10)
        return np.float32(labels[:, None] - 0.5) * np.float32([1, -1]), labels

    def accuracy(**options):
        step = Tdnn(layers=2, units=32, bottleneck=16, epochs=8, learning_rate=0.02, **options)
        step = fitted(step, dataset_of(*planted(0, 20_000)))
        values, labels = planted(1, 2000)
        found = step.open(Context()).run(values + np.float32([0.6, -0.6])).argmax(axis=1)
        return (found == labels).mean()

    assert accuracy() < 0.65 < accuracy(distortion=1, tempo=0.2)


def test_a_varied_tempo_keeps_the_order_of_frames_and_stays_within_its_range():
    starts, random = 1000 * np.arange(200), np.random.default_rng(0)
    assert (perturb_tempo(starts, 100, 0, random) == starts + np.arange(100)[:, None]).all()
    rows = perturb_tempo(starts, 100, np.log(2), random)
    assert set(np.diff(rows, axis=0).ravel()) == {0, 1, 2}
    taken = rows[19] - starts
    assert 10 <= taken.min() < 12 and 36 < taken.max() <= 40


def test_a_distortion_is_one_affine_map_for_each_sequence_and_has_the_size_asked():
    random = np.random.default_rng(0)
    values = random.standard_normal((300, 200, 10), np.float32)
    moves = distort(values, 0.4, random) - values
    with_ones = np.concatenate([values, np.ones((300, 200, 1))], axis=2)
    maps = np.array([np.linalg.lstsq(with_ones[:, n], moves[:, n], None)[0] for n in range(200)])
    np.testing.assert_allclose(np.einsum("tni,nij->tnj", with_ones, maps), moves, atol=1e-5)
    assert maps[:, :-1].std(axis=0).mean() * 10**0.5 == pytest.approx(0.4, rel=0.05)
    assert maps[:, -1].std(axis=0).mean() == pytest.approx(0.2, rel=0.05)


def test_it_looks_no_further_ahead_than_it_may():
    source = Layout(("a",), 100)
    assert Tdnn(layers=8, ahead=0.29).bind(source).lookahead() == pytest.approx(0.28)
    with pytest.raises(ValueError, match=r"at least 0\.04"):
        Tdnn(ahead=0.03).bind(source).layout()
