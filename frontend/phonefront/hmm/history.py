"""The search's memory: for each change of node on a path, a record that points to the one before.

Records are made in order of time, so an ancestor always has the lower index.
"""

import numpy as np

from phonefront.simd import kernel

# A token is the best path so far into a node; `record` is its latest change of node.
TOKEN = np.dtype([("score", "f8"), ("node", "u4"), ("record", "i4"), ("moved", "?")], align=True)
RECORD = np.dtype([("previous", "i4"), ("node", "u4"), ("frame", "i4")], align=True)


@kernel
def compact(tokens: np.ndarray, records: np.ndarray) -> int:
    """Drop the records that no token descends from, and return how many are left."""
    place = np.zeros(len(records) + 1, np.int32)
    for i in range(len(tokens)):
        record = tokens[i].record
        while record >= 0 and not place[record]:
            place[record] = 1
            record = records[record].previous
    place[-1] = -1  # so that "no record" maps to itself
    kept = 0
    for record in range(len(records)):
        if place[record]:
            records[kept] = records[record]
            records[kept].previous = place[records[kept].previous]
            place[record] = kept
            kept += 1
    for i in range(len(tokens)):
        tokens[i].record = place[tokens[i].record]
    return kept


@kernel
def trace(records: np.ndarray, last: int) -> np.ndarray:
    length, record = 0, last
    while record >= 0:
        length, record = length + 1, records[record].previous
    chain = np.empty(length, np.int64)
    for step in range(length - 1, -1, -1):
        chain[step] = last
        last = records[last].previous
    return chain


@kernel
def common_record(tokens: np.ndarray, records: np.ndarray) -> int:
    """The latest record that every token descends from, or -1."""
    reached, branches = np.zeros(len(records) + 1, np.bool_), 0
    for i in range(len(tokens)):
        branches += not reached[tokens[i].record]
        reached[tokens[i].record] = True
    for record in range(len(records) - 1, -1, -1):
        if reached[record]:
            if branches == 1:
                return record
            branches -= reached[records[record].previous]
            reached[records[record].previous] = True
    return -1


@kernel
def follow_best(tokens: np.ndarray, records: np.ndarray, frame: int) -> int:
    """Keep the tokens whose path up to `frame` is the best token's; return how many there are."""
    past, best, kept = np.empty(len(tokens), np.int64), 0, 0
    for i in range(len(tokens)):
        record = tokens[i].record
        while record >= 0 and records[record].frame > frame:
            record = records[record].previous
        past[i], best = record, i if tokens[i].score > tokens[best].score else best
    for i in range(len(tokens)):
        if past[i] == past[best]:
            tokens[kept] = tokens[i]
            kept += 1
    return kept
