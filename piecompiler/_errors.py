"""Every error and warning that the package raises on purpose."""


class PieCompilerError(Exception):
    """Base of every error raised on purpose.

    It is also what to catch for an option that has no meaning, operators that do not fit, a
    missing solver, a file that cannot be read or written, and a problem that is too large.

    Examples
    --------
    >>> try:
    ...     pc.decay_rate(pc.parse("x' = -x"), degree=-1)
    ... except pc.PieCompilerError as error:
    ...     print(error)
    degree must be a whole number from 0 to 30, not -1
    """


class ModelError(PieCompilerError):
    """A model that is refused. The message shows the term at fault and a remedy.

    Examples
    --------
    >>> try:
    ...     pc.hinf_norm(pc.parse("x' = -x"))
    ... except pc.ModelError as error:
    ...     print(error)
    hinf_norm needs disturbances, and the model declares none
    """


class OperatorError(PieCompilerError):
    """PI operators that do not fit together, or an operator without the property asked of it."""


class ProgramError(PieCompilerError):
    """An LPI program that is malformed or too large, or an option that has no meaning."""


class TooLarge(ProgramError):
    """A computation that is past a stated limit, or would not fit in memory."""


class SolverError(PieCompilerError):
    """A solver that is unknown, not installed or not licensed."""


class FileError(PieCompilerError):
    """A file that cannot be read or written."""


class CertificateError(PieCompilerError):
    """A certificate that does not prove its claim, or whose file cannot be read.

    Examples
    --------
    >>> try:
    ...     pc.verify("missing.json")
    ... except pc.CertificateError:
    ...     print("not proved")
    not proved
    """


class PieCompilerWarning(UserWarning):
    """A result that deserves a second look, or a model that may not be the one that was meant.

    Examples
    --------
    To stop at the first doubt:

    >>> import warnings
    >>> warnings.simplefilter("error", pc.PieCompilerWarning)
    """
