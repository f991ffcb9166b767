from functools import partial

from phonefront.parallel.workers import working
from phonefront.recipe.loading import plan_for
from phonefront.training.dataset import View
from phonefront.training.preparation import prepare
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
