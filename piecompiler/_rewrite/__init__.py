"""From a flat system to its PIE, in passes that each remove one feature."""

from piecompiler._rewrite.adjoint import adjoint_pie
from piecompiler._rewrite.pipeline import Rewritten, compile_system

__all__ = ["Rewritten", "adjoint_pie", "compile_system"]
