"""Changes to a term's code, where Python would not read it as a statistician does."""

from __future__ import annotations

import ast
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..columns import Column, codes_of


class DottedColumns(ast.NodeTransformer):
    """Quotes `scores.judge` if a column has that name, as nested fields and R's columns do."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns, self.found = columns, False

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (name := ast.unparse(node)) not in self._columns:
            return self.generic_visit(node)
        self.found = True
        return ast.parse(f"Q({name!r})", mode="eval").body


class CountedTruths(ast.NodeTransformer):
    """In an outcome's sum, pass and fail are 1 and 0. numpy would take + for "or", and refuse -."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):
            node.left, node.right = self._counted(node.left), self._counted(node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = self._counted(node.operand)
        return node

    @staticmethod
    def _counted(node: ast.expr) -> ast.expr:
        return ast.Call(ast.Name("_counted", ast.Load()), [node], [])


def counted(value: object) -> object:
    if not isinstance(value, pd.Series | np.ndarray) or value.dtype.kind in "iufmM":
        return value
    if value.dtype.kind == "b":
        return value.astype(int)
    if isinstance(value, pd.Series) and ((codes := codes_of(value, ["no", "yes"])) >= 0).all():
        return pd.Series(codes, value.index)
    return value
