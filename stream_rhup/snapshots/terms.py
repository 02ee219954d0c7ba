"""A query and a view in the engines' terms."""

import fnmatch
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from ..errors import OptionError
from ..jit import Array
from ..mining.arrays import RECENT, UNLIMITED, UTILITY, Baskets, Goal
from ..mining.scan import ItemScan, scan_items
from ..options.query import Query
from ..units import MICROSECOND, MONEY_SCALE
from ..window.view import View

_RECENCY_TOLERANCE = 1e-9
_LEAST_DEFAULT_HALF_LIFE = 100


class ScannedWindow(NamedTuple):
    """What a full search starts from."""

    baskets: Baskets
    scan: ItemScan
    by_name: Array  # The codes, in the order of their names.
    item_ids: Array  # By code: the rank of its name, so that ties need no text. -1 if excluded.
    required: Array

    @classmethod
    def of(cls, view: View, query: Query, weights: Array, threads: int) -> "ScannedWindow":
        baskets = Baskets(view.begins, view.ends, weights, view.items, view.utilities)
        scan = scan_items(baskets, view.name_count, threads)
        if scan.has_losses:
            query.require_projection("negative utilities")
        by_name = np.array(view.codes_by_name, np.int64)
        item_ids = np.empty_like(by_name)
        item_ids[by_name] = np.arange(len(by_name))
        item_ids[excluded(view.names, query.exclude)] = -1
        return cls(baskets, scan, by_name, item_ids, required(view.names, query.contains))


def excluded(names: Sequence[str], globs: tuple[str, ...]) -> list[int]:
    matches = exclusion(globs)
    return [code for code, name in enumerate(names) if matches(name)] if globs else []


@cache
def exclusion(globs: tuple[str, ...]) -> Callable[[str], object]:
    """Says whether an id is excluded."""
    # An id such as "[POST]" should match itself, whatever it means as a glob.
    patterns = [*map(fnmatch.translate, globs), *(re.escape(glob) + r"\Z" for glob in globs)]
    return re.compile("|".join(patterns) or "(?!)").match


def required(names: Sequence[str], items: tuple[str, ...]) -> Array:
    """The places of the items among the names, with -1 for one that is not there."""
    return np.array([names.index(i) if i in names else -1 for i in sorted(set(items))], np.int64)


def goal_of(query: Query, total_utility: int) -> Goal:
    if query.min_amount is not None:
        threshold = Fraction(query.min_amount) * MONEY_SCALE
    else:
        threshold = Fraction(query.min_utility or 0) * total_utility
    return Goal(
        min_utility=min(math.ceil(threshold), total_utility + 1),
        min_recency=query.min_recency * (1 - _RECENCY_TOLERANCE),
        min_support=query.least_support,
        min_length=query.min_length or 1,
        max_length=query.max_length or UNLIMITED,
        top_k=query.top_k or UNLIMITED,
        rank_by=RECENT if query.rank_by == "recent-utility" else UTILITY,
        closed=query.closed,
    )


def with_half_life(query: Query, view: View, half_lives: float = 10) -> Query:
    """Unless it has a decay of its own, the window is so many half-lives long."""
    if query.decay is None and query.half_life is None:
        return replace(query, half_life=max(len(view) / half_lives, _LEAST_DEFAULT_HALF_LIFE))
    return query


def weights_of(view: View, query: Query) -> Array:
    if isinstance(query.half_life, timedelta) and len(view):
        if view.times is None:
            raise OptionError(
                "--half-life is a duration, but the input has no timestamps; give a number of "
                "transactions, or name the timestamp with --time-field"
            )
        half_lives: Array = (view.times[-1] - view.times) / (query.half_life // MICROSECOND)
        return np.exp2(-half_lives)
    ages = np.arange(len(view) - 1, -1, -1, dtype=np.float64)
    if isinstance(query.half_life, int | float):
        return np.exp2(-ages / query.half_life)
    return np.power(float(1 - (query.decay or 0)), ages)
