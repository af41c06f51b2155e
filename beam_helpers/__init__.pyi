"""The public names, as type checkers and __init__.py read them. docs/api.md describes each."""

from . import paper
from . import plots as plots
from .design.gains import feedback_gain, observer_gain
from .design.hypotheses import check_transmission_zeros
from .design.internal_model import internal_model
from .design.low_gain import low_gain_controller
from .design.reduced_order import assemble_controller, reduced_order_controller
from .design.truncation import balanced_observer
from .loop.closed_loop import close_loop
from .loop.controller import Controller
from .loop.matrices import plant
from .loop.robustness import delay_margin, noise_gain, peak_sensitivity, rms_noise_gain
from .loop.signals import harmonics, sampled, triangle
from .loop.simulation import simulate, steady_state
from .model.beam import Beam
from .model.exact.margin import exact_margin
from .model.exact.transfer import exact_frequencies, exact_transfer
from .model.galerkin import galerkin
from .model.loads import average, curvature, moment, patch, piezo, point, slope
from .model.structure import mass, spring
from .numerics.notices import AccuracyWarning, DesignError, InputError, UnstableLoopWarning
from .workbench.controller_files import load_controller, save_controller
from .workbench.sampling.discrete import discretise
from .workbench.study.study import study
from .workbench.sweeps import sweep
from .workbench.tuning.robust import robust_controller

__all__ = [
    "AccuracyWarning",
    "Beam",
    "Controller",
    "DesignError",
    "InputError",
    "UnstableLoopWarning",
    "assemble_controller",
    "average",
    "balanced_observer",
    "check_transmission_zeros",
    "close_loop",
    "curvature",
    "delay_margin",
    "discretise",
    "exact_frequencies",
    "exact_margin",
    "exact_transfer",
    "feedback_gain",
    "galerkin",
    "harmonics",
    "internal_model",
    "load_controller",
    "low_gain_controller",
    "mass",
    "moment",
    "noise_gain",
    "observer_gain",
    "paper",
    "patch",
    "peak_sensitivity",
    "piezo",
    "plant",
    "point",
    "reduced_order_controller",
    "rms_noise_gain",
    "robust_controller",
    "sampled",
    "save_controller",
    "simulate",
    "slope",
    "spring",
    "steady_state",
    "study",
    "sweep",
    "triangle",
]
