"""The public names. docs/api.md describes each."""

from . import paper
from .design.errors import DesignError, UnstableLoopWarning
from .design.gains import feedback_gain, observer_gain
from .design.internal_model import check_transmission_zeros, internal_model
from .design.low_gain import low_gain_controller
from .design.reduced_order import assemble_controller, reduced_order_controller
from .design.robust import robust_controller
from .design.truncation import balanced_observer
from .loop.closed_loop import close_loop
from .loop.controller import Controller
from .loop.discrete import discretise
from .loop.exact_margin import exact_margin
from .loop.robustness import delay_margin, noise_gain
from .loop.signals import harmonics, sampled, triangle
from .loop.simulation import simulate, steady_state
from .model.beam import Beam
from .model.exact import exact_frequencies, exact_transfer
from .model.galerkin import galerkin
from .model.loads import patch, piezo, point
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
    "balanced_observer",
    "check_transmission_zeros",
    "close_loop",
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
    "noise_gain",
    "observer_gain",
    "paper",
    "patch",
    "piezo",
    "point",
    "reduced_order_controller",
    "robust_controller",
    "sampled",
    "save_controller",
    "simulate",
    "steady_state",
    "sweep",
    "triangle",
]
