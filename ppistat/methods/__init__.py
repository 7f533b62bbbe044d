"""Methods: each decides λ, or a recalibration of the predictions."""

from typing import Literal

from .auto import Auto
from .base import Method
from .calibrated import Calibrated
from .classical import Classical
from .label_shift import LabelShift
from .ppi import Rectified
from .ppi_plus import PowerTuned

METHODS: dict[str, Method] = {
    "classical": Classical(),
    "ppi": Rectified(),
    "ppi++": PowerTuned(),
    "calibrated": Calibrated(),
    "auto": Auto(),
    "label-shift": LabelShift(),
}
MethodName = Literal["classical", "ppi", "ppi++", "calibrated", "auto", "label-shift"]
