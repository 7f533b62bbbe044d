import ast
from pathlib import Path

import ppistat

ROOT = Path(ppistat.__file__).parent


def test_the_exported_names_are_the_promised_ones():
    models = {
        f"ppi_{name}"
        for name in ("glm", "ols", "logit", "poisson", "mean", "total", "ratio", "quantile")
    }
    classes = {"PPI", "Design", "CrossFit", "SingleFit", "KernelRidge", "PPIError", "PPIWarning"}
    assert set(ppistat.__all__) == models | classes | {"families", "load", "read_table"}
    assert all(hasattr(ppistat, name) for name in ppistat.__all__)


def test_nothing_imports_api_cli_or_r_from_below():
    top = {"api", "cli", "r"}
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        if parts[0] in top | {"__init__", "__main__"}:
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = {node.module.split(".")[0]} if node.module else {a.name for a in node.names}
                assert not names & top, path
