# Splitting a term by what it starts with: loops, which get terminal labels, and the rest.

# How far past a wide first character to look for the loop that it leads into.
cdef int MAX_EXTENSIONS = 6


@cython.final
@cython.no_gc
cdef class Part:
    """The outputs of a term that start inside `head`."""

    cdef Term head
    cdef Term whole      # the head and all that follows it
    cdef ByteSet exits   # the bytes that can follow the head
    cdef bint is_last    # whether the head can end the whole, so that more exits may come


@cython.final
@cython.no_gc
cdef class Split:
    """A term's non-empty outputs, and perhaps more that start like a term of `excluded`."""

    cdef list parts
    cdef Term rest
    cdef ByteSet rest_starts
    cdef list excluded   # parts whose heads were set aside; their wholes are unused

    def __cinit__(self):
        self.parts, self.rest, self.excluded = [], fail, []


@cython.final
cdef class Splitter:
    cdef int64_t longest_token
    cdef dict splits

    def __cinit__(self, int64_t longest_token):
        self.longest_token, self.splits = longest_token, {}

    cdef Split split(self, Term term, int depth):
        known = self.splits.get(term)
        if known is None:
            check_depth(2 * depth)
            ensure_open(term)
            known = self.splits[term] = self.new_split(term, depth + 1)
            charge(ENTRY_BYTES)
        return <Split>known

    cdef Split new_split(self, Term term, int depth):
        if is_blank(&term.first):
            return Split()
        if not term.traits & (STACKED | LOOPS) and not is_wide(&term.first):
            return only_rest(term)
        if term.kind == CONCAT or term.kind == UNION and term.traits & (STACKED | LOOPS):
            return self.split_branches(term, depth)
        if is_call(term):
            return self.split(expansion_of(term), depth)
        if term.kind == CAP:
            return self.split(term.left, depth)
        if term.kind == CAPTURE:
            return captured(self.split(term.left, depth), term)
        if term.kind == TRIM and is_small_exclusion(term.left):
            return self.split_exclusion(term.left, depth)
        if term.kind == REPEAT and not is_simple_loop(term):
            return self.joined({term.left: after_one_copy(term)}, depth)
        if term.traits & STACKED or term.kind != REPEAT and not is_wide(&term.first):
            return only_rest(term)
        cdef Split split = Split()
        split.parts.append(new_part(self.clamped(term), term))
        return split

    cdef Split split_branches(self, Term term, int depth):
        cdef Split split = self.joined(frontier(term, -1), depth)
        # With nothing taken out, the term itself is better to walk: advancing reuses its steps.
        return split if split.parts or split.excluded else only_rest(term)

    cdef Split joined(self, dict branches, int depth):
        """Split each head, put its tail after the pieces, and merge those that start alike."""
        cdef Split split = Split(), inner
        cdef Term head, tail
        cdef Part part
        cdef list rests = []
        for head, tail in branches.items():
            if head.kind == BYTES and not head.traits & WIDE:
                rests.append(concat(head, tail))
                unite(&split.rest_starts, &head.first)
                continue
            inner = self.split(head, depth)
            for part in inner.parts:
                add_part(split.parts, self.followed(part, tail))
            if inner.rest is not fail:
                rests.append(concat(inner.rest, tail))
                unite(&split.rest_starts, &inner.rest_starts)
            for part in inner.excluded:
                add_part(split.excluded, followed_exclusion(part, tail))
        split.rest = union_of(rests)
        return split

    cdef Part followed(self, Part part, Term tail):
        if tail is empty:
            return part
        cdef Part longer = Part.__new__(Part)
        longer.head, longer.whole, longer.exits = part.head, concat(part.whole, tail), part.exits
        if part.is_last:
            if part.whole is part.head and not part.head.traits & LOOPS:
                tail = self.extend_head(longer, tail)
            ensure_open(tail)
            unite(&longer.exits, &tail.first)
            longer.is_last = tail.nullable
        return longer

    cdef Term extend_head(self, Part part, Term tail):
        """Move the start of `tail` into a head that most tokens would leave; return the rest."""
        cdef Term item, after
        for _ in range(MAX_EXTENSIONS):
            item, after = tail, empty
            while item.kind == CONCAT:
                item, after = item.left, concat(item.right, after)
            if item is empty or item.traits & (STACKED | NAMES_TOKENS):
                break
            # A clamped item has more exits than the real one, which only the last may have.
            part.head, tail = concat(part.head, self.clamped(item)), after
            if item.traits & LOOPS:
                break
        return tail

    cdef Term clamped(self, Term term):
        """Drop the counts of a repeat that no single token can see."""
        if term.kind != REPEAT or term.high == 1:
            return term
        return repeat(term.left, 0, UNBOUNDED if term.high > self.longest_token else term.high)

    cdef Split split_exclusion(self, Term both, int depth):
        cdef Split split = Split(), inner = None
        cdef Term member
        for member in <tuple>both.extra:
            if member.kind == NOT:
                split.excluded.append(new_part(member.left, fail))
            else:
                inner = self.split(member, depth)
        split.parts, split.rest, split.rest_starts = inner.parts, inner.rest, inner.rest_starts
        split.excluded += inner.excluded
        return split


cdef Part new_part(Term head, Term whole):
    cdef Part part = Part.__new__(Part)
    part.head, part.whole, part.is_last = head, whole, True
    return part


cdef Part followed_exclusion(Part part, Term tail):
    if tail is empty or not part.is_last:
        return part
    cdef Part longer = new_part(part.head, fail)
    ensure_open(tail)
    longer.exits, longer.is_last = part.exits, tail.nullable
    unite(&longer.exits, &tail.first)
    return longer


cdef Split only_rest(Term term):
    cdef Split split = Split()
    split.rest, split.rest_starts = term, term.first
    return split


cdef int add_part(list parts, Part part) except -1:
    cdef Part other, merged
    cdef Py_ssize_t index
    spend(len(parts))
    for index in range(len(parts)):
        other = <Part>parts[index]
        if other.head is part.head:
            merged = Part.__new__(Part)
            merged.head, merged.whole = part.head, either(part.whole, other.whole)
            merged.exits, merged.is_last = part.exits, part.is_last or other.is_last
            unite(&merged.exits, &other.exits)
            parts[index] = merged
            return 0
    parts.append(part)
    return 0


cdef Split captured(Split inner, Term term):
    """Put each piece back under the capture `term`. What follows a capture is not known yet."""
    cdef Split split = Split()
    cdef Part part
    source, text = term.extra
    split.parts = [sealed(part, capture(part.whole, source, text)) for part in inner.parts]
    split.rest, split.rest_starts = capture(inner.rest, source, text), inner.rest_starts
    split.excluded = [sealed(part, fail) for part in inner.excluded]
    return split


cdef Part sealed(Part part, Term whole):
    cdef Part copy = Part.__new__(Part)
    copy.head, copy.whole, copy.exits = part.head, whole, part.exits
    if part.is_last:
        set_all(&copy.exits, True)
    return copy


cdef bint is_simple_loop(Term term) noexcept:
    """Tell whether a repeat is worth a label of its own, and not just one for its first copy."""
    if term.high == 1 or term.traits & (STACKED | NAMES_TOKENS):
        return False
    return is_wide(&term.first) or not term.left.traits & LOOPS


cdef bint is_small_exclusion(Term term) except -1:
    """Tell whether `term` is one ordinary term less others that few tokens can start."""
    cdef Term member
    cdef int kept = 0
    cdef bint keeps_empty = False, excludes_empty = False
    if term.kind != AND:
        return False
    for member in <tuple>term.extra:
        if member.kind == NOT and not member.traits & WIDE:
            excludes_empty |= not member.nullable
        elif member.traits & UNTRIMMED:
            return False
        else:
            kept, keeps_empty = kept + 1, member.nullable
    return kept == 1 and not (keeps_empty and excludes_empty)
