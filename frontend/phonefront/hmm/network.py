"""The search network: a phone graph in which each phone has been expanded into its HMM states.

A *junction* is a node that stands for a phone in its left context. The phone has one HMM for each
phone that may follow it. These HMMs form a prefix tree, whose leaves lead to the junctions of the
following phones. Weights are pushed as near to the tree's root as they can go, so that pruning sees
the next phone's probability early.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phonefront.contracts.labels import HmmSet
from phonefront.errors import named_in_errors
from phonefront.hmm.graph import PhoneGraph
from phonefront.host.machine import require_memory

MAX_EXITS = 50_000_000
_BYTES_AN_ARC = 200  # at the peak of `expand`
_FEW_ARCS = 100_000


class Arcs(NamedTuple):
    """The arrays that the compiled search reads.

    The nodes are numbered with the start first, then the HMM states, and then the junctions.
    """

    column: np.ndarray  # for each HMM state, its column in the classifier's scores
    stay: np.ndarray  # the log probability of each HMM state's self-loop
    leave: np.ndarray  # the log probability of leaving each HMM state
    first: np.ndarray  # node n's arcs are first[n] : first[n + 1], by falling weight
    target: np.ndarray
    weight: np.ndarray
    penalised: np.ndarray  # for each junction, 1 if it costs the insertion penalty, and else 0


@dataclass(frozen=True, eq=False)
class Network:
    """A search network, with each HMM state's final weight, phone and word."""

    arcs: Arcs
    final: np.ndarray
    phone: np.ndarray
    word: np.ndarray
    positions: int

    @cached_property
    def columns(self) -> int:
        return int(self.arcs.column.max()) + 1

    def with_transition_weight(self, weight: float) -> "Network":
        stay, leave = self.arcs.stay * np.float32(weight), self.arcs.leave * np.float32(weight)
        return replace(self, arcs=self.arcs._replace(stay=stay, leave=leave))

    def with_silence_boost(self, boost: float) -> "Network":
        """Return the network with `boost` added to the log score of each frame of silence."""
        arcs, extra = self.arcs, np.float32(boost) * (self.phone == 0)
        return replace(self, arcs=arcs._replace(stay=arcs.stay + extra, leave=arcs.leave + extra))


def require_room_for(arcs: int) -> None:
    """Raise `ValueError` if a search network with so many arcs would not fit in memory."""
    if arcs > MAX_EXITS:
        raise ValueError(
            f"the search network would have {arcs:,} arcs, over the limit of {MAX_EXITS:,}; "
            "lower decoder.lm_order"
        )
    if arcs > _FEW_ARCS:
        require_memory(arcs * _BYTES_AN_ARC, "lower decoder.lm_order")


def expand(graph: PhoneGraph, hmms: HmmSet) -> Network:
    """Build the search network of a phone graph, with each phone's HMM chosen by its context."""
    size = len(hmms.phones)
    left = hmms.left_twins[graph.phone[graph.source], graph.phone[graph.target]]
    junctions, junction_of_arc = np.unique(graph.target * size + left, return_inverse=True)
    junction_node, junction_left = np.divmod(junctions, size)

    # Ending is treated as one more arc, to junction -1, with silence as the right context.
    stops = np.flatnonzero(np.isfinite(graph.final))
    owner, arc = _arcs_of(junction_node, np.concatenate([graph.source, stops]))
    onward = np.concatenate([junction_of_arc, np.full(len(stops), -1)])[arc]
    right = np.concatenate([graph.phone[graph.target], np.zeros_like(stops)])[arc]
    weight = np.concatenate([graph.weight, graph.final[stops]])[arc]
    states = hmms.table[junction_left[owner], graph.phone[junction_node[owner]], right]

    # The number of HMM states is not known yet, so junction j is numbered -1 - j until `_pack`.
    opening = graph.source == 0
    arcs = [(graph.source[opening], -1 - junction_of_arc[opening], graph.weight[opening])]
    column, origin = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    parent, paid, count = -1 - owner, np.zeros(len(owner)), 1
    for state in states.T.astype(np.int64):
        _, example, branch = np.unique(
            parent * len(hmms) + state, return_index=True, return_inverse=True
        )
        best = np.full(len(example), -np.inf)
        np.maximum.at(best, branch, weight)
        arcs.append((parent[example], count + np.arange(len(example)), best - paid[example]))
        column.append(state[example])
        origin.append(junction_node[owner[example]])
        parent, paid, count = count + branch, best[branch], count + len(example)

    goes_on = onward >= 0
    arcs.append((parent[goes_on], -1 - onward[goes_on], (weight - paid)[goes_on]))
    final = np.full(count, -np.inf)
    final[parent[~goes_on]] = (weight - paid)[~goes_on]
    node = np.concatenate(origin)
    penalised = (graph.word[junction_node] >= 0) | (not graph.by_word)
    packed = _pack(arcs, np.concatenate(column), hmms.stay, penalised)
    return Network(packed, final, graph.phone[node], graph.word[node], hmms.positions)


def _arcs_of(nodes: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every pair of an index into `nodes` and an arc that leaves that node."""
    order = np.argsort(source, kind="stable")
    first, last = np.searchsorted(source[order], [nodes, nodes + 1])
    counts = last - first
    with named_in_errors("decoder"):
        require_room_for(counts.sum())
    owner = np.repeat(np.arange(len(nodes)), counts)
    return owner, order[np.arange(len(owner)) + (last - counts.cumsum())[owner]]


def _pack(
    arcs: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
    column: np.ndarray,
    stay: np.ndarray,
    penalised: np.ndarray,
) -> Arcs:
    source, target, weight = map(np.concatenate, zip(*arcs, strict=True))
    source, target = (np.where(end < 0, len(column) - 1 - end, end) for end in (source, target))
    order = np.lexsort((-weight, source))
    stays, leaves = np.log(stay)[column], np.log1p(-stay)[column]
    stays[0], leaves[0] = -np.inf, 0.0
    return Arcs(
        column.astype(np.uint32),
        stays.astype(np.float32),
        leaves.astype(np.float32),
        np.searchsorted(source[order], np.arange(len(column) + len(penalised) + 1)).astype(
            np.uint32
        ),
        target[order].astype(np.uint32),
        weight[order].astype(np.float32),
        penalised.astype(np.float32),
    )
