"""The exact algebra of partial integral operators, and the PIE built from them."""

from piecompiler._operators.display import Displayed, latex
from piecompiler._operators.kernels import Kernels, Size
from piecompiler._operators.operator import PIOperator
from piecompiler._operators.pie import PIE, Origin, View
from piecompiler._operators.quotient import Domain
from piecompiler._operators.ring import exact

__all__ = [
    "PIE",
    "Displayed",
    "Domain",
    "Kernels",
    "Origin",
    "PIOperator",
    "Size",
    "View",
    "exact",
    "latex",
]
