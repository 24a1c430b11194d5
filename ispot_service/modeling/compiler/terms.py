"""A compiled piece of a formula, with what can be proven about it.

Ranges and curvature follow the rules of disciplined convex programming. They prove models convex, and
tell where abs, min and max can be replaced by auxiliary variables. A range covers all rows of a vector.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.symbolic import Expr, is_semidefinite
from ispot_service.modeling.tables.axes import Axes

Range = tuple[float, float]
ANY_VALUE: Range = (-math.inf, math.inf)


@dataclass(slots=True)
class Term:
    varying: Expr
    """The part that depends on variables; None in a constant."""
    constant: float | Array
    """Added to that. It is kept apart so that an offset of 1e9 costs no digits."""
    shape: tuple[int, ...]
    range: Range
    convex: bool = True
    concave: bool = True
    degree: float = 0
    """As a polynomial; infinite when it is none."""
    nonsmooth: dict[int, int] = field(default_factory=dict)
    """For each abs, min or max inside: 1 if the term rises with it, -1 if it falls, 0 if not known."""
    is_squares: bool = False
    """A sum of squares of terms whose sizes are convex, so that its root, a distance, is convex too."""
    axes: Axes = ()
    width: int = 1
    """About how many terms each element adds up, since the last function or total of its own."""

    @property
    def is_constant(self) -> bool:
        return self.varying is None

    @property
    def expr(self) -> Expr:
        if self.varying is None:
            return _number(self.constant)
        if isinstance(self.constant, float) and self.constant == 0:
            return self.varying
        return self.varying + _number(self.constant)

    @property
    def sign(self) -> int:
        return 1 if self.range[0] >= 0 else -1 if self.range[1] <= 0 else 0


def _number(value: float | Array) -> Expr:
    return value if isinstance(value, float) else ca.DM(value.ravel())


def constant(value: float | Array) -> Term:
    if isinstance(value, float) or value.ndim == 0:
        return Term(None, float(value), (), (float(value), float(value)))
    return Term(None, value, value.shape, (float(value.min()), float(value.max())))


def merged_nonsmooth(parts: Iterable[tuple[Term, int]]) -> dict[int, int]:
    """The kinks of a result that moves with each part in the given direction."""
    merged: dict[int, int] = {}
    for term, direction in parts:
        for kink, inner in term.nonsmooth.items():
            merged[kink] = (
                inner * direction if merged.get(kink, inner * direction) == inner * direction else 0
            )
    return merged


def range_product(left: Range, right: Range) -> Range:
    products = [a * b if a and b else 0.0 for a in left for b in right]
    return min(products), max(products)


def checked_range(low: float, high: float) -> Range:
    return ANY_VALUE if math.isnan(low) or math.isnan(high) else (low, high)


def add(terms: list[Term]) -> Term:
    fixed: float | Array = 0.0
    for term in terms:
        fixed = fixed + term.constant
    varying = [term.varying for term in terms if not term.is_constant]
    if not varying:
        return constant(fixed)
    shape = max(term.shape for term in terms)
    total = sum(varying[1:], varying[0]) if shape or len(varying) < 8 else ca.sum1(ca.vcat(varying))
    if shape and total.numel() != math.prod(shape):
        total = ca.repmat(total, math.prod(shape))
    return Term(
        total,
        fixed,
        shape,
        checked_range(sum(term.range[0] for term in terms), sum(term.range[1] for term in terms)),
        all(term.convex for term in terms),
        all(term.concave for term in terms),
        max(term.degree for term in terms),
        merged_nonsmooth((term, 1) for term in terms),
        all(term.is_squares or (term.is_constant and term.sign > 0) for term in terms),
        width=sum(term.width for term in terms if not term.is_constant),
    )


def negate(term: Term) -> Term:
    return multiply(constant(-1.0), term)


def _product(left: Term, right: Term, varying: Expr, fixed: float | Array, shape: tuple[int, ...]) -> Term:
    factor, other = (left, right) if left.is_constant else (right, left)
    convex = concave = False
    if factor.is_constant and other.degree <= 1:
        convex = concave = True
    elif factor.is_constant and factor.sign:
        convex, concave = (other.convex, other.concave) if factor.sign > 0 else (other.concave, other.convex)
    nonsmooth = merged_nonsmooth([(left, right.sign), (right, left.sign)])
    span = range_product(left.range, right.range)
    is_squares = other.is_squares and factor.is_constant and factor.sign > 0
    degree = left.degree + right.degree
    return Term(
        varying, fixed, shape, span, convex, concave, degree, nonsmooth, is_squares, width=other.width
    )


def _is_big_switch(factor: Term, other: Term) -> bool:
    """Such as 1e20*(1 - open). Multiplied out, its constant would swallow the others of its formula."""
    size = max(map(abs, factor.range))
    if not (1e6 < size < math.inf and other.degree == 1 and other.range[0] <= 0 <= other.range[1]):
        return False
    return bool(np.any(other.constant) and np.isin(np.abs(other.constant), range(10)).all())


def multiply(left: Term, right: Term) -> Term:
    shape = max(left.shape, right.shape)
    if left.is_constant and right.is_constant:
        return constant(left.constant * right.constant)
    if left.is_constant or right.is_constant:
        factor, other = (left, right) if left.is_constant else (right, left)
        # A factor without a value shows in the constant alone, where an `if` can still leave it out.
        slope = (
            factor.constant
            if math.isfinite(sum(factor.range))
            else np.nan_to_num(factor.constant, posinf=0, neginf=0) + np.zeros(1)
        )
        if _is_big_switch(factor, other):
            return _product(left, right, _number(slope) * other.expr, 0.0, shape)
        return _product(left, right, _number(slope) * other.varying, factor.constant * other.constant, shape)
    return _product(left, right, left.expr * right.expr, 0.0, shape)


def _sparse(cells: Array) -> Expr:
    columns, rows = np.nonzero(cells.T)
    starts = np.searchsorted(columns, np.arange(cells.shape[1] + 1))
    return ca.DM(
        ca.Sparsity(*cells.shape, starts.tolist(), rows.tolist()), cells[rows, columns].tolist() or 0
    )


def matmul(left: Term, right: Term) -> Term:
    if left.is_constant and right.is_constant:
        return constant(np.asarray(left.constant) @ np.asarray(right.constant))
    if len(left.shape) == len(right.shape) == 1:
        return total(multiply(left, right))
    matrix, vector = (left, right) if len(left.shape) == 2 else (right, left)
    cells = np.asarray(matrix.constant) if matrix is left else np.asarray(matrix.constant).T
    is_finite = np.isfinite(cells).all(axis=1)
    fixed = 0.0 if is_finite.all() else np.where(is_finite, 0.0, np.nan)  # faults are found by this part
    product = _product(left, right, ca.mtimes(_sparse(cells), vector.expr), fixed, cells.shape[:1])
    width = vector.width * int(np.count_nonzero(cells, axis=1).max())
    return replace(product, range=range_product(product.range, (cells.shape[1], cells.shape[1])), width=width)


def quadratic_form(product: Term, matrix: Term, vector: Term) -> Term:
    """`product` is vector @ matrix @ vector. With a covariance for the matrix, it is a sum of squares."""
    cells = np.asarray(matrix.constant)
    if (
        vector.degree != 1
        or not matrix.is_constant
        or len(vector.shape) != 1
        or not is_semidefinite((cells + cells.T) / 2)
    ):
        return product
    return replace(product, range=(0.0, product.range[1]), convex=True, is_squares=True)


def total(term: Term) -> Term:
    fixed = float(np.broadcast_to(term.constant, term.shape).sum())
    if term.is_constant:
        return constant(fixed)
    count = math.prod(term.shape)
    span = range_product(term.range, (count, count))
    return replace(
        term,
        varying=ca.sum1(term.varying),
        constant=fixed,
        shape=(),
        range=span,
        axes=(),
        width=term.width * count,
    )


def compose(inner: Term, expr: Expr, span: Range, direction: int, bend: int) -> Term:
    """A function of `inner` that rises or falls (direction 1, -1) and is convex or concave (bend 1, -1).

    Zero stands for neither.
    """
    keeps_bend = inner.degree <= 1 or {1: inner.convex, -1: inner.concave, 0: False}[direction * bend]
    convex, concave = keeps_bend and bend > 0, keeps_bend and bend < 0
    nonsmooth = merged_nonsmooth([(inner, direction)])
    return Term(expr, 0.0, inner.shape, checked_range(*span), convex, concave, math.inf, nonsmooth)


def power(base: Term, exponent: Term) -> Term:
    if base.is_constant and exponent.is_constant:
        return constant(np.power(base.constant, exponent.constant))
    if base.is_constant and base.range[0] > 0:
        return elementary("exp", multiply(elementary("log", base), exponent))
    p = exponent.range[0]
    if not exponent.is_constant or p != exponent.range[1]:
        nonsmooth = merged_nonsmooth([(base, 0), (exponent, 0)])
        shape = max(base.shape, exponent.shape)
        return Term(base.expr**exponent.expr, 0.0, shape, ANY_VALUE, False, False, math.inf, nonsmooth)
    base = add([base, constant(np.zeros(exponent.shape))])
    if p in (0, 1):
        return base if p else constant(np.ones(base.shape))
    low, high = base.range
    if p == 0.5:
        return elementary("sqrt", base)
    if not p.is_integer():
        low, high = max(low, 0.0), max(high, 0.0)
    ends = np.power([low + 0.0, high], p).tolist()
    span: Range = (min(ends), max(ends))
    if low >= 0:
        direction, bend = (1 if p > 0 else -1), (-1 if 0 < p < 1 else 1)
    elif p < 0:
        span, direction, bend = ANY_VALUE, 0, 0
    elif p % 2:
        direction, bend = 1, (-1 if high <= 0 else 0)
    else:
        span, direction, bend = (span if high <= 0 else (0.0, span[1])), base.sign, 1
    result = compose(base, base.expr**p, span, direction, bend)
    if p > 0 and p.is_integer():
        has_convex_size = base.degree == 1 or {1: base.convex, -1: base.concave, 0: False}[base.sign]
        result.degree, result.is_squares = base.degree * p, p == 2 and has_convex_size
    return result


_RISING = {"exp": 1, "log": -1, "log10": -1, "log2": -1, "sqrt": -1}
"""Each with its bend."""
_S_SHAPED = {"atan": -1, "tanh": -1, "sinh": 1, "asin": 1, "asinh": -1}
"""These rise too, with this bend above zero and the other below."""
_OTHERS: dict[str, Range] = {"tan": ANY_VALUE, "acos": (0.0, math.pi)}
_CRESTS = {"sin": math.pi / 2, "cos": 0.0}


def _wave_range(function: str, low: float, high: float) -> Range:
    """The values at the ends, unless a trough or a crest lies between them."""
    if not max(abs(low), abs(high)) < 1e6:
        return -1.0, 1.0
    ends = getattr(np, function)([low, high]).tolist()
    has_trough, has_crest = (
        (at - low) % math.tau <= high - low for at in (_CRESTS[function] + math.pi, _CRESTS[function])
    )
    return -1.0 if has_trough else min(ends), 1.0 if has_crest else max(ends)


def elementary(function: str, term: Term) -> Term:
    numeric = getattr(np, function)
    if term.is_constant:
        return constant(numeric(term.constant))
    expr = ca.log(term.expr) / math.log(2) if function == "log2" else getattr(ca, function)(term.expr)
    if function in _CRESTS:
        return compose(term, expr, _wave_range(function, *term.range), 0, 0)
    if function in _OTHERS:
        return compose(term, expr, _OTHERS[function], 0, 0)
    if function == "cosh":
        return compose(term, expr, (1.0, float(np.cosh(term.range).max())), term.sign, 1)
    domain = (
        (-1.0, 1.0) if function == "asin" else (0.0, math.inf) if _RISING.get(function) == -1 else ANY_VALUE
    )
    low, high = numeric(np.clip(term.range, *domain))
    result = compose(
        term, expr, (float(low), float(high)), 1, _RISING.get(function) or _S_SHAPED[function] * term.sign
    )
    result.convex |= function == "sqrt" and term.is_squares
    return result
