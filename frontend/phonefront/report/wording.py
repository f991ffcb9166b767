"""Sentences that the terminal and the report share."""

from collections.abc import Mapping
from typing import Any

_REFERENCES = {
    "words": "each word's first pronunciation",
    "phones": "the corpus's phone strings",
    "timed": "the corpus's timed phones",
}


def protocol_sentence(protocol: Mapping[str, Any] | None) -> str:
    if protocol is None:
        return "Every symbol is scored as it is spelt."
    reference = _REFERENCES[protocol["transcripts"].get("test", protocol["transcripts"]["dev"])]
    held = " Dev is training speakers that were held out." if protocol["dev_from_train"] else ""
    phones, silence = len(protocol["phones"]), protocol["silence"]
    return f"Reference: {reference}; {phones} phones; silence {silence}.{held}"
