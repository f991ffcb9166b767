"""A frontend, a set and a trained system as JSON values, for `check` and `results.json`."""

import math
from typing import Any

from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.training.preparation import PreparedCorpus
from phonefront.training.system import System


def describe_frontend(chain: Chain) -> list[dict[str, Any]]:
    """Each node's output, with the look-ahead so far in seconds; None means without bound."""
    lookaheads = (Chain(chain.nodes[: end + 1]).lookahead() for end in range(len(chain.nodes)))
    return [
        {
            "dim": node.layout().dim,
            "rate": node.layout().rate,
            "lookahead": round(lookahead, 6) if math.isfinite(lookahead) else None,
            **_describe(node),
        }
        for node, lookahead in zip(chain.nodes, lookaheads, strict=True)
    ]


def _describe(node: Node) -> dict[str, Any]:
    if isinstance(node, Concat):
        return {"name": "concat", "branches": [describe_frontend(b) for b in node.branches]}
    return {"name": node.name, **(node.summary() if node.fitted else {})}


def describe_set(prepared: PreparedCorpus, name: str) -> dict[str, Any]:
    spelled, checked = prepared.corpus.sets[name], prepared.audio[name]
    return {
        "utterances": len(spelled),
        "speakers": len({one.utterance.speaker for one in spelled}),
        "hours": checked.seconds / 3600,
        "bad_audio": len(checked.faults),
        "left_out": len(prepared.corpus.left_out[name]),
        "left_out_hours": prepared.left_out_seconds[name] / 3600,
    }


def describe_system(system: System, prepared: PreparedCorpus) -> dict[str, Any]:
    corpus, recognizer = prepared.corpus, system.recognizer
    return {
        "train": describe_set(prepared, "train"),
        "protocol": {
            "transcripts": corpus.kinds,
            "silence": "scored" if corpus.rules.score_silence else "removed",
            "phones": sorted(set(filter(None, recognizer.spelling))),
            "dev_from_train": corpus.dev_from_train,
        },
        "frontend": describe_frontend(recognizer.frontend.chain),
        "classifier": {
            "name": recognizer.classifier.name,
            "states": len(recognizer.classifier.hmms),
            **recognizer.classifier.summary(),
        },
        "decoder": {"lm_order": recognizer.lm.order, **recognizer.settings},
        "tuning": [{**vars(weights), "dev_errors": n} for weights, n in system.trials.items()],
    }
