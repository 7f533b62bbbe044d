"""Parsing a formula with patsy, after checking that its expansion is of a sane size."""

from __future__ import annotations

import math
from itertools import accumulate

from patsy import PatsyError, Term

from ...errors import PPIError, show
from .. import limits
from .internals import ParseNode, expand, exponent, syntax_tree, unchain


def parse(formula: str) -> tuple[list[str], list[Term]]:
    """The outcome's code, or those of successes and failures; and the terms of the right side."""
    if not isinstance(formula, str) or "~" not in formula:
        raise PPIError(f"The formula must be text such as 'y ~ x1 + x2', not {show(formula)}.")
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise PPIError(
            f"The formula has {len(formula):,} characters; the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Shorten the names, or use ppistat.PPI with arrays."
        )
    too_deep = PPIError(
        f"The formula is nested too deeply; the limit is {limits.FORMULA_NESTING} levels of "
        "brackets. Compute the inner parts as columns."
    )
    if max(accumulate((c in "([{") - (c in ")]}") for c in formula)) > limits.FORMULA_NESTING:
        raise too_deep
    try:
        tree = syntax_tree(formula)
        if _count_terms(tree) > 2 * limits.MODEL_COLUMNS:
            raise too_many_columns("The formula expands to too many terms")
        description = expand(tree)
    except PatsyError as error:
        raise PPIError(f"Cannot read the formula: {error}") from None
    except (RecursionError, MemoryError):
        raise too_deep from None

    left, right = description.lhs_termlist, description.rhs_termlist
    if len(left) not in (1, 2) or any(len(term.factors) != 1 for term in left):
        raise PPIError("The formula needs exactly one outcome left of '~'. For arithmetic use I().")
    if not right:
        raise PPIError("The formula has no terms right of '~'. For an intercept alone use 'y ~ 1'.")
    if len(right) > limits.MODEL_COLUMNS:
        raise too_many_columns(f"The formula expands to {len(right):,} terms")
    return [term.factors[0].code for term in left], right


def too_many_columns(cause: str) -> PPIError:
    return PPIError(
        f"{cause}; the limit is {limits.MODEL_COLUMNS:,} model columns. Drop terms or merge levels."
    )


def _count_terms(tree: ParseNode) -> int:
    """An upper bound on the work of expanding the tree, without expanding it."""
    tree, chain = unchain(tree)
    counts = [_count_terms(part) for part in tree.args]
    count = sum(counts) or 1
    if tree.type in (":", "*") and len(counts) == 2:
        count = counts[0] * counts[1] + (count if tree.type == "*" else 0)
    elif tree.type == "**":
        power = exponent(tree)
        order = min(int(power) if power.isdigit() else 1, counts[0], 20)
        count = sum(math.comb(counts[0], k) for k in range(1, order + 1))
    return min(count + sum(_count_terms(node.args[1]) for node in chain), 10**9)
