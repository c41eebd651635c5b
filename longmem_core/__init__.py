"""The estimators of five econometrics papers, and the series they are studied on."""

from longmem_core._common import EstimationWarning
from longmem_core.datasets.downloads import DataUnavailable
from longmem_core.datasets.named import load
from longmem_core.estimators.results import Results
from longmem_core.series.arfima import arfima_acov, frac_diff, simulate_arfima
from longmem_core.series.memory import gph, local_whittle, periodogram
from longmem_core.series.robinson import long_run_variance

__all__ = [
    "DataUnavailable",
    "EstimationWarning",
    "Results",
    "arfima_acov",
    "frac_diff",
    "gph",
    "load",
    "local_whittle",
    "long_run_variance",
    "periodogram",
    "simulate_arfima",
]
