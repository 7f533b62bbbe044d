"""Python's messages in R's words, for the R package."""

from __future__ import annotations

import re

#: Advice that differs between the languages, as patterns and what takes their place.
_PHRASES = {
    r"RLearner failed on the features .*?: LearnerFailed:": "The learner failed:",
    r"CrossFit\(RLearner\) learned from: \(row\)\.": "The learner was cross-fitted.",
    r"CrossFit\((RLearner|\.\.\.)\)|\bCrossFit\b": "ppi_crossfit()",
    r"hand in the unfitted learner as": "hand in its learner as",
    r"\bfit\(\) has no keyword": "There is no argument",
    r"(pandas )?Categorical": "factor",
    r"pd\.to_numeric(\(\.\.\., errors='coerce'\))?": "as.numeric()",
    r"\(None\)": "(NA)",
    r"`sample`": "ppi_sample()",
    r"\b(ppistat\.)?Totals\b(?=[( ])": "ppi_totals",
    r"calibrate the weights to them and give .*": "calibrate() the design to them.",
    r"as a Series and a DataFrame": "in a data frame",
    r"\bReplicateDesign\b(?!\()": "replicate design",
    r"\bdict\b": "list",
    r"\{'groups': 'column'\}": "list(groups='column')",
    r"cov_kwds\['groups'\] takes .*": "cov_kwds$groups takes column names, or a formula.",
    r"predictor=\{'?([^':]*)'?: ([^}]*)\}": r"predictor=list(\1=\2)",
    r"Design\(pps='poisson'\) if .*": (
        "svydesign() with pps=poisson_sampling(p) if each by its own coin, or with pps='brewer' "
        "and fpc if a fixed number without replacement."
    ),
    r"\bDesign\(clusters=": "svydesign(ids=",
    r"\bDesign\((strata|weights|probs|fpc)='([^']*)'\)": r"svydesign(~1, \1=~\2, ...)",
    r"(?<=[=\s])Design\(": "svydesign(",
    r"\bmissing='drop'": "na.rm=TRUE",
    r"Use missing='raise' to refuse such rows": "Use na.rm=FALSE to refuse such rows",
    r"\brandom_state\b": "seed",
    r"\+ C\(": "+ factor(",
}
_VALUES = {"True": "TRUE", "False": "FALSE", "None": "NULL"}

# A quoted name is the user's, and is matched first so that it stays as it is.
_TOKEN = re.compile(
    r"(?P<quoted>(?<![\w=])'[^']*'(?!\w))"
    r"|(?<![\w.=<>!])(?P<argument>[a-z_][a-z_.]*)=(?!=)"
    r"(?:'(?P<text>[^']*)'|(?P<valued>(?=[\w~(\[\"-]|\.\.\.)))?"
    r"|(?<!\[)\b(?P<value>True|False|None)\b(?! of\b)"
)


def in_r_words(message: str) -> str:
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)
    return _TOKEN.sub(_respelled, message)


def _respelled(found: re.Match[str]) -> str:
    if found["quoted"] or found["value"]:
        return found["quoted"] or _VALUES[found["value"]]
    if found["text"] is not None:
        return f'{found["argument"]} = "{found["text"]}"'
    return f"`{found['argument']}`" if found["valued"] is None else f"{found['argument']} = "
