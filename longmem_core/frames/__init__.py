"""The one door: a user's columns, times and units become checked arrays, or a clear error."""

from longmem_core.frames.admission import admit, as_frame, future_columns
from longmem_core.frames.columns import name_list, numeric_columns, require_columns
from longmem_core.frames.panel import Panel, read_panel
from longmem_core.frames.rank import check_observations, check_rank
from longmem_core.frames.series import Term, TimeSeries, lag_name, lagged, read_series
from longmem_core.frames.terms.expanding import source_columns
from longmem_core.frames.timing.choosing import choose_panel_time, choose_series_time
from longmem_core.frames.timing.clocks import name_columns
from longmem_core.frames.timing.order import check_consecutive, check_time_order
from longmem_core.frames.timing.times import future_times, times_from

__all__ = [
    "Panel",
    "Term",
    "TimeSeries",
    "admit",
    "as_frame",
    "check_consecutive",
    "check_observations",
    "check_rank",
    "check_time_order",
    "choose_panel_time",
    "choose_series_time",
    "future_columns",
    "future_times",
    "lag_name",
    "lagged",
    "name_columns",
    "name_list",
    "numeric_columns",
    "read_panel",
    "read_series",
    "require_columns",
    "source_columns",
    "times_from",
]
