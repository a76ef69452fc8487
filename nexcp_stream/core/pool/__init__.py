"""What the young keys of a panel learn from each other: a centre, a scale and scores.

A young key's interval is that of normalised, Mondrian conformal prediction:

    centre + scale * (weighted quantiles of error / scale, over the keys of its category)

| Part | Module | Model |
|---|---|---|
| centre | `combination` | A weighted mean of the model's point and three naive forecasts |
| scale | `scale` | The key's mean absolute error, shrunk towards Taylor's law across the keys |
| category | `history` | The key's age, since a younger key's scale and model are less sure |
| quantiles | `panel` | A store of scores for each category, kind of score and step ahead |

`forecasts` extends this to many steps ahead. Young keys are covered at the level on average, if
they resemble the others. Nothing is promised for one key.

References
----------
Papadopoulos, Gammerman and Vovk (2008), *Normalized Nonconformity Measures for Regression Conformal
Prediction*. Boström and Johansson (2020), *Mondrian Conformal Regressors*, PMLR 128.
"""

from .forecasts import Forecasts
from .history import ORIGIN_SIZE, History, Origin
from .panel import Panel
from .pool import Pool

__all__ = ["ORIGIN_SIZE", "Forecasts", "History", "Origin", "Panel", "Pool"]
