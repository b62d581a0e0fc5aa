"""Causes and corrected lines for a text that was refused. Nothing here decides a meaning."""

from piecompiler._text.advice.corrections import advised, mixed_arguments

__all__ = ["advised", "mixed_arguments"]
