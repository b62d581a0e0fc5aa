"""The parts of docstrings that many tasks share."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from inspect import cleandoc
from textwrap import fill
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PARTS = {
    "model": """
        model : Model or PIE
            The system, with a value or a range for each parameter. With ranges or nonlinear
            terms it is a family, and the claim covers every member.""",
    "linear_model": """
        model : Model or PIE
            One linear system, with a value for each parameter.""",
    "system": """
        system : Model or PIE
            One linear system, with a value for each parameter.""",
    "degree": """
        degree : int, optional
            The total degree of the unknown kernels, from 0 to 30. A higher one is tighter and
            slower. By default the search raises it as far as that pays.""",
    "program_degree": """
        degree : int, optional
            The total degree of the unknown kernels, from 0 to 30. By default it is the first
            that the task tries, or 3 for a family with fields.""",
    "solver": """
        solver : {"cvxopt", "qics", "mosek"}, optional
            The SDP solver, by default CVXOPT. QICS needs the extra `qics`. MOSEK needs a
            licence, and solving with it is untested. The exact check is the same for all.""",
    "time_limit": """
        time_limit : float, optional
            Seconds after which the best answer so far is returned; its proof may take 2.5 s
            more. By default only a budget of counted work ends the search, and a limit that is
            longer than this budget takes its place.""",
    "back_off": """
        back_off : float, optional
            The share by which the gain is designed above the least bound, which keeps it small
            and smooth. The default is 0.02, or less where no gain at all would be within that.""",
    "plant": """
        model : Model or PIE
            One linear system with controls. With `order` it is a Model with measurements, and may
            be a family: one controller then serves every member.""",
    "order": """
        order : int or "auto", optional
            For output feedback, the number of the controller's states, from 0 to 20. "auto" takes
            the least, up to 8, that comes close to the best. By default the result is a state
            feedback. With an order, `degree` is for the loop's proof, and there is no `form`.""",
    "control_back_off": """
        back_off : float, optional
            The share by which the gain is designed above the least bound, which keeps it small
            and smooth; with order="auto", how close to the best an order must come. The default is
            0.02, or for state feedback less where no gain at all would be within that.""",
    "size": """
        size : int, optional
            The number of Legendre coefficients for each distributed state, from 3 to 400, and at
            most 4000 for all states together. By default it grows until two sizes agree.""",
    "errors": """
        ModelError
            If the model does not suit the task: a parameter has no value, a signal that the
            task needs is missing, or it is a kind of family that the task does not take.
        PieCompilerError
            If an option has no meaning, the form does not fit the model, the solver is not
            available, or the problem is too large. An infeasible LPI is a result, not an error.""",
    "program": """
        Program
            The LPI, to print, `Program.solve`, `Program.write` or `Program.to_picos`.""",
    "program_errors": """
        ModelError
            If the model does not suit the task of the same name.
        PieCompilerError
            If an option has no meaning, or the form does not fit the model.""",
}
_FORMS = {
    "primal": "suits every model. Its storage is an energy of the state.",
    "extended": "is smaller and better conditioned for diffusion. Its storage may hold "
    "derivatives of the state.",
    "dual": "is a second route to the bound, through the dual PIE. A norm needs a model with no "
    "disturbance at the boundary.",
    "extended-dual": "is the extended form on the dual PIE, for the same models as the dual form.",
    "folded": "is for waves that interfere, and for conditions that join the two ends. It "
    "doubles the distributed states.",
}
_FEEDBACK_FORMS = {
    "adjoint": "gives a law on the fields themselves. It needs a `Model` with a constant mass.",
    "extended-dual": "suits diffusion, and gives a law on the highest derivatives in space.",
    "dual": "also gives a law on the highest derivatives, and suits a bare PIE.",
    "riccati": "takes the gain from a discretisation, where the adjoint form does not apply.",
}


def shared(forms: Sequence[str] = ()) -> Callable[[Function], Function]:
    """Fill in each line of a docstring that is a name in braces. `{form}` explains `forms`."""
    parts = {name: cleandoc(text) for name, text in _PARTS.items()}
    parts["form"] = _form(forms, "By default the task chooses, and changes one that falls short.")
    parts["program_form"] = _form(forms, "By default it is the first that the task tries.")

    def filled(function: Function) -> Function:
        if function.__doc__:  # python -OO drops it
            text = cleandoc(function.__doc__)
            function.__doc__ = re.sub(r"(?m)^\{(\w+)\}$", lambda name: parts[name[1]], text)
        return function

    return filled


def _form(forms: Sequence[str], default: str) -> str:
    uses = _FEEDBACK_FORMS if "adjoint" in forms else _FORMS
    names = ", ".join(f'"{form}"' for form in forms)
    items = (
        fill(f'"{form}" {uses[form]}', 92, initial_indent="    - ", subsequent_indent=" " * 6)
        for form in forms
    )
    head = [f"form : {{{names}}}, optional", f"    Which inequality to state. {default}", ""]
    return "\n".join([*head, *items])
