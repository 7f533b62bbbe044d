"""Every public name has types, each argument's meaning, an example and a place in docs/api."""

import ast
import builtins
import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import ppistat
from ppistat.api.shared_docs import shared_docs

PAGES = {p.name: p.read_text("utf-8") for p in Path(__file__).parents[1].glob("docs/api/*.md")}
EXPORTED = [f"ppistat.{name}" for name in ppistat.__all__ if name != "families"]
FAMILIES = [f"ppistat.families.{name}" for name in ppistat.families.__all__]
FAMILY_METHODS = ["ppistat.families.base.Family.score", "ppistat.families.base.Family.jacobian"]
#: Users get these from a call, so their constructors are internal.
RETURNED = [
    "ppistat.api.model.Model",
    "ppistat.api.statistic.model.StatisticModel",
    "ppistat.results.habits.FrameSummary",
    "ppistat.results.habits.PairwiseTests",
    "ppistat.results.hypotheses.Contrasts",
    "ppistat.results.margeff.Margins",
    "ppistat.results.planning.Plan",
    "ppistat.results.prediction.Prediction",
    "ppistat.results.results.PPIResults",
    "ppistat.results.summary.Tables",
]
LISTED = EXPORTED + FAMILIES + FAMILY_METHODS + RETURNED


def members(path):
    """The public methods and properties that ppistat itself gives a class."""
    for name, member in inspect.getmembers(pkgutil.resolve_name(path)):
        # A subclass of property only says that statsmodels' attribute is absent.
        function = member.fget if type(member) is property else member
        ours = inspect.isfunction(function) and function.__module__.startswith("ppistat.")
        if ours and not name.startswith("_"):
            yield f"{path}.{name}"


NAMES = LISTED + [name for path in [*RETURNED, "ppistat.KernelRidge"] for name in members(path)]


def type_faults(thing, signature):
    types = {name: each.annotation for name, each in signature.parameters.items() if name != "self"}
    if not inspect.isclass(thing):
        types["the result"] = signature.return_annotation
    for name, kind in types.items():
        if kind is signature.empty or re.search(r"\bAny\b|^object\b", str(kind)):
            yield f"{name} has no real type"
    if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in signature.parameters.values()):
        yield "it takes *args or **kwargs"


def argument_faults(doc, signature):
    section = re.search(r"^Args:\n((?: .*\n?)+)", doc, re.M)
    described = set(re.findall(r"^    (\w+): \S", section[1] if section else "", re.M))
    taken = set(signature.parameters) - {"self"}
    yield from (f"{name} has no entry in Args" for name in sorted(taken - described))
    yield from (f"Args has {name}, which is no argument" for name in sorted(described - taken))


def example_faults(doc):
    examples = doctest.DocTestParser().get_examples(doc.partition("\nExamples:\n")[2])
    if not any(example.want for example in examples):
        yield "it has no example that shows output"
    # A doctest sees its module's names, but a user who pastes it does not.
    used, known = set(), set(dir(builtins))
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else known).add(node.id)
        known |= {getattr(node, field, None) for field in ("name", "asname", "arg")}
    yield from (f"its example does not import or define {name}" for name in sorted(used - known))


def faults(name):
    thing = pkgutil.resolve_name(name)
    doc = inspect.cleandoc(thing.__doc__ or "")
    if not doc:
        yield "it has no docstring"
    if re.search(r"Algorithms?\s+\d", doc):
        yield "it cites an algorithm of the paper by number"
    if isinstance(thing, property):
        yield from type_faults(thing.fget, inspect.signature(thing.fget))
        return
    yield from example_faults(doc)
    if name not in RETURNED and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield from type_faults(thing, inspect.signature(thing))
        yield from argument_faults(doc, inspect.signature(thing))


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_typed_explained_and_shown_at_work(name):
    assert list(faults(name)) == []


def test_the_pages_have_each_public_name_once():
    shown = re.findall(r"^::: (\S+)", "\n".join(PAGES.values()), re.M)
    assert sorted(shown) == sorted(LISTED)


def test_the_index_links_to_each_public_name():
    assert [name for name in EXPORTED + RETURNED if f"][{name}]" not in PAGES["index.md"]] == []
    assert "ppistat.r.PACKAGE" in PAGES["index.md"]


def test_shared_entries_follow_the_signature_and_give_way_to_a_functions_own():
    @shared_docs
    def model(q, data, on):
        """A model.

        Args:
            on: Its own
                words.
            q: A level.

        Returns:
            Nothing.
        """

    assert re.fullmatch(
        r"A model.\n\nArgs:\n    q: A level.\n    data: One table [^:]*\n"
        r"    on: Its own\n        words.\n\nReturns:\n    Nothing.",
        model.__doc__,
    )


def test_shared_docs_takes_a_function_whose_docstring_was_stripped():
    assert shared_docs(lambda data: None).__doc__ is None
