"""What a chapter uses besides the estimators: simulations, scores, tables and figures."""

from longmem_core.replication import montecarlo as mc
from longmem_core.replication.figures import COLOURS, heat_maps, show_figure
from longmem_core.replication.page import Page, say, show_table
from longmem_core.replication.scorecard import Score, published, read_scorecard

__all__ = [
    "COLOURS",
    "Page",
    "Score",
    "heat_maps",
    "mc",
    "published",
    "read_scorecard",
    "say",
    "show_figure",
    "show_table",
]
