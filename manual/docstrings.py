"""A griffe extension, by which the site shows the docstrings that `shared_docs` completes."""

from typing import Any

import griffe


class SharedDocs(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **kwargs: Any) -> None:
        decorators = (each.callable_path for each in func.decorators)
        if func.docstring and "ppistat.api.shared_docs.shared_docs" in decorators:
            func.docstring.value = griffe.dynamic_import(func.path).__doc__
