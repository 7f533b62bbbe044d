"""All that ppistat uses of patsy beyond its documented interface.

patsy has no public way to see a formula before it is expanded, to open what `C()` returns, or to
let a transform memorize rows that come in chunks. `check` tries each stand-in before its first use.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import patsy
from patsy import EvalEnvironment, EvalFactor, ModelDesc
from patsy.builtins import C

from ...errors import PPIError

_CHANGED = (
    f"ppistat cannot read formulas with patsy {patsy.__version__}, whose internals have changed. "
    "Upgrade ppistat, or install patsy 1.0."
)

try:
    from patsy.desc import Evaluator, IntermediateExpr
    from patsy.infix_parser import ParseNode
    from patsy.parse_formula import parse_formula
except ImportError as error:
    raise ImportError(_CHANGED) from error


def unchain(tree: ParseNode) -> tuple[ParseNode, list[ParseNode]]:
    """The first operand of a + b - c + ..., and the nodes that follow it, innermost first."""
    chain = []
    while tree.type in ("+", "-") and len(tree.args) == 2:
        chain.append(tree)
        tree = tree.args[0]
    return tree, chain[::-1]


class _Evaluator(Evaluator):
    """patsy's evaluator, but a long sum is a loop: patsy recurses once for each term."""

    def eval(self, tree: ParseNode, require_evalexpr: bool = True) -> IntermediateExpr | ModelDesc:
        if tree.type == "evaluated":
            return tree.token
        first, chain = unchain(tree)
        result = super().eval(first, require_evalexpr)
        for node in chain:
            left = ParseNode("evaluated", result, [], node.origin)
            step = ParseNode(node.type, node.token, [left, node.args[1]], node.origin)
            result = super().eval(step)
        return result


def syntax_tree(formula: str) -> ParseNode:
    check()
    return parse_formula(formula)


def expand(tree: ParseNode) -> ModelDesc:
    return _Evaluator().eval(tree, require_evalexpr=False)


def exponent(power: ParseNode) -> str:
    """The text right of a `**`, if it is a number."""
    token = power.args[1].token
    return "" if token is None else str(token.extra)


_BOX = type(C([]))


def is_boxed(value: object) -> bool:
    """Whether this is what `C()` returns."""
    return isinstance(value, _BOX)


def unbox(value: Any) -> tuple[Any, object, Sequence[Any] | None]:
    """The values, contrast and levels that were given to `C()`; any other value has only itself."""
    return (value.data, value.contrast, value.levels) if is_boxed(value) else (value, None, None)


def transform_class(function: object) -> type | None:
    """The class behind a stateful transform such as `center`."""
    return getattr(function, "__patsy_stateful_transform__", None)


@dataclass(frozen=True)
class MemorizePlan:
    """A factor's code, rewritten to call its stateful transforms by name."""

    eval_code: str
    transforms: dict[str, Any]
    #: Each transform's name and the code by which it memorizes a chunk, inner ones first.
    calls: list[tuple[str, str]]

    @classmethod
    def of(cls, code: str, names: Mapping[str, object]) -> MemorizePlan:
        state: dict[str, Any] = {}
        EvalFactor(code).memorize_passes_needed(state, EvalEnvironment([names]))
        order = [name for batch in state["pass_bins"] for name in sorted(batch)]
        calls = [(name, state["memorize_code"][name]) for name in order]
        return cls(state["eval_code"], state["transforms"], calls)


@functools.cache
def check() -> None:
    try:
        works = _work_as_expected()
    except Exception as error:
        raise PPIError(_CHANGED) from error
    if not works:
        raise PPIError(_CHANGED)


def _work_as_expected() -> bool:
    formula = "y ~ (a + b + c) ** 2 - a:b"
    tree = parse_formula(formula)
    plan = MemorizePlan.of("center(x)", {"center": patsy.center})
    ((name, call),) = plan.calls
    return (
        expand(tree).describe() == ModelDesc.from_formula(formula).describe()
        and exponent(unchain(tree.args[1])[0]) == "2"
        and unbox(C([1], patsy.Sum, [2])) == ([1], patsy.Sum, [2])
        and type(plan.transforms[name]) is transform_class(patsy.center)
        and (plan.eval_code, call) == (f"{name}.transform(x)", f"{name}.memorize_chunk(x)")
    )
