"""Lattices, with which one search gives the best path under each of many weights.

A lattice holds the paths whose scores are near the best one's. Its nodes are HMM states in given
frames, and each link keeps the parts of its score apart, so that they can be weighted anew. It is
made in two passes. The search notes every token of every frame, and a backward pass then keeps the
links that lie on a good enough path. Kaldi's lattice decoder works in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonefront import simd
from phonefront.hmm import history
from phonefront.hmm.network import Arcs, Network
from phonefront.hmm.search import Search, Weights
from phonefront.simd import LANES, kernel, load, splat, store
from phonefront.simd.kernels import inner_kernel

_LATTICE_BEAM = 8.0  # in nats of the language model, like the search's own beam
_MOST_VISITS = 8_000_000
_USUAL_LINKS = 1_000_000

# `entered` is the first state of a phone that begins on the link, or else 0. `units` is 1 if the
# link pays the insertion penalty.
_LINK = np.dtype(
    [
        ("target", "i4"),
        ("entered", "u4"),
        *((part, "f4") for part in ("acoustic", "transition", "graph", "units")),
    ],
    align=True,
)
# What the backward pass knows of a network's node in the next frame. For an HMM state that is its
# lattice node, its acoustic score, and the best score from there to the end, which includes that.
# A junction has only the last of these, which was computed when `node` was the frame's last visit.
_AHEAD = np.dtype([("node", "i4"), ("acoustic", "f4"), ("score", "f8")], align=True)


@dataclass(frozen=True)
class _Lattice:
    """Node n's links are `first[n] : first[n + 1]`. Paths run from the last node down to node 0."""

    first: np.ndarray
    links: np.ndarray
    frames: int

    def best_paths(self, candidates: Sequence[Weights], marks: np.ndarray) -> list[list[int]]:
        """Return, for each candidate's best path, the mark of each of its phones' first states."""
        rows = [
            (one.transition_weight, one.lm_weight, -one.lm_weight * one.insertion_penalty)
            for one in candidates
        ]
        factors = np.resize(np.array(rows, np.float32), (-(-len(rows) // LANES) * LANES, 3))
        to_end = np.empty((len(self.first), LANES), np.float32)
        entered, counts = np.zeros((len(factors), self.frames), int), np.empty(len(factors), int)
        for at in range(0, len(factors), LANES):
            own = factors[at : at + LANES].T.copy()
            _rescore(self.first, self.links, own, to_end, entered[at:], counts[at:])
        found = marks[entered[: len(rows), : counts.max()]].tolist()
        return [own[:count] for own, count in zip(found, counts.tolist(), strict=False)]


class LatticeSearch(Search):
    """A search that also finds the best path under each of some other weights.

    Those paths are exact if they lie within the lattice's beam under the search's own weights. So
    that memory does not grow with a long recording, its lattice is made and used in parts.
    """

    def __init__(
        self,
        network: Network,
        weights: Weights,
        beam: float,
        max_active: int,
        candidates: Sequence[Weights],
        by_word: bool = False,
    ) -> None:
        super().__init__(network, weights, beam, max_active)
        self._unweighted, self._weights, self._candidates = network, weights, candidates
        self._marks = network.word if by_word else network.phone
        self._visits = np.empty(max(_MOST_VISITS, 4 * len(self._tokens)), history.VISIT)
        self._paths: list[list[int]] = [[] for _ in candidates]
        self._begin_a_part()

    def paths(self) -> list[list[int]]:
        """End the utterance, and return each best path's phones, or if `by_word` their words."""
        self._end_a_part(ended=True)
        return self._paths

    def _end_a_part(self, ended: bool) -> None:
        found = self._lattice(ended).best_paths(self._candidates, self._marks)
        for path, more in zip(self._paths, found, strict=True):
            path += more

    def _begin_a_part(self) -> None:
        tokens, self._began = self._tokens[: self._active], self._frame
        self._visits["node"][0], self._visited = history.NEW_FRAME, 1 + len(tokens)
        visits = self._visits[1 : self._visited]
        visits["node"], visits["acoustic"] = tokens["node"], 0
        visits["score"] = tokens["score"] - tokens["score"].max(initial=-np.inf)

    def _make_room(self) -> None:
        super()._make_room()
        if self._visited + len(self._tokens) >= len(self._visits):
            self._end_a_part(ended=False)
            self._begin_a_part()

    def _lattice(self, ended: bool) -> _Lattice:
        network, weights = self._unweighted, self._weights
        visits = self._visits[: self._visited if self._active else 0]
        last = visits[len(visits) - self._active :]
        # The transition and the graph weight of ending in each of the last frame's states.
        endings = np.column_stack([network.arcs.leave[last["node"]], network.final[last["node"]]])
        if not (ended and np.isfinite(endings[:, 1]).any()):
            endings[:] = 0
        factors = float(weights.transition_weight), *self._settings[:2]
        beam, room = _LATTICE_BEAM * weights.lm_weight, min(_USUAL_LINKS, 20 * len(visits) + 1)
        while True:
            first, links = np.empty(room + 2, np.int64), np.empty(room, _LINK)
            ahead = np.full(len(self._tokens), np.array((-1, 0, -np.inf), _AHEAD))
            if nodes := _prune(network.arcs, visits, endings, ahead, first, links, *factors, beam):
                return _Lattice(first[: nodes + 1], links, self._frame - self._began)
            # Scores that hardly tell the states apart give a dense lattice.
            beam, room = 0.7 * beam, 2 * room


@kernel
def _prune(
    arcs: Arcs,
    visits: np.ndarray,
    endings: np.ndarray,
    ahead: np.ndarray,
    first: np.ndarray,
    links: np.ndarray,
    transition_weight: float,
    lm_weight: float,
    penalty: float,
    beam: float,
) -> int:
    """Go back through the frames, and write the links of the paths within `beam` of the best.

    Return the number of the lattice's nodes, or 0 if there is no room for its links.
    """
    column, stay, leave, first_arc, target, weight, penalised = arcs
    states, end, bonus = len(column), len(visits), max(-penalty, 0.0)
    # The visits that are kept in this frame and the next, and this frame's best scores to the end.
    kept, kept_ahead = np.empty(len(ahead), np.int32), np.empty(len(ahead), np.int32)
    to_end, count, count_ahead = np.empty(len(ahead)), 0, 0
    first[0] = first[1] = made = 0
    nodes, floor, best_ahead = 1, -np.inf, -np.inf
    for i in range(len(endings)):
        to_end[i] = transition_weight * endings[i, 0] + lm_weight * endings[i, 1]
        floor = max(floor, visits[end - len(endings) + i].score + to_end[i] - beam)

    while end > 0:
        start, count = end, 0
        while visits[start - 1].node != history.NEW_FRAME:
            start -= 1
        for at in range(start, end):
            node, needed, best = visits[at].node, floor - visits[at].score, -np.inf
            staying, leaving = transition_weight * stay[node], transition_weight * leave[node]
            if end == len(visits):
                best = to_end[at - start]
                if best >= needed:
                    ending = endings[at - start]
                    made = _link(links, made, 0, 0, 0.0, ending[0], ending[1], 0.0)
            elif best_ahead + max(staying, leaving + bonus) >= needed:
                same = ahead[node]
                if staying + same.score >= needed:
                    made = _link(links, made, same.node, 0, same.acoustic, stay[node], 0.0, 0.0)
                    best = staying + same.score
                for arc in range(first_arc[node], first_arc[node + np.uint32(1)]):
                    to, paid = target[arc], leaving + lm_weight * weight[arc]
                    if paid + bonus + best_ahead < needed:
                        break  # the arcs are in order of falling weight
                    onward = ahead[to]
                    if to < states:
                        if paid + onward.score >= needed:
                            parts = onward.acoustic, leave[node], weight[arc], 0.0
                            made = _link(links, made, onward.node, 0, *parts)
                            best = max(best, paid + onward.score)
                        continue
                    units = penalised[np.int64(to) - states]
                    paid -= penalty * units
                    if onward.node == end and paid + onward.score < needed:
                        continue
                    onward.node, onward.score = end, -np.inf
                    for out in range(first_arc[to], first_arc[to + np.uint32(1)]):
                        state = ahead[target[out]]
                        score = lm_weight * weight[out] + state.score
                        onward.score = max(onward.score, score)
                        if paid + score >= needed:
                            via = state.acoustic, leave[node], weight[arc] + weight[out], units
                            made = _link(links, made, state.node, target[out], *via)
                            best = max(best, paid + score)
            if made >= len(links):
                return 0
            if made > first[nodes]:
                kept[count], to_end[count], first[nodes + 1] = at, best, made
                count += 1
                nodes += 1

        for i in range(count_ahead):
            ahead[visits[kept_ahead[i]].node].score = -np.inf
        best_ahead = -np.inf
        for i in range(count):
            visit, kept_ahead[i] = visits[kept[i]], kept[i]
            state = ahead[visit.node]
            state.node, state.acoustic = nodes - count + i, visit.acoustic
            state.score = to_end[i] + visit.acoustic
            best_ahead = max(best_ahead, state.score)
        count_ahead, end = count, start - 1

    # The last node leads to the tokens that were active before the first frame.
    for i in range(count):
        made = _link(links, made, nodes - count + i, 0, visits[kept[i]].score, 0.0, 0.0, 0.0)
    first[nodes + 1] = made
    return nodes + 1 if made < len(links) else 0


@inner_kernel
def _link(
    links: np.ndarray,
    made: int,
    target: int,
    entered: int,
    acoustic: float,
    transition: float,
    graph: float,
    units: float,
) -> int:
    """Add a link, or overwrite the last if there is no room, and return the number made."""
    link = links[min(made, len(links) - 1)]
    link.target, link.entered, link.acoustic = target, entered, acoustic
    link.transition, link.graph, link.units = transition, graph, units
    return made + 1


@kernel
def _rescore(
    first: np.ndarray,
    links: np.ndarray,
    factors: np.ndarray,
    to_end: np.ndarray,
    entered: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Find the best path for each lane, whose three weights are a column of `factors`."""
    by_transition, by_graph = load(factors, 0), load(factors, LANES)
    by_unit, start = load(factors, 2 * LANES), len(first) - 2
    store(to_end, 0, splat(0.0))
    for node in range(1, start + 1):
        best = splat(-np.inf)
        for at in range(first[node], first[node + 1]):
            link = links[at]
            score = by_transition * link.transition + by_graph * link.graph + by_unit * link.units
            best = simd.maximum(best, score + link.acoustic + load(to_end, link.target * LANES))
        store(to_end, node * LANES, best)
    for lane in range(LANES):
        node, counts[lane] = start, 0
        while first[node] < first[node + 1]:
            chosen, highest = first[node], -np.inf
            for at in range(first[node], first[node + 1]):
                link = links[at]
                own = factors[0, lane] * link.transition + factors[1, lane] * link.graph
                own += factors[2, lane] * link.units + link.acoustic + to_end[link.target, lane]
                if own > highest:
                    chosen, highest = at, own
            if links[chosen].entered:
                entered[lane, counts[lane]] = links[chosen].entered
                counts[lane] += 1
            node = links[chosen].target
