import errno
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.storage.cache import Cache
from phonefront.storage.cache_bound import bounded, cache_limit
from support.toy_corpus import ADAPTED

KEYS = [f"{n:032x}" for n in range(5)]


@pytest.fixture
def cache(empty_cache, monkeypatch):
    """Five entries of 100 kB, the oldest first, where there is room for two."""
    monkeypatch.setenv("PHONEFRONT_CACHE_SIZE", "250kB")
    cache = Cache.default()
    for age, key in enumerate(reversed(KEYS), start=1):
        cache.get(key, lambda: np.zeros(100_000, np.uint8))
        os.utime(cache.path(key), (time.time() - 100 * age,) * 2)
    return cache


def kept(cache):
    return [number for number, key in enumerate(KEYS) if cache.path(key).exists()]


@pytest.mark.parametrize(
    ("text", "size"), [("500MB", 5e8), ("1.5 GiB", 1.5 * 2**30), ("2g", 2e9), ("0", 0), ("", 2e10)]
)
def test_sizes(text, size, monkeypatch):
    monkeypatch.setenv("PHONEFRONT_CACHE_SIZE", text)
    assert cache_limit() == size
    for wrong in (f"-{text}", f"1,{text}"):
        monkeypatch.setenv("PHONEFRONT_CACHE_SIZE", wrong)
        with pytest.raises(PhonefrontError, match="PHONEFRONT_CACHE_SIZE"):
            cache_limit()


def test_what_was_used_longest_ago_goes_and_no_other_file(cache):
    (own := cache.path(KEYS[0]).with_name("thesis.txt")).write_text("mine")
    with bounded(cache):
        cache.get(KEYS[1], pytest.fail)
    assert kept(cache) == [1, 4]
    assert own.exists()


def test_what_a_live_command_has_used_stays_until_it_ends_or_dies(cache):
    program = (
        "from phonefront.storage.cache_bound import Cache, bounded\n"
        "with bounded(cache := Cache.default()):\n"
        f"    print([key in cache for key in {KEYS[:3]}], flush=True), input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as other:
        other.stdout.readline()
        with bounded(cache):
            pass
        assert kept(cache) == [0, 1, 2]
        other.kill()
    with bounded(cache):
        pass
    assert len(kept(cache)) == 2
    assert not list(cache.folder.glob("leases/*"))


@pytest.mark.parametrize("answer", [errno.ENOLCK, errno.ENOSYS])
def test_without_locks_a_lease_lasts_for_two_weeks(answer, cache, monkeypatch):
    def refuse(*_):
        raise OSError(answer, os.strerror(answer))

    monkeypatch.setattr("fcntl.flock", refuse)
    (cache.folder / "leases").mkdir()
    (lease := cache.folder / "leases/other.lease").touch()
    for days, left in ((13, 5), (15, 2)):
        os.utime(lease, (time.time() - days * 24 * 3600,) * 2)
        with bounded(cache):
            pass
        assert len(kept(cache)) == left
    assert not list(cache.folder.glob("leases/*"))


def test_a_run_that_needs_more_than_the_cache_holds_ends_the_same(
    toy, adapted_run, tmp_path, empty_cache, monkeypatch
):
    monkeypatch.setenv("PHONEFRONT_CACHE_SIZE", "300kB")
    for name in ("empty", "partly filled"):
        phonefront.run(ADAPTED, toy.root, tmp_path / name, jobs=1)
        assert 0 < phonefront.cache_size()[1] <= 300_000
        for file in ("test.hyp.txt", "model.pfm"):
            assert (tmp_path / name / file).read_bytes() == (adapted_run / file).read_bytes()
