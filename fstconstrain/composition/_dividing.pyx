"""Dividing a term by what it starts with: wide heads, which get terminal labels, and the rest."""

cimport cython
from libc.stdint cimport int64_t

from fstconstrain.automata._bytesets cimport (
    ByteSet, is_blank, is_wide, reaches, restrict, set_all, unite,
)
from fstconstrain.automata._meter cimport check_depth, spend
from fstconstrain.automata._store cimport ENTRY_BYTES, store
from fstconstrain.automata._terms cimport (
    AND, CAP, CAPTURE, CONCAT, LOOPS, NAMES_TOKENS, NOT, OPAQUE, REPEAT, STACKED, TRIM,
    UNBOUNDED, UNION, UNTRIMMED, WIDE, Term, after_one_copy, capture, concat, empty,
    ensure_open, expansion_of, fail, frontier, intersection, is_call, is_fork, lower_node, repeat,
    trim, uncollected, union_of,
)
from fstconstrain.composition._shortcuts cimport DROPPED_COUNT, EXCLUSION, Shortcuts, takes

# How far past a wide first character to look for the loop that it leads into.
cdef int MAX_EXTENSIONS = 6


@cython.final
@cython.no_gc
cdef class Part:
    """The outputs of a term that start inside `head`.

    They are those of `head` and `after`, and of each pair in `inexact`: a real head, which a token
    can tell from `head`, and what follows that.
    """

    cdef Part with_whole(self, Term whole):
        cdef Part copy = Part.__new__(Part)
        copy.head, copy.whole, copy.edges = self.head, whole, self.edges
        copy.is_last, copy.is_endless = self.is_last, self.is_endless
        copy.is_sealed, copy.sequel, copy.inexact = self.is_sealed, self.sequel, ()
        return copy

    cdef Part into_sequel(self):
        """Extend the head past its capture's end, so that few tokens have to ask what follows."""
        cdef Part longer = self.with_whole(self.whole)
        cdef Term onward = lower_node(self.sequel.onward, 0)
        longer.head = concat(self.head, lower_node(self.sequel.free, 0))
        ensure_open(longer.head)
        ensure_open(onward)
        longer.edges.exits, longer.inexact = onward.first, self.inexact
        return longer

    cdef bint is_short(self) noexcept:
        """Tell whether most tokens would run through the head, and on into whatever follows."""
        return self.is_last and self.whole is self.head and not self.head.traits & (LOOPS | STACKED)

    cdef int exit_to(self, Term tail) except -1:
        if self.is_last:
            ensure_open(tail)
            unite(&self.edges.exits, &tail.first)
            self.is_last = tail.nullable
        return 0


cdef Part new_part(Term head, Term whole):
    cdef Part part = Part.__new__(Part)
    ensure_open(head)
    part.head, part.whole, part.edges.starts, part.is_last = head, whole, head.first, True
    # A part starts inside its head, so it has a first copy of a repeat anyway.
    if whole is head or whole.low <= 1:
        part.after, part.inexact = empty, ()
    else:
        part.inexact = ((whole, empty),)
    return part


cdef tuple ways_after(Part part, Term tail):
    """A short head takes in the start of its tail, so it meets each branch of a fork apart."""
    return <tuple>tail.extra if is_fork(tail) and part.is_short() else (tail,)


cdef inline bint is_clamped_exactly(Term real, Term clamped) noexcept:
    """Only a dropped lower bound lets a token leave where it could not leave the real term."""
    return clamped is real or real.kind == REPEAT and real.low == 0


@cython.final
@cython.no_gc
cdef class Division:
    """A term's non-empty outputs, and perhaps more that start like a head of `excluded`."""

    def __cinit__(self):
        self.parts, self.rest, self.excluded, self.vouchers = (), fail, (), ()


@cython.final
cdef class Divider:
    def __cinit__(self, int64_t longest_token, Shortcuts shortcuts):
        self.longest_token, self.shortcuts, self.divisions = longest_token, shortcuts, {}

    cdef Division divide(self, Term term, int depth):
        cdef Division division = self.divisions.get(term)
        if division is None:
            check_depth(depth)
            ensure_open(term)
            division = self.new_division(term, depth + 1)
            store.keep(self.divisions, term, division, ENTRY_BYTES)
        return division

    cdef Division new_division(self, Term term, int depth):
        if is_blank(&term.first):
            return Division()
        cdef bint is_atom = not (term.traits & (STACKED | LOOPS) or term.nullable)
        if is_atom and not is_wide(&term.first):
            return only_rest(term)
        if term.kind == CONCAT or term.kind == UNION and not is_atom:
            return self.divide_branches(term, depth)
        if is_call(term):
            return with_wide_rest_labelled(self.divide(expansion_of(term), depth))
        if term.kind == CAP:
            return self.divide(term.left, depth)
        if term.kind == CAPTURE:
            return captured(self.divide(term.left, depth), term)
        if term.kind == TRIM and has_exclusions(term.left) and takes(self.shortcuts, EXCLUSION):
            return self.divide_exclusion(term.left, depth)
        if term.kind == REPEAT and not is_simple_loop(term):
            return self.joined({term.left: after_one_copy(term)}, depth)
        if term.traits & STACKED or term.kind != REPEAT and not is_wide(&term.first):
            return only_rest(term)
        cdef Division division = Division()
        cdef Part part = new_part(self.clamped(term), term)
        part.is_endless = term.kind == REPEAT and term.high == UNBOUNDED
        division.parts = (part,)
        return division

    cdef Division divide_branches(self, Term term, int depth):
        if term.kind == CONCAT and is_narrow(term.left):
            return only_rest(term)
        cdef Division division = self.joined(frontier(term, -1), depth)
        # With nothing taken out, the term itself is better to walk: advancing reuses its steps.
        return division if division.parts or division.excluded or term.nullable else only_rest(term)

    cdef Division joined(self, dict branches, int depth):
        """Divide each head, put its tail after the pieces, and merge those that start alike."""
        cdef Division division = Division(), inner
        cdef Term head, tail
        cdef Part part
        cdef list parts = [], excluded = [], rests = []
        for head, tail in branches.items():
            if is_narrow(head):
                rests.append(concat(head, tail))
                unite(&division.rest_starts, &head.first)
                continue
            inner = self.divide(head, depth)
            for part in inner.parts:
                for way in ways_after(part, tail):
                    parts.append(self.followed(part, way))
            for part in inner.excluded:
                part = part.with_whole(fail)
                part.exit_to(tail)
                excluded.append(part)
            for voucher, after in inner.vouchers:
                division.vouchers += ((voucher, concat(after, tail)),)
            if inner.rest is not fail:
                rests.append(concat(inner.rest, tail))
                unite(&division.rest_starts, &inner.rest_starts)
        division.parts, division.excluded = merged_by_head(parts), merged_by_head(excluded)
        division.rest = union_of(rests)
        return division

    cdef Part followed(self, Part part, Term tail):
        if tail is empty:
            return part
        cdef Part longer = part.with_whole(concat(part.whole, tail))
        if part.is_short():
            tail = self.extend_head(longer, tail)
        else:
            if part.after is not None:
                longer.after = concat(part.after, tail)
            if part.inexact:
                longer.inexact = tuple([(real, concat(rest, tail)) for real, rest in part.inexact])
        longer.exit_to(tail)
        return longer

    cdef Term extend_head(self, Part part, Term tail):
        """Move the start of `tail` into a head that most tokens would leave; return the rest."""
        cdef Term item, after, clamped, real = None
        for _ in range(MAX_EXTENSIONS):
            item, after = tail, empty
            while item.kind == CONCAT:
                item, after = item.left, concat(item.right, after)
            if item is empty or item.traits & (STACKED | NAMES_TOKENS):
                break
            # A clamped item has more exits than the real one, which only the last may have.
            clamped = self.clamped(item)
            if not is_clamped_exactly(item, clamped):
                real = concat(part.head, item)
            part.head, tail = concat(part.head, clamped), after
            if item.traits & LOOPS:
                break
        ensure_open(part.head)
        part.after, part.inexact = (tail, ()) if real is None else (None, ((real, tail),))
        return tail

    cdef Term clamped(self, Term term):
        """Drop the counts of a repeat that no single token can see."""
        if term.kind != REPEAT or term.high == 1 or not takes(self.shortcuts, DROPPED_COUNT):
            return term
        return repeat(term.left, 0, UNBOUNDED if term.high > self.longest_token else term.high)

    cdef Division divide_exclusion(self, Term both, int depth):
        cdef Division division = Division()
        cdef Term member
        cdef list kept = []
        for member in <tuple>both.extra:
            if is_exclusion(member):
                division.excluded += (new_part(member.left, fail),)
            else:
                kept.append(member)
        cdef Division inner = self.divide(trim(intersection(kept, depth), depth), depth)
        division.parts = inner.parts
        division.rest, division.rest_starts = inner.rest, inner.rest_starts
        division.excluded += inner.excluded
        return division


cdef Division only_rest(Term term):
    cdef Division division = Division()
    division.rest, division.rest_starts = term, term.first
    return division


cdef Division with_wide_rest_labelled(Division inner):
    """A rule with many ways to start, such as keywords, is worth a label for all its callers."""
    if not is_wide(&inner.rest_starts) or inner.rest.traits & (STACKED | LOOPS | NAMES_TOKENS):
        return inner
    cdef Division division = Division()
    cdef Part part = labelled(inner.rest, inner.rest_starts)
    division.parts, division.excluded = merged_by_head([*inner.parts, part]), inner.excluded
    division.vouchers = inner.vouchers
    return division


cdef tuple merged_by_head(list parts):
    cdef dict groups = {}
    cdef Part part
    if len(parts) > 1:
        spend(len(parts))
        for part in parts:
            groups.setdefault(part.head, []).append(part)
        parts = [merged(group) for group in groups.values()]
    return uncollected(tuple(parts))


cdef Part merged(list parts):
    """Make one part of several with the same head."""
    cdef Part part = parts[0]
    if len(parts) == 1:
        return part
    cdef Part whole = part.with_whole(union_of([part.whole for part in parts]))
    cdef list afters = [part.after for part in parts if part.after is not None]
    whole.after = union_of(afters) if afters else None
    whole.inexact = tuple([way for part in parts for way in part.inexact])
    spend(len(whole.inexact))
    for part in parts:
        unite(&whole.edges.starts, &part.edges.starts)
        unite(&whole.edges.exits, &part.edges.exits)
        whole.is_sealed |= part.is_sealed
        whole.is_last |= part.is_last
        whole.is_endless &= part.is_endless
        whole.sequel = whole.sequel if whole.sequel is part.sequel else None
    return whole


cdef Division captured(Division inner, Term term):
    """Put each piece back under the capture `term`. What follows a capture is not known yet.

    Under a capture every text is a state of its own, so a head takes in as much as it can.
    """
    cdef Division division = Division()
    cdef Part part
    cdef list parts = []
    source, text = term.extra
    for part in inner.parts:
        if part.is_endless and not part.inexact and not part.whole.traits & OPAQUE:
            part = labelled(part.whole, part.edges.starts)
            part.is_endless = True
        parts.append(part)
    # An opening quote is better left to the labels of its subtree. Text beyond ASCII has none.
    cdef bint suits_label = not inner.rest.traits & WIDE or reaches(&inner.rest_starts, 0xC2)
    if inner.rest is not fail and suits_label and not inner.rest.traits & STACKED:
        parts.append(labelled(inner.rest, inner.rest_starts))
    else:
        division.rest, division.rest_starts = capture(inner.rest, source, text), inner.rest_starts
    division.parts = tuple(
        [sealed(part, capture(part.whole, source, text), source[4]) for part in parts]
    )
    division.excluded = tuple([sealed(part, fail, None) for part in inner.excluded])
    if division.excluded and source[4] is not None:
        division.vouchers = ((term, empty),)
    return division


cdef Part labelled(Term head, ByteSet starts):
    cdef Part part = new_part(head, head)
    restrict(&part.edges.starts, &starts)
    return part


cdef Part sealed(Part part, Term whole, object sequel):
    cdef bint is_all = part.head is part.whole
    part = part.with_whole(whole)
    part.is_sealed, part.inexact, part.sequel = True, ((whole, empty),), sequel if is_all else None
    if part.is_last:
        set_all(&part.edges.exits, True)
        part.is_last = False
    return part


cdef bint is_simple_loop(Term term) noexcept:
    """Tell whether a repeat is worth a label of its own, and not just one for its first copy."""
    if term.high == 1 or term.traits & (STACKED | NAMES_TOKENS):
        return False
    return is_wide(&term.first) or not term.left.traits & LOOPS


cdef inline bint is_exclusion(Term member) noexcept:
    """Tell whether a member of an intersection only takes out texts that few tokens can start."""
    return member.kind == NOT and not member.traits & WIDE


cdef bint has_exclusions(Term term) except -1:
    """Tell whether `term` is an intersection with exclusions that can be set aside."""
    cdef Term member
    cdef bint keeps = False, keeps_empty = True, excludes = False, excludes_empty = False
    if term.kind != AND:
        return False
    for member in <tuple>term.extra:
        if is_exclusion(member):
            excludes, excludes_empty = True, excludes_empty or not member.nullable
        else:
            keeps |= not member.traits & UNTRIMMED
            keeps_empty &= member.nullable
    return keeps and excludes and not (keeps_empty and excludes_empty)
