"""One factor of a formula, such as `x`, `C(g)` or `np.log(y)`, evaluated on any rows."""

from __future__ import annotations

import ast
import builtins
import functools
import importlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import patsy.builtins

from ...core.blocks import Array
from ...errors import PPIError, show, warn
from ..columns import Column, Level, plain, require, unique
from .internals import MemorizePlan, is_boxed, transform_class, unbox
from .rewriting import CountedTruths, DottedColumns, counted

Table: TypeAlias = pd.DataFrame | Mapping[Column, pd.Series]

_PATSY = {"np": np} | {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_HANDLES_MISSING = re.compile(r"fillna|isna|isnull|notna|notnull|nan_to_num")


@dataclass
class Factor:
    code: str
    columns: tuple[Column, ...]
    #: It is a column as it stands, with nothing to evaluate.
    is_column: bool = False
    #: What the code uses from the caller's scope.
    scope: dict[str, object] = field(default_factory=dict)
    #: patsy's rewriting of the code, its stateful transforms and the calls by which they memorize.
    eval_code: str = ""
    transforms: dict[str, Any] = field(default_factory=dict)
    memorize_calls: list[tuple[str, str]] = field(default_factory=list)
    #: The columns that it gives as an outcome.
    width: int = 1

    @classmethod
    def column(cls, name: Column) -> Factor:
        return cls(str(name), (name,), is_column=True)

    @classmethod
    def parse(
        cls,
        code: str,
        columns: Sequence[Column],
        role: str,
        scope: Mapping[str, object],
        is_outcome: bool = False,
    ) -> Factor:
        """Sort the names in `code` into columns and things from the caller's scope."""
        if code.isidentifier():
            require([code], columns, role)
            return cls.column(code)
        try:
            tree = ast.parse(code.strip(), mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise PPIError(
                f'Cannot read the formula\'s term {show(code)}. Quote an odd name: Q("odd name").'
            ) from None
        if isinstance(top := tree.body, ast.BinOp) and isinstance(top.op, ast.BitOr):
            warn(
                f"In {show(code)}, | is Python's bitwise or. If that is meant, write I({code}). "
                "For fixed effects, write y ~ x | g without brackets; random effects are not "
                "offered."
            )
        dotted = DottedColumns(columns)
        tree = dotted.visit(tree)
        eval_code = ast.unparse(tree) if dotted.found else code
        for node in ast.walk(tree):
            if isinstance(node, ast.BitXor):
                warn(f"In {show(code)}, ^ is Python's bitwise xor. For a power, write **.")
        names, quoted, called = _names(tree)
        require(quoted, columns, role)
        used = [name for name in names if name in columns] + quoted
        outside = [name for name in names if name not in columns] + called
        for name in outside:
            if name not in scope and name not in _PATSY and not hasattr(builtins, name):
                if name in called:
                    remedy = f"Write np.{name}()." if hasattr(np, name) else "Import it."
                    raise PPIError(f"The formula calls {name}(), which is not defined. {remedy}")
                require([name], columns, role)
        if not used:
            require([name for name in names if name not in _PATSY][-1:], columns, role)
            raise PPIError(f"The term {show(code)} uses no column of `{role}`. Add it as a column.")
        if re.fullmatch(r"""Q\((["'])[^"']*\1\)""", eval_code):
            return cls(code, tuple(used), is_column=True)

        if is_outcome and any(
            isinstance(node, ast.Add | ast.Sub | ast.USub) for node in ast.walk(tree)
        ):
            eval_code = ast.unparse(CountedTruths().visit(tree))
        found = {name: scope[name] for name in outside if name in scope}
        for name in set(found) & set(called) & set(_PATSY):
            if not callable(found[name]):  # a variable C or I must not hide patsy's
                del found[name]
        factor = cls(code, tuple(unique(used)), False, found, eval_code)
        known = _PATSY | found
        if any(transform_class(known.get(name)) for name in called):
            plan = MemorizePlan.of(eval_code, known)
            factor.eval_code, factor.transforms = plan.eval_code, plan.transforms
            factor.memorize_calls = plan.calls
        return factor

    @property
    def required(self) -> tuple[Column, ...]:
        """The columns without which a row is dropped."""
        return () if not self.is_column and _HANDLES_MISSING.search(self.code) else self.columns

    def __call__(self, frame: Table) -> Any:
        if self.is_column:
            return plain(frame[self.columns[0]])
        return self.run(self.eval_code, frame, self.transforms)

    def run(self, code: str, frame: Table, transforms: Mapping[str, object]) -> Any:
        columns: dict[Any, pd.Series] = {name: plain(frame[name]) for name in self.columns}
        names = {
            **_PATSY,
            **self.scope,
            **columns,
            **transforms,
            "Q": columns.__getitem__,
            "_counted": counted,
        }
        try:
            with np.errstate(all="ignore"):  # values that are not finite get a better error later
                return eval(_compile(code), names)
        except PPIError:
            raise
        except Exception as error:
            text = [name for name, column in columns.items() if column.dtype.kind in "OUT"]
            hint = f" Column {show(text[0])} is text: should it hold numbers?" if text else ""
            raise PPIError(
                f"Cannot evaluate {show(self.code)}: {type(error).__name__}: {error}.{hint}"
            ) from error

    # patsy refuses to pickle its transforms and Python to pickle modules, so both go by name.
    def __getstate__(self) -> dict[str, object]:
        modules = {k: v.__name__ for k, v in self.scope.items() if isinstance(v, ModuleType)}
        return vars(self) | {
            "scope": ({k: v for k, v in self.scope.items() if k not in modules}, modules),
            "transforms": {k: (type(v), vars(v)) for k, v in self.transforms.items()},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, transforms={})
        values, modules = state["scope"]
        self.scope = values | {k: importlib.import_module(name) for k, name in modules.items()}
        for name, (kind, attributes) in state["transforms"].items():
            self.transforms[name] = object.__new__(kind)
            vars(self.transforms[name]).update(attributes)


@functools.lru_cache(maxsize=256)
def _compile(code: str) -> CodeType:
    return compile(code.strip(), "<formula>", "eval")


def _names(tree: ast.AST) -> tuple[list[str], list[Column], list[str]]:
    """Names that are read, in order; names inside Q(); and names that are called."""
    nodes = list(ast.walk(tree))
    calls = [n for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)]
    heads = {id(call.func) for call in calls}
    variables = sorted((n for n in nodes if isinstance(n, ast.Name)), key=lambda n: n.col_offset)
    bound = {n.arg for n in nodes if isinstance(n, ast.arg)}
    bound |= {n.id for n in variables if isinstance(n.ctx, ast.Store)}
    quoted: list[Column] = [
        call.args[0].value
        for call in calls
        if ast.unparse(call.func) == "Q" and call.args and isinstance(call.args[0], ast.Constant)
    ]
    read = [n.id for n in variables if id(n) not in heads and n.id not in bound]
    return read, quoted, [n.id for n in variables if id(n) in heads and n.id not in bound]


@dataclass(frozen=True)
class Categories:
    """A factor's values as categories, with what `C()` said about them."""

    values: pd.Series
    contrast: object = None
    declared: Sequence[Level] | None = None


def as_categories(value: object, index: pd.Index) -> Categories:
    value, contrast, declared = unbox(value)
    if not isinstance(value, pd.Series):
        value = pd.Series(value, index)
    return Categories(value, contrast, declared)


def is_categorical(value: object) -> bool:
    """patsy's rule: whatever is not a number, booleans included."""
    if is_boxed(value):
        return True
    dtype = value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype
    return dtype.kind not in "iuf"


def check_row_by_row(factor: Factor, frame: pd.DataFrame) -> None:
    """Refuse code whose value for one row depends on the others, such as `x - x.mean()`.

    Labeled and unlabeled rows are evaluated apart, so such code would mean two different things.
    """
    if factor.is_column or re.fullmatch(r"C\(\w+\)|np\.log\(\w+\)", factor.code):
        return
    whole, half = _comparable(factor(frame), frame), len(frame) // 2
    for rows in (slice(half), slice(half, None), slice(1, 4)):
        try:
            part = _comparable(factor(frame.iloc[rows]), frame.iloc[rows])
            same = part.shape == whole[rows].shape and _agree(part, whole[rows])
        except PPIError:
            same = False
        if not same:
            raise PPIError(
                f"The term {show(factor.code)} does not work row by row: its value changes with "
                "the other rows, or it uses an array from outside the table. Use center(), "
                "standardize() or fixed numbers, or compute it as a column of all rows."
            )


def _comparable(value: object, frame: pd.DataFrame) -> Array:
    array = np.asarray(unbox(value)[0])
    if array.shape[:1] != (len(frame),):
        raise PPIError(f"A term of the formula gave shape {array.shape} for {len(frame)} rows.")
    return array


def _agree(left: Array, right: Array) -> bool:
    if left.dtype.kind == right.dtype.kind == "f":
        size = np.abs(right[np.isfinite(right)]).max(initial=0.0)
        return np.allclose(left, right, rtol=1e-9, atol=1e-12 * size, equal_nan=True)
    return pd.Series(left.ravel(), dtype=object).equals(pd.Series(right.ravel(), dtype=object))
