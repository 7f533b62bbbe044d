"""What XGBoost, LightGBM and CatBoost remember of their training, and how they take rows."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError, import_extra, listing, show
from ...tables.columns import Column, codes_of, levels_of, plain
from .setting import Setting

if TYPE_CHECKING:
    from pyarrow import Array as Arrow
    from sklearn.base import BaseEstimator

#: The training categories of each categorical feature.
Categories = dict[Column, pd.Index]


def library(model: object) -> str | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((name for name in packages if name in ("xgboost", "lightgbm", "catboost")), None)


def _native(model: BaseEstimator) -> BaseEstimator:
    if hasattr(model, "get_booster"):
        return model.get_booster()
    return getattr(model, "booster_", model)


def feature_names(model: BaseEstimator) -> list[str]:
    """The features' names. One that had none is named by its position."""
    booster = _native(model)
    if library(model) == "catboost":
        return list(booster.feature_names_)
    if library(model) == "xgboost":
        return booster.feature_names or [str(at) for at in range(booster.num_features())]
    names = booster.feature_name()
    return [str(at) if name == f"Column_{at}" else name for at, name in enumerate(names)]


def class_count(model: BaseEstimator) -> int:
    """The classes of a native booster; 1 if it gives one number for each row."""
    if library(model) == "lightgbm" and hasattr(model, "num_model_per_iteration"):
        return model.num_model_per_iteration()
    if library(model) == "xgboost" and hasattr(model, "save_config"):
        return int(json.loads(model.save_config())["learner"]["learner_model_param"]["num_class"])
    return 1


def as_input(model: BaseEstimator, inputs: pd.DataFrame | Array) -> object:
    if library(model) == "xgboost" and _native(model) is model:
        from xgboost import DMatrix

        return DMatrix(inputs, enable_categorical=True)
    return inputs


def training_categories(model: BaseEstimator, setting: Setting) -> Categories:
    """For each column that the booster took as a Categorical, its categories in their order."""
    if library(model) not in ("xgboost", "lightgbm"):
        return {}
    # A ColumnTransformer puts its own name before those of the columns that it passes on.
    columns = [
        name if setting.find(name) is not None else name.partition("__")[2]
        for name in feature_names(model)
    ]
    found = {at: c for at, c in enumerate(map(setting.find, columns)) if c in setting.shared}
    read = _xgboost_categories if library(model) == "xgboost" else _lightgbm_categories
    return read(_native(model), found, setting)


def _xgboost_categories(
    booster: BaseEstimator, columns: dict[int, Column], setting: Setting
) -> Categories:
    kinds = booster.feature_types or []
    columns = {at: name for at, name in columns.items() if kinds and kinds[at] == "c"}
    if not columns:
        return {}
    kept: dict[int, Arrow | None] = {}
    if hasattr(booster, "get_categories"):
        import_extra("pyarrow", "arrow", "Reading the categories of an XGBoost model")
        pairs = booster.get_categories(export_to_arrow=True).to_arrow() or []
        kept = {at: each for at, (_, each) in enumerate(pairs)}
    found = {}
    for at, name in columns.items():
        stored = kept.get(at)
        if stored is not None and not _is_garbled(stored):
            found[name] = pd.Index(stored.to_pandas())
        elif (declared := _declared(setting.labeled([name])[name], stored)) is not None:
            found[name] = declared
    return found


def _is_garbled(stored: Arrow) -> bool:
    """XGBoost cuts the bytes of its categories by their lengths in letters."""
    is_text = str(stored.type).endswith("string")
    return is_text and not b"".join(stored.cast("binary").to_pylist()).isascii()


def _declared(column: pd.Series, garbled: Arrow | None) -> pd.Index | None:
    """The labeled rows' categories, for a model that has none to read, as before version 3.1."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.categories
    if plain(column).dtype.kind in "biuf":
        return None
    levels = levels_of(column)
    if garbled is not None and len(garbled) == len(levels):
        return pd.Index(levels)  # XGBoost refuses them if they are not its own
    raise PPIError(
        f"The XGBoost model does not keep the categories of {show(column.name)}. Make that column "
        "a pandas Categorical with the categories of the training rows, in their order."
    )


def _lightgbm_categories(
    booster: BaseEstimator, columns: dict[int, Column], setting: Setting
) -> Categories:
    """LightGBM keeps a list for each Categorical in turn, but not which features those were."""
    lists = [pd.Index(each) for each in booster.pandas_categorical or ()]
    if not lists or len(columns) < booster.num_feature():
        return {}
    rows = setting.labeled(list(columns.values()))
    about, names = booster.dump_model(num_iteration=1)["feature_infos"], booster.feature_name()
    declared = [c for c in columns.values() if plain(rows[c]).dtype.kind not in "biuf"]
    split = [c for at, c in columns.items() if about.get(names[at], {}).get("values")]
    listed = [c for c in columns.values() if any(_share(rows[c], each) > 0.9 for each in lists)]
    either = [c for c in columns.values() if c in declared or c in split]
    for chosen in (split, declared, either, listed):
        pairs = dict(zip(chosen, lists, strict=False))
        if len(chosen) == len(lists) and all(_share(rows[c], pairs[c]) > 0 for c in chosen):
            return pairs
    raise PPIError(
        f"The LightGBM model has {len(lists)} categorical features (the first has the categories "
        f"{listing(lists[0])}), and it is unclear which columns those are. Make just those columns "
        "pandas Categoricals, with the values of the training rows."
    )


def _share(column: pd.Series, categories: Sequence[object]) -> float:
    known = column.dropna()
    return float(np.mean(codes_of(known, list(categories)) >= 0)) if len(known) else 1.0


def as_trained(column: pd.Series, categories: pd.Index | None) -> pd.Series:
    """The column as a booster takes it. A category that it never saw is missing."""
    if categories is not None:
        codes = codes_of(column, categories.tolist())
        return pd.Series(pd.Categorical.from_codes(codes, categories), column.index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    return plain(column)
