"""The .pde text form of a model. Text is parsed by one grammar and never evaluated as code."""

from piecompiler._text.advice import mixed_arguments
from piecompiler._text.reader import load_spec, parse_spec
from piecompiler._text.spec import ModelSpec
from piecompiler._text.values import parse_expression
from piecompiler._text.writer import write_expression, write_spec

__all__ = [
    "ModelSpec",
    "load_spec",
    "mixed_arguments",
    "parse_expression",
    "parse_spec",
    "write_expression",
    "write_spec",
]
