"""The words, tables and figures of a case's report. Notebook 09 reaches them as `plots.report`."""

from .canvas import show
from .case_tables import beam_table, channel_table, controller_table, design_table, mode_table
from .figures import controls, deflection, eigenvalues, error, gains, last_period, outputs, rejection
from .sketch import sketch
from .times import last_period_times, run_note, run_times
from .verdict import opening, performance_table, safety_table, scope

__all__ = [
    "beam_table",
    "channel_table",
    "controller_table",
    "controls",
    "deflection",
    "design_table",
    "eigenvalues",
    "error",
    "gains",
    "last_period",
    "last_period_times",
    "mode_table",
    "opening",
    "outputs",
    "performance_table",
    "rejection",
    "run_note",
    "run_times",
    "safety_table",
    "scope",
    "show",
    "sketch",
]
