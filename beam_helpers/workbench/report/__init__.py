"""The words, tables and figures of a case's report. Their public name is `plots.report`."""
# ruff: noqa: F401

from .canvas import show
from .case_tables import beam_table, channel_table, controller_table, design_table, mode_table
from .figures import controls, deflection, eigenvalues, error, gains, last_period, outputs, rejection
from .findings import opening, performance_table, safety_table, scope
from .sketch import sketch
from .times import last_period_times, run_note, run_times
