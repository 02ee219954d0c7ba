"""RUP, as published in Gan et al., "Utility-Driven Mining of Trend Information for Intelligent
System". Names and line numbers follow its Algorithms 1 to 3; the manual has the differences.

Algorithm 1, lines 2 to 4 (strategy 1 and the TWU order) are `root.build_root`. The recursion of
Algorithm 2 runs on an explicit stack: `levels[d]` holds extendOfX for the prefix X of d items.
"""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from ..jit import Array, Record, kernel, step
from .arrays import EFFORT_PER_CALL, FINISHED, NEEDS_SPACE, PAUSED, UTILITY, Goal, Root
from .engine import Engine, PartialResult
from .recorder import Recorder, drain, has_room, is_wanted, record

# An element of an RU-list. `recent` is iu times rec: not in the paper, but every result has it.
_ELEMENT = np.dtype([("tid", "i8"), ("rec", "f8"), ("iu", "i8"), ("ru", "i8"), ("recent", "i8")])
# An RU-list: its pattern's last item, its place among the elements, and X.IU, X.RU and X.RE.
_RU_LIST = np.dtype(
    [
        ("item", "i8"),
        ("begin", "i8"),
        ("support", "i8"),
        ("utility", "i8"),
        ("remaining", "i8"),
        ("recency", "f8"),
        ("recent", "i8"),
    ]
)
# `a` and `b` are the lists X_a and X_b that Algorithm 2 is at; b is 0 until X_a has been visited.
_LEVEL = np.dtype([("a", "i8"), ("b", "i8"), ("lists_end", "i8"), ("elements_end", "i8")])
_CURSOR = np.dtype([("depth", "i8"), ("branches", "i8"), ("elements", "i8"), ("lists", "i8")])
_PAIR = np.dtype([("b", "i8"), ("twu", "i8")])


class Tree(NamedTuple):
    elements: Array
    lists: Array
    levels: Array
    path: Array
    branches: Array  # The items whose subtrees are still to search, the next one last.
    cursor: Array


class Eucs(NamedTuple):
    """Sparse TWU(ab): pairs[starts[a]:starts[a + 1]] are the b after a that reach minUtil."""

    starts: Array
    pairs: Array


class Rup(Engine):
    """RUP2: all five strategies."""

    orders_by_rank = False
    uses_eucs: ClassVar[bool] = True  # Strategy 4.
    checks_lists: ClassVar[bool] = True  # Strategy 5.

    def __init__(self, root: Root, goal: Goal, thresholds: Array) -> None:
        super().__init__(root, goal, thresholds)
        item_count = len(root.nodes)
        self._tree = Tree(
            elements=np.empty(len(root.database.cells), _ELEMENT),
            lists=np.zeros(item_count, _RU_LIST),
            levels=np.zeros(item_count + 2, _LEVEL),
            path=np.empty(item_count, np.uint32),
            branches=np.empty(item_count, np.int64),
            cursor=np.zeros(1, _CURSOR),
        )
        _build_item_lists(root, self._tree)
        self._eucs = Eucs(np.zeros(item_count + 1, np.int64), np.empty(0, _PAIR))
        self._eucs_rows = 0 if self.uses_eucs else item_count

    def explore(self, branches: Array) -> Iterator[PartialResult]:
        yield from self._build_eucs()
        yield from super().explore(branches)

    def _build_eucs(self) -> Iterator[PartialResult]:
        """Algorithm 1, line 5, in slices: long baskets make it slow enough to need the budget."""
        item_count = len(self.root.nodes)
        while self._eucs_rows < item_count:
            starts, pairs = self._eucs
            (pairs,) = self.grown((pairs, starts[self._eucs_rows] + 4 * item_count))
            self._eucs = Eucs(starts, pairs)
            twu = np.full(item_count, -1, np.int64)
            self._eucs_rows = _fill_eucs(
                self.root, self._tree, self._eucs, self._eucs_rows, self.goal.min_utility, twu
            )
            yield PartialResult(False, *drain(self.recorder))

    def enter(self, branches: Array) -> None:
        self._tree.branches[: len(branches)] = branches[::-1]
        self._tree.cursor["branches"] = len(branches)
        self._tree.levels[0] = (0, 0, len(self.root.nodes), len(self.root.database.cells))

    def advance(self) -> int:
        strategies = self.uses_eucs, self.checks_lists
        return _rhup_search(
            self.root, self.goal, self._tree, self._eucs, self.recorder, *strategies
        )

    def make_space(self) -> None:
        tree, needs = self._tree, self._tree.cursor[0]
        elements, lists = self.grown(
            (tree.elements, needs["elements"]), (tree.lists, needs["lists"])
        )
        self._tree = tree._replace(elements=elements, lists=lists)


class Rup1(Rup):
    checks_lists = False


class RupBaseline(Rup1):
    uses_eucs = False


@kernel
def _build_item_lists(root: Root, tree: Tree) -> None:
    """Algorithm 1, line 5: the RU-list of each promising item."""
    begin = 0
    for item in range(len(root.nodes)):
        tree.lists[item]["item"], tree.lists[item]["begin"] = item, begin
        begin += root.nodes[item]["support"]
    for tid in range(len(root.database.rows)):
        row = root.database.rows[tid]
        ru = 0
        for back in range(row["end"] - row["begin"]):
            cell = root.database.cells[row["end"] - 1 - back]
            ru_list = tree.lists[cell["item"]]
            _append(
                tree.elements, ru_list, tid, row["recency"], cell["utility"], ru, cell["recent"]
            )
            ru += cell["utility"]


@kernel
def _fill_eucs(root: Root, tree: Tree, eucs: Eucs, a: int, min_utility: int, twu: Array) -> int:
    """Fill the rows of the EUCS from item `a` on, and return the first that is still to do."""
    cells, item_count = root.database.cells, len(root.nodes)
    effort = 0
    while (
        a < item_count
        and effort < EFFORT_PER_CALL
        and eucs.starts[a] + item_count <= len(eucs.pairs)
    ):
        a_list = tree.lists[a]
        for element in range(a_list["begin"], a_list["begin"] + a_list["support"]):
            row = root.database.rows[tree.elements[element]["tid"]]
            tu = 0
            for cell in range(row["begin"], row["end"]):
                tu += cells[cell]["utility"]
            for cell in range(row["begin"], row["end"]):
                b = cells[cell]["item"]
                if b > a:
                    twu[b] = max(twu[b], 0) + tu
            effort += row["end"] - row["begin"]
        end = eucs.starts[a]
        for b in range(a + 1, item_count):
            if twu[b] >= min_utility:
                eucs.pairs[end]["b"], eucs.pairs[end]["twu"] = b, twu[b]
                end += 1
            twu[b] = -1
        effort += item_count - a
        a += 1
        eucs.starts[a] = end
    return a


@step
def _pair_twu(eucs: Eucs, a: int, b: int) -> int:
    low, high = eucs.starts[a], eucs.starts[a + 1]
    while low < high:
        middle = (low + high) // 2
        if eucs.pairs[middle]["b"] == b:
            return int(eucs.pairs[middle]["twu"])
        if eucs.pairs[middle]["b"] < b:
            low = middle + 1
        else:
            high = middle
    return -1


@kernel
def _rhup_search(
    root: Root,
    goal: Goal,
    tree: Tree,
    eucs: Eucs,
    recorder: Recorder,
    uses_eucs: bool,
    checks_lists: bool,
) -> int:
    """Algorithm 2."""
    cursor, lists, thresholds = tree.cursor[0], tree.lists, recorder.thresholds
    effort = 0
    while effort < EFFORT_PER_CALL:
        depth = cursor["depth"]
        level, below = tree.levels[depth], tree.levels[depth + 1]
        effort += 4
        if not has_room(recorder, depth + 1):
            return PAUSED
        if depth == 0 and level["b"] == 0:
            if cursor["branches"] == 0:
                return FINISHED
            cursor["branches"] -= 1
            level["a"] = tree.branches[cursor["branches"]]
        if level["a"] == level["lists_end"]:  # Line 1: no X_a is left, so return to X's level.
            cursor["depth"] -= 1
            _next_pattern(tree.levels[depth - 1])
            continue
        x_a = lists[level["a"]]

        if level["b"] == 0:
            recorder.counts[0]["nodes"] += 1
            tree.path[depth] = x_a["item"]
            is_recent = _is_recent(x_a, goal)
            if is_recent and is_wanted(x_a, depth + 1, goal, thresholds):  # Lines 3 to 5.
                record(recorder, x_a, tree.path, depth + 1, root, goal)
            # Line 6: strategies 2 and 3.
            is_promising = is_recent and x_a["utility"] + x_a["remaining"] >= thresholds[UTILITY]
            if not is_promising or depth + 1 == goal.max_length:
                _next_pattern(level)
                continue
            level["b"] = level["a"] + 1  # Line 7.
            below["a"] = below["lists_end"] = level["lists_end"]
            below["b"], below["elements_end"] = 0, level["elements_end"]

        if level["b"] == level["lists_end"]:  # Line 17: all joins are done, so recurse.
            cursor["depth"] += 1
            continue
        x_b = lists[level["b"]]  # Line 8.
        if (
            not uses_eucs or _pair_twu(eucs, x_a["item"], x_b["item"]) >= thresholds[UTILITY]
        ):  # Line 9.
            cursor["elements"] = below["elements_end"] + x_a["support"]
            cursor["lists"] = below["lists_end"] + 1
            if cursor["elements"] > len(tree.elements) or cursor["lists"] > len(lists):
                return NEEDS_SPACE
            x, x_ab = lists[tree.levels[max(depth - 1, 0)]["a"]], lists[below["lists_end"]]
            x_ab["begin"] = below["elements_end"]
            _construct(tree.elements, x, depth > 0, x_a, x_b, x_ab)  # Line 11.
            effort += x_a["support"] + x_b["support"]
            # Line 12: strategy 5. The paper prints X_a.RE, which line 6 has already tested.
            if not checks_lists or _is_recent(x_ab, goal):
                below["lists_end"] += 1
                below["elements_end"] += x_ab["support"]
        level["b"] += 1
    return PAUSED


@step
def _next_pattern(level: Record) -> None:
    level["a"] += 1
    level["b"] = 0


@step
def _is_recent(ru_list: Record, goal: Goal) -> bool:
    """X.RE >= minRe. An empty list fails on support, whose minimum is at least 1."""
    return bool(ru_list["recency"] >= goal.min_recency and ru_list["support"] >= goal.min_support)


@step
def _construct(
    elements: Array, x: Record, has_prefix: bool, x_a: Record, x_b: Record, x_ab: Record
) -> None:
    """Algorithm 3. Lists are in TID order, so each "find" only ever moves forward."""
    x_ab["item"], x_ab["recency"] = x_b["item"], 0.0
    x_ab["support"] = x_ab["utility"] = x_ab["remaining"] = x_ab["recent"] = 0
    in_x, in_b, b_end = x["begin"], x_b["begin"], x_b["begin"] + x_b["support"]
    for in_a in range(x_a["begin"], x_a["begin"] + x_a["support"]):
        e_a = elements[in_a]
        while in_b < b_end and elements[in_b]["tid"] < e_a["tid"]:
            in_b += 1
        if in_b == b_end:
            return
        e_b = elements[in_b]
        if e_b["tid"] != e_a["tid"]:
            continue
        iu, recent = e_a["iu"] + e_b["iu"], e_a["recent"] + e_b["recent"]
        if has_prefix:  # X is in both, so it has been counted twice.
            while elements[in_x]["tid"] < e_a["tid"]:
                in_x += 1
            iu, recent = iu - elements[in_x]["iu"], recent - elements[in_x]["recent"]
        _append(elements, x_ab, e_a["tid"], e_a["rec"], iu, e_b["ru"], recent)


@step
def _append(
    elements: Array, ru_list: Record, tid: int, rec: float, iu: int, ru: int, recent: int
) -> None:
    element = elements[ru_list["begin"] + ru_list["support"]]
    element["tid"], element["rec"], element["iu"] = tid, rec, iu
    element["ru"], element["recent"] = ru, recent
    ru_list["support"] += 1
    ru_list["utility"] += iu
    ru_list["remaining"] += ru
    ru_list["recency"] += rec
    ru_list["recent"] += recent
