import ast
from pathlib import Path

import ppistat

ROOT = Path(ppistat.__file__).parent


def test_the_exported_names_are_the_promised_ones():
    models = {
        f"ppi_{name}"
        for name in ("glm", "ols", "logit", "poisson", "mean", "total", "ratio", "quantile")
    }
    models |= {
        "ppi_statistic",
        "ppi_metrics",
        "ppi_bradley_terry",
        "sample",
        "ppi_quantreg",
        "side_by_side",
    }
    classes = {"PPI", "Design", "CrossFit", "SingleFit", "KernelRidge", "PPIError", "PPIWarning"}
    classes |= {"ReplicateDesign", "Totals"}
    assert set(ppistat.__all__) == models | classes | {"families", "load", "read_table"}
    assert all(hasattr(ppistat, name) for name in ppistat.__all__)


def test_the_version_is_the_same_everywhere():
    for path in (ROOT / "r" / "package" / "DESCRIPTION", ROOT.parent / "CITATION.cff"):
        assert f"version: {ppistat.__version__}" in path.read_text("utf-8").lower().splitlines()


def test_only_families_ask_which_family_they_have():
    kinds = {
        "Family",
        "ResidualFamily",
        "GLMFamily",
        "Mean",
        "Total",
        "Quantile",
        "Trials",
        "QuantileRegression",
    }
    kinds |= set(ppistat.families.__all__)
    for path in set(ROOT.rglob("*.py")) - set(ROOT.glob("families/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_test = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
            if is_test or isinstance(node, ast.Compare):
                names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
                assert not names & kinds, path
