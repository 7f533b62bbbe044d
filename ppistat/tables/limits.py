"""Sizes past which a request is refused at once, instead of exhausting time or memory."""

FORMULA_CHARACTERS = 50_000
FORMULA_NESTING = 30
FACTORS_IN_INTERACTION = 8
MODEL_COLUMNS = 2_000
GROUPS = 5_000
DOMAIN_QUANTILES = 300
CLASSES = 1_000
KERNEL_LABELS = 5_000
