"""The control function beside statsmodels' SARIMAX, which fits a regression with ARMA errors."""

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.tsa.statespace.sarimax import SARIMAX

import longmem_core as lm
from benchmarks.measure import Growth, Ratio

BATCH = 100


def draw(size, T):
    """The design of the paper's Table 2."""
    v, e = np.random.default_rng(0).standard_normal((2, size, T))
    x = 4 + signal.lfilter([1], [1, -0.8], v)
    return 1 + x + signal.lfilter([1, 0.5], [1, -0.6], 0.25 * v + 0.433 * e), x


def one_call(T):
    y, x = draw(1, T)
    data = pd.DataFrame({"y": y[0], "x": x[0]})
    return lambda: lm.control_function(data, "y", ["x"], order=(1, 1))


def simulated(T, size=BATCH):
    y, x = draw(size, T)
    return lambda: lm.control_function_arrays(y, x, order=(1, 1)).bse()


def ratios():
    # SARIMAX gets the easier job: the first three of our series, with no first step and no gamma.
    y, x = draw(BATCH, 1000)
    models = [SARIMAX(y[i], np.vander(x[i], 2), order=(1, 0, 1)) for i in range(3)]

    def peer():
        return [model.fit(disp=False).bse for model in models]

    task = "Simulated control function, ARMA(1,1), T=1,000"
    yield Ratio(task, "statsmodels SARIMAX", simulated(1000), peer, 100, (BATCH, len(models)))
    task = "One `control_function` call, 20 starts, T=1,000"
    yield Ratio(task, "statsmodels SARIMAX", one_call(1000), peer, None, (1, len(models)))


def growth():
    return [
        Growth("`control_function`, by T", 1000, one_call),
        Growth("Simulated control function, by replications", BATCH, lambda n: simulated(250, n)),
    ]
