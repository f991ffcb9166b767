import gc
import weakref

import numpy as np

from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest


def test_arrays_that_were_stored_or_hashed_are_freed_without_the_collector(empty_cache):
    """Commands seldom collect garbage, so a reference cycle would keep a corpus's features."""
    frames = [np.ones((100, 13), np.float32)]
    watched = weakref.ref(frames[0])
    gc.disable()
    try:
        Cache.default().get(digest(frames), frames.copy)
        frames.clear()
        assert watched() is None
    finally:
        gc.enable()
