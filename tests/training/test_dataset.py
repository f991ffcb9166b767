from functools import partial

import numpy as np
import soundfile

import phonefront
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare
from phonefront.recipe.loading import plan_for
from phonefront.training.dataset import View
from phonefront.training.system import System
from support.toy_corpus import FAST


def test_a_thinned_set_is_small_even_if_the_shards_are_many(toy):
    plan = plan_for(FAST, toy.root, {"augment": [{"snr": snr} for snr in range(20, 25)]})
    with working(1, progress=False) as workers, workers.cache.scratch() as scratch:
        system = System(plan, prepare(plan, workers))
        data = system.dataset(View(system.features, None, False), "test", scratch)
        count = partial(map, lambda example: len(example.values) / 100)
        assert len(data.shards) > 30
        for wanted in (10, 40, 160):
            seconds = data.thinned(wanted).sum(lambda shard: sum(count(shard)))
            assert wanted / 2 < seconds < 2 * wanted


def test_an_extractor_can_learn_from_shuffled_or_thinned_audio(toy, own_registry):
    class Loudest(phonefront.FramedExtractor):
        name = "loudest"

        def fit(self, data):
            some = [e.id for e in data.thinned(data.seconds / 2).shuffled(0)]
            assert 0 < len(some) < len(toy.audio("train"))
            return {"peak": max(float(e.values.max()) for e in data.shuffled(0))}

        def columns(self):
            return ["peak"]

        def apply(self, windows):
            return np.full((len(windows), 1), self.learned["peak"])

    frontend = phonefront.load_frontend({"frontend": [Loudest]}, toy.root, jobs=1)
    peak = max(soundfile.read(path, dtype="int16")[0].max() for path in toy.audio("train"))
    assert frontend(np.zeros(400), 16000).values.tolist() == [[peak]]
