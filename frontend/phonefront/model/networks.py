"""Search networks, by way of the cache: a long n-gram takes seconds to expand."""

from dataclasses import fields
from typing import Any

from phonefront.contracts.labels import HmmSet
from phonefront.errors import named_in_errors
from phonefront.hmm.lm import NGram
from phonefront.hmm.network import Arcs, Network, expand, require_room_for
from phonefront.storage.cache import Cache
from phonefront.storage.keys import built_in_key, digest

_FEW_GRAMS = 5000


def network_for(lm: NGram, hmms: HmmSet) -> Network:
    with named_in_errors("decoder"):
        require_room_for(len(lm.backoffs) * lm.phones)
    if len(lm.arrays["grams"]) < _FEW_GRAMS:
        return expand(lm.graph(), hmms)

    def members() -> dict[str, Any]:
        network = expand(lm.graph(), hmms)
        return {field.name: getattr(network, field.name) for field in fields(network)}

    key = digest("network", built_in_key("phonefront"), lm.arrays, hmms)
    stored = Cache.default().get(key, members, must_keep=False)
    return Network(**{**stored, "arcs": Arcs(*stored["arcs"])})
