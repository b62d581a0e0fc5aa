"""Every error and warning that the package raises on purpose."""


class PieCompilerError(Exception):
    """Base of every error raised on purpose."""


class ModelError(PieCompilerError):
    """A model that is refused. The message shows the term at fault and a remedy."""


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
    """A certificate that does not prove its claim."""


class PieCompilerWarning(UserWarning):
    """A result that deserves a second look."""
