"""The saturation, as a SymPy function."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from piecompiler._errors import ModelError
from piecompiler._operators.constants import add_enclosure, sign


class sat(sp.Function):  # type: ignore[misc]
    """The saturation, as a SymPy function: its argument, clipped to [-1, 1].

    In a model it is a nonlinear term in the sector [0, 1]. For limits of ±m, write `m*sat(z/m)`.

    Parameters
    ----------
    z : sympy.Expr or number
        What to clip.

    Examples
    --------
    >>> z = sp.Symbol("z")
    >>> pc.sat(3), pc.sat(sp.Rational(1, 2)), pc.sat(-z)
    (1, 1/2, -sat(z))
    """

    nargs = 1

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        """SymPy's hook, which simplifies a call as it is made."""
        if z.is_Number:
            return z if z is sp.nan else max(sp.S.NegativeOne, min(z, sp.S.One))
        if z.is_number:
            # SymPy would compare in floating point. What balls cannot decide stays as it is.
            with suppress(ModelError):
                if sign(z - 1) >= 0:
                    return sp.S.One
                return z if sign(z + 1) > 0 else sp.S.NegativeOne
        return -cls(-z) if z.could_extract_minus_sign() else None

    def _eval_is_real(self) -> bool | None:
        return self.args[0].is_extended_real or None

    def _eval_evalf(self, bits: int) -> sp.Expr | None:
        z = self.args[0].evalf(bits // 3 + 1)
        return sp.Float(self.func(z), precision=bits) if z.is_Number else None

    @staticmethod
    def _imp_(z: Any) -> Any:
        """What `lambdify` calls, on an array or a number."""
        return z.clip(-1, 1) if hasattr(z, "clip") else max(min(z, 1), -1)


add_enclosure(sat, lambda ball: ball.max(-1).min(1) if ball.is_finite() else ball)
