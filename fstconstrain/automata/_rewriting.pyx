"""Terms made from others by changing their caps, their captured texts or their fronts."""

from fstconstrain.automata._meter cimport check_depth, spend
from fstconstrain.automata._store cimport begin
from fstconstrain.automata._terms cimport (
    CAP, CAPTURE, CAPTURES, CONCAT, COUNTS_TOKENS, REPEAT, RESUME, TICKS, UNION, Term, cap, capture,
    concat, empty, ensure_open, fail, huge, resume, union_of, unrolled,
)


def end_token(Term term not None, finish):
    """Count one token against the caps that it entered; `finish` closes a spent cap."""
    return tick(term, finish, 0)


def without_texts(Term term not None):
    """Return the term with nothing captured yet, to tell states apart by all else."""
    return erase_texts(term, 0)


def without_counts(Term term not None):
    """Return the term with no cap near its end, to tell states apart by all else."""
    return erase_counts(term, 0)


def split_prefix(Term term not None, Term prefix not None):
    """Return what follows `prefix` where that very term comes first, and all other outputs."""
    begin()
    return split_off(term, prefix, 0)


cdef Term tick(Term term, object finish, int depth):
    cdef Term member
    if not term.traits & TICKS:
        return term
    check_depth(depth)
    if term.kind == UNION:
        return union_of([tick(member, finish, depth + 1) for member in <tuple>term.extra])
    member = tick(term.left, finish, depth + 1)
    if term.kind == CONCAT:
        return concat(member, tick(term.right, finish, depth + 1))
    return cap(member, term.high - 1, False) if term.high > 1 else <Term?>finish(member)


cdef Term erase_texts(Term term, int depth):
    cdef Term member
    if not term.traits & CAPTURES:
        return term
    check_depth(depth)
    if term.kind == UNION:
        return union_of([erase_texts(member, depth + 1) for member in <tuple>term.extra])
    if term.kind == CONCAT:
        return concat(erase_texts(term.left, depth + 1), erase_texts(term.right, depth + 1))
    if term.kind == CAPTURE:
        return capture(erase_texts(term.left, depth + 1), term.extra[0], b"")
    return resume(term.extra[0], b"") if term.kind == RESUME else term


cdef Term erase_counts(Term term, int depth):
    cdef Term member
    if not term.traits & COUNTS_TOKENS:
        return term
    check_depth(depth)
    if term.kind == UNION:
        return union_of([erase_counts(member, depth + 1) for member in <tuple>term.extra])
    if term.kind == CONCAT:
        return concat(erase_counts(term.left, depth + 1), erase_counts(term.right, depth + 1))
    return cap(term.left, huge(), False) if term.kind == CAP else term


cdef tuple split_off(Term term, Term prefix, int depth):
    cdef Term after = fail, others = fail, member
    if term is prefix:
        return empty, fail
    if term.weight <= prefix.weight:
        return fail, term
    check_depth(depth)
    ensure_open(term)
    spend(1)
    if term.kind == UNION:
        splits = [split_off(member, prefix, depth + 1) for member in <tuple>term.extra]
        after, others = [union_of(list(parts)) for parts in zip(*splits)]
    elif term.kind == REPEAT and not term.left.nullable:
        after, others = split_off(unrolled(term, empty), prefix, depth + 1)
    elif term.kind == CONCAT and term.left.kind == REPEAT and not term.left.left.nullable:
        after, others = split_off(unrolled(term.left, term.right), prefix, depth + 1)
    elif term.kind == CONCAT:
        after, others = split_off(term.left, prefix, depth + 1)
        after, others = concat(after, term.right), concat(others, term.right)
    return (fail, term) if after is fail else (after, others)
