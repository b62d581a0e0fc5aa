"""dT/dt, d/dt T, ∂²T/∂x² and ∂_x T, respelled as T with subscripts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from lark import Token

from piecompiler._errors import ModelError
from piecompiler._text.hints import bad_partial
from piecompiler._text.limits import MAX_ORDER, require
from piecompiler._text.literals import read_number
from piecompiler._text.scope import Scope
from piecompiler._text.source import Source
from piecompiler._text.tokens import END
from piecompiler._text.vocabulary import name_of

_MARKS = ("SUBSCRIPT", "PRIMES")
_POWERS = ("_POWER", "SUPERSCRIPT")
_OPERAND_ENDS = ("NAME", "QUOTED", "RPAR", "SUPERSCRIPT", *_MARKS)
_WHOLE_NUMBER = re.compile(r"[0-9]+\.?|[⁰¹²³⁴-⁹]+")


class Inserted(Token):
    """A subscript that was typed in another notation."""


def subscripts(variables: Sequence[str], place: Token) -> list[Token]:
    return [Inserted.new_borrow_pos("SUBSCRIPT", f"_{variable}", place) for variable in variables]


def part_of(name: Token, start: int, text: str) -> Token:
    """The name `text`, which was typed `start` characters into `name`."""
    part = name.update("NAME", text)
    part.column = (name.column or 1) + start
    return part


class Leibniz:
    """A `d` is read as a differential only over a `dt` or `dx` that is no name of the model."""

    def __init__(self, source: Source, tokens: Sequence[Token], scope: Scope) -> None:
        self._source, self._scope = source, scope
        self._tokens = [*tokens, END, END]
        self._closing: dict[int, int] = {}
        opened: list[int] = []
        for index, token in enumerate(tokens):
            if token.type == "LPAR":
                opened.append(index)
            elif token.type == "RPAR" and opened:
                self._closing[opened.pop()] = index
        self._replaced: dict[int, list[Token]] = {}
        self._appended: dict[int, list[Token]] = defaultdict(list)
        self.differentials: list[Token] = []
        """The tokens such as dT and dt, which must not be names as well."""
        self.operands: set[str] = set()

    def respelled(self) -> Iterator[Token]:
        for index, token in enumerate(self._tokens[:-2]):
            if index not in self._replaced and (token.type == "PARTIAL" or token[:1] == "d"):
                with self._source.blaming(token):
                    if found := self._derivative(index, 0):
                        self._check_before(index, found[1])
            yield from self._replaced.get(index, [token])
            yield from self._appended.get(index, ())

    def _derivative(self, start: int, outer_order: int) -> tuple[int, int] | None:
        """Respell what starts here. Returns where its subscripts go, and the index past its end."""
        require(outer_order, MAX_ORDER, "the order of the derivative")
        first = self._tokens[start]
        if first.type == "PARTIAL":
            if found := self._subscripted(start, outer_order) or self._quotient(start, outer_order):
                return found
            raise self._source.error(first, bad_partial(self._scope))
        is_differential = first == "d" or (
            first[:1] == "d" and first[1:2].isalpha() and self._is_free(first)
        )
        return self._quotient(start, outer_order) if is_differential else None

    def _subscripted(self, start: int, outer_order: int) -> tuple[int, int] | None:
        """∂_x T, ∂_x^2 T, ∂²_x T and ∂²_xt T."""
        order, index = self._order(start + 1)
        mark = self._tokens[index]
        symbols = self._scope.subscript(name_of(mark)) if mark.type == "SUBSCRIPT" else None
        if symbols is None:
            return None
        order, index = self._order(index + 1) if index == start + 1 else (order, index + 1)
        variables = self._scope.spellings(symbols) * (order if len(symbols) == 1 else 1)
        if order not in (1, len(variables)):
            return None
        return self._operator(start, index, variables, outer_order)

    def _quotient(self, start: int, outer_order: int) -> tuple[int, int] | None:
        tokens, first = self._tokens, self._tokens[start]
        is_fused = len(first) > 1
        order, operand = (1, start) if is_fused else self._order(start + 1)
        if first == "d" and tokens[start + 1].type == "LPAR" and not self._is_free(first):
            return None
        bar = self._operand_end(operand)
        if tokens[bar].type != "DIVIDE":
            return None
        variables, end = self._denominator(bar + 1, order)
        if not variables:
            return None
        if len(variables) != order or tokens[end].type in (*_POWERS, *_MARKS):
            raise self._source.error(
                first,
                "the orders above and below the bar differ: write d^2T/dt^2 for a second "
                "derivative, or (dT/dt)^2 for a square",
            )
        if bar == operand:
            return self._operator(start, end, variables, outer_order)
        self._drop(start, operand)
        self._drop(bar, end)
        if is_fused:
            self.differentials.append(first)
            self._replaced[start] = [part_of(first, 1, first[1:])]
        self.operands.add(tokens[operand][is_fused:])
        self._appended[bar - 1] += subscripts(variables, first)
        if end not in self._closing:
            return bar - 1, end
        self._check_point(start, end)
        return bar - 1, self._closing[end] + 1

    def _operator(
        self, start: int, operand: int, variables: list[str], outer_order: int
    ) -> tuple[int, int]:
        inner = self._derivative(operand, outer_order + len(variables))
        end = inner[1] if inner else self._operand_end(operand)
        slot = inner[0] if inner else end - 1
        operator = self._typed(start, operand)
        if end == operand:
            raise self._error(start, f"put what {operator} acts on in round brackets after it")
        if self._tokens[end].type in ("TIMES", "DIVIDE", *_POWERS):
            following = self._operand_end(end + 1) if self._tokens[end].type != "SUPERSCRIPT" else 0
            following += self._tokens[end + 1].type == "NUMBER"
            head, tail = self._typed(operand, end), self._typed(end, max(following, end + 1))
            raise self._error(
                start,
                f"it is not clear how far {operator} reaches: write {operator}({head}{tail}) or "
                f"({operator} {head}){tail}",
            )
        self._drop(start, operand)
        self.operands.add(self._tokens[operand])
        self._appended[slot] += subscripts(variables, self._tokens[start])
        return slot, end

    def _order(self, index: int) -> tuple[int, int]:
        """The power that stands here, or else 1, and the index past it."""
        kind = self._tokens[index].type
        written = self._tokens[index + (kind == "_POWER")]
        if kind not in _POWERS or not _WHOLE_NUMBER.fullmatch(written) or not read_number(written):
            return 1, index
        # An order past the limit is refused once it is known to be an order.
        return min(int(read_number(written)), MAX_ORDER + 1), index + 1 + (kind == "_POWER")

    def _denominator(self, index: int, order: int) -> tuple[list[str], int]:
        variables: list[str] = []
        while len(variables) < order:
            token, known = self._tokens[index], self._scope.subscripts
            if token.type == "PARTIAL" or token == "d":
                names, after = [str(self._tokens[index + 1])], index + 2
            elif token[:1] == "d" and self._is_free(token):
                names, after = (
                    [token[1:]] if token[1:] in known else token[1:].split("d"),
                    index + 1,
                )
            else:
                break
            if not all(name in known for name in names):
                break
            self.differentials += [token] * (len(token) > 1)
            power, index = self._order(after)
            variables += [*names[:-1], *names[-1:] * power]
        require(min(len(variables), order), MAX_ORDER, "the order of the derivative")
        return variables, index

    def _operand_end(self, index: int) -> int:
        """Past a name or a bracket with its arguments and marks, if one starts here."""
        if self._tokens[index].type in ("NAME", "QUOTED"):
            index += 1
        elif index not in self._closing:
            return index
        while index in self._closing or self._tokens[index].type in _MARKS:
            index = self._closing.get(index, index) + 1
        return index

    def _check_before(self, start: int, end: int) -> None:
        index = start - 1
        if self._tokens[index].type in _OPERAND_ENDS or index in self._replaced:
            raise self._error(start, "an operator is missing, such as `*` for a product")
        while self._tokens[index].type == "SIGN":
            index -= 1
        if self._tokens[index].type in ("DIVIDE", "_POWER"):
            sign, typed = self._tokens[index], self._typed(start, end)
            raise self._error(
                start,
                f"after `{sign}`, {typed} could be a derivative or a further division: write "
                f"{sign}({typed}), or declare the names to divide by",
            )

    def _check_point(self, start: int, bracket: int) -> None:
        end, time = self._closing[bracket], next(iter(self._scope.subscripts))
        if not any(token in (time, ",") for token in self._tokens[bracket:end]):
            typed, inside = self._typed(start, bracket), self._typed(bracket + 1, end)
            raise self._error(
                bracket,
                f"this bracket could be a point or a factor: write {typed}({time}, {inside}) or "
                f"{typed}*({inside})",
            )

    def _is_free(self, name: Token) -> bool:
        return (
            name.type == "NAME" and self._scope.split(name_of(name))[0] not in self._scope.meanings
        )

    def _drop(self, start: int, end: int) -> None:
        self._replaced.update((index, []) for index in range(start, end))

    def _typed(self, start: int, end: int) -> str:
        text = self._source.text[self._tokens[start].start_pos : self._tokens[end - 1].end_pos]
        return " ".join(text[:80].split())

    def _error(self, index: int, message: str) -> ModelError:
        return self._source.error(self._tokens[index], message)
