"""Building search networks, and caching them, since a high-order n-gram takes seconds to expand."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from phonefront.contracts.labels import HmmSet
from phonefront.errors import named_in_errors
from phonefront.hmm.graph import PhoneGraph
from phonefront.hmm.lm import NGram
from phonefront.hmm.network import Arcs, Network, expand, require_room_for
from phonefront.hmm.word_graph import word_graph
from phonefront.model.words import WordModel
from phonefront.storage.cache import Cache
from phonefront.storage.keys import built_in_key, digest

_FEW_GRAMS = 5000


def network_for(lm: NGram, hmms: HmmSet) -> Network:
    with named_in_errors("decoder"):
        require_room_for(len(lm.backoffs) * len(lm.tokens))
    return _expanded(lm.graph, lm, (), hmms)


def word_network_for(words: WordModel, hmms: HmmSet) -> Network:
    graph = partial(word_graph, words.lm, words.pronunciations)
    return _expanded(graph, words.lm, words.pronunciations, hmms)


def _expanded(graph: Callable[[], PhoneGraph], lm: NGram, lexicon: object, hmms: HmmSet) -> Network:
    if len(lm.arrays["grams"]) < _FEW_GRAMS and not lexicon:
        return expand(graph(), hmms)

    def members() -> dict[str, Any]:
        network = expand(graph(), hmms)
        return {field.name: getattr(network, field.name) for field in fields(network)}

    key = digest("network", built_in_key("phonefront"), lm.arrays, repr(lexicon), hmms)
    stored = Cache.default().get(key, members, must_keep=False)
    return Network(**{**stored, "arcs": Arcs(*stored["arcs"])})
