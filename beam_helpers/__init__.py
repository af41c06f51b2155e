"""Helpers for the notebooks that reproduce arXiv:2104.08025.

__init__.pyi lists the public names. Each loads its own module on first use, so the command starts without NumPy, and
the paper's notebooks without the workbench.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plots")  # or `from beam_helpers import *` would start pyplot
