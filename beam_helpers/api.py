"""The public names. docs/api.md describes each."""

from . import paper
from .case.study import study
from .design.errors import DesignError, UnstableLoopWarning
from .design.gains import feedback_gain, observer_gain
from .design.hypotheses import check_transmission_zeros
from .design.internal_model import internal_model
from .design.low_gain import low_gain_controller
from .design.reduced_order import assemble_controller, reduced_order_controller
from .design.truncation import balanced_observer
from .loop.closed_loop import close_loop
from .loop.controller import Controller
from .loop.discrete import discretise
from .loop.plant import plant
from .loop.robustness import delay_margin, noise_gain, peak_sensitivity
from .loop.signals import harmonics, sampled, triangle
from .loop.simulation import simulate, steady_state
from .model.attachments import mass, spring
from .model.beam import Beam
from .model.exact import exact_frequencies, exact_transfer
from .model.exact_margin import exact_margin
from .model.galerkin import galerkin
from .model.loads import average, curvature, moment, patch, piezo, point, slope
from .model.robust import robust_controller
from .numerics.checks import AccuracyWarning
from .storage import load_controller, save_controller
from .sweeps import sweep

__all__ = [
    "AccuracyWarning",
    "Beam",
    "Controller",
    "DesignError",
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
