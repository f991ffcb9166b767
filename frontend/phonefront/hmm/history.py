"""The search's back-pointers: a record of each change of node, which points to the one before.

Records are made in order of time, so an ancestor always has a lower index than its descendants. The
kernels are passed their working arrays, because a kernel that allocates one takes twice as long to
compile.
"""

import numpy as np

from phonefront.simd import kernel

# A token is the best path so far into a node; `record` is its latest change of node.
TOKEN = np.dtype([("score", "f8"), ("node", "u4"), ("record", "i4"), ("moved", "?")], align=True)
RECORD = np.dtype([("previous", "i4"), ("node", "u4"), ("frame", "i4")], align=True)
# A visit is a token as it stood after one frame, which is kept in order to make a lattice. Its
# `score` is relative to that frame's best token, and its `acoustic` score to the best one's gain in
# that frame. Each frame's visits follow one whose node is `NEW_FRAME`.
VISIT = np.dtype([("node", "u4"), ("score", "f4"), ("acoustic", "f4")], align=True)
NEW_FRAME = 2**32 - 1


def compact(tokens: np.ndarray, records: np.ndarray) -> int:
    """Drop the records that no token descends from, and return how many are left."""
    return _compact(tokens, records, np.zeros(len(records) + 1, np.int32))


@kernel
def _compact(tokens: np.ndarray, records: np.ndarray, place: np.ndarray) -> int:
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


def trace(records: np.ndarray, last: int) -> np.ndarray:
    """Return the indices of the records on the path that ends at `last`, earliest first."""
    # A path has at most one record for each frame.
    chain = np.empty(min(last, records["frame"][last]) + 1 if last >= 0 else 0, np.int64)
    return chain[_trace(records, int(last), chain) :]


@kernel
def _trace(records: np.ndarray, record: int, chain: np.ndarray) -> int:
    at = len(chain)
    while record >= 0:
        at -= 1
        chain[at], record = record, records[record].previous
    return at


def common_record(tokens: np.ndarray, records: np.ndarray) -> int:
    """Return the latest record that every token descends from, or -1 if there is none."""
    return _common_record(tokens, records, np.zeros(len(records) + 1, bool))


@kernel
def _common_record(tokens: np.ndarray, records: np.ndarray, reached: np.ndarray) -> int:
    branches = 0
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


def follow_best(tokens: np.ndarray, records: np.ndarray, frame: int) -> int:
    """Keep only the tokens that share the best token's path up to `frame`; return their number."""
    past = tokens["record"].copy()
    _rewind(past, records, frame)
    kept = tokens[past == past[tokens["score"].argmax()]] if len(tokens) else tokens
    tokens[: len(kept)] = kept
    return len(kept)


@kernel
def _rewind(places: np.ndarray, records: np.ndarray, frame: int) -> None:
    for i in range(len(places)):
        while places[i] >= 0 and records[places[i]].frame > frame:
            places[i] = records[places[i]].previous
