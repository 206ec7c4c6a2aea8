cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t

from fstconstrain.automata._bytesets cimport ByteSet, count_bits, holds
from fstconstrain.automata._store cimport Stored


cdef enum Kind:
    NOTHING
    EMPTY
    BYTES       # one byte of `first`
    TOKEN       # one token of the class `extra`
    CONCAT      # `left`, then `right`
    UNION       # any term of the tuple `extra`
    REPEAT      # `left`, from `low` to `high` times
    RULE        # the body of the rule `extra`
    AND         # all terms of the tuple `extra`
    NOT         # every byte string but those of `left`
    TRIM        # `left`, known to match something
    CAPTURE     # `left`, then a function of its text; `extra` is (source, text so far)
    RESUME      # what follows a finished capture, built like a rule; `extra` as for CAPTURE
    CAP         # `left` for `high` more tokens; `low` is 1 once the current token has entered it


cdef enum:
    UNBOUNDED = -1


cdef inline int64_t huge() noexcept:
    """Counts and lengths saturate here, far beyond any output."""
    return 1LL << 60


# What a term holds anywhere inside it, known when it is made.
cdef enum Trait:
    STACKED = 1         # a call or a capture: not a finite automaton
    OPAQUE = 2          # a rule or a capture, and so a Python object
    UNTRIMMED = 4       # possibly dead ends
    LOOPS = 8           # a repeat or a complement, without which a finite automaton has few texts
    WIDE = 16           # a large set of bytes
    NAMES_TOKENS = 32
    COUNTS_TOKENS = 64
    TICKS = 128         # a cap that the current token has entered
    CAPTURES = 256
    HOLDS_TEXT = 512    # a capture that has begun
    REMEMBERS = 1024    # one that does more than pick a branch
    COUNTED = 2048      # a repeat with a bound that takes many steps to reach


@cython.final
@cython.no_gc
cdef class Term(Stored):
    cdef Term left
    cdef Term right
    cdef PyObject* unlisted     # one concatenation that ends with it, which the table leaves out
    cdef uint8_t kind
    cdef uint8_t opened         # whether `first` and the next four fields are known
    cdef uint8_t nullable
    cdef uint8_t token_first    # whether a whole token can come next
    cdef uint8_t first_is_loose  # whether a byte of `first` may still lead nowhere
    cdef uint8_t difference_first  # whether it can start with one term less another
    cdef uint8_t ends_listed    # whether the table has held a concatenation that ends with it
    cdef uint8_t verdict        # for an untrimmed term: whether it matches something
    cdef ByteSet first          # the bytes that can come next
    cdef uint8_t ranks[4]       # how many bytes of `first` lie in the words before each word
    cdef uint16_t traits
    cdef uint8_t derivations    # how many successors have been worked out, up to a few
    cdef int32_t weight         # how many terms it holds, counting shared ones again, up to a cap
    cdef object extra
    cdef int64_t low
    cdef int64_t high
    cdef int64_t estimate       # about how many bytes it needs, to guide searches
    cdef int64_t visit          # the last traversal that came by
    cdef int64_t finished_by    # the mark of the last alphabet that was found to finish it


@cython.final
@cython.no_gc
cdef class Cursor:
    cdef Term head
    cdef Term tail

    cdef int step(self, int byte) except -1


cdef Term fail
cdef Term empty

cdef Term one_byte(int byte)
cdef Term byte_set(bytes members)
cdef Term text_term(bytes data)
cdef Term concat(Term left, Term right)
cdef Term either(Term left, Term right)
cdef Term union_of(list members)
cdef Term repeat(Term body, int64_t low, int64_t high)
cdef Term after_one_copy(Term term)
cdef Term unrolled(Term term, Term tail)
cdef Term intersection(list members, int depth)
cdef Term trim(Term body, int depth)
cdef Term capture(Term body, tuple source, bytes text)
cdef Term resume(tuple source, bytes text)
cdef Term cap(Term body, int64_t tokens, bint entered)
cdef Term lower_node(object node, int depth)
cdef Term lower_result(object function, tuple arguments)

cdef int open_term(Term term) except -1
cdef Term expansion_of(Term term)
cdef dict frontier(Term term, int byte)
cdef Term derive_and_store(Term term, int byte, int depth)
cdef Term run(Term term, bytes data)
cdef dict token_edges(Term term, int depth)


cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void* container)


cdef inline tuple uncollected(tuple items):
    """Spare the collector a tuple that holds nothing it can see into. We make very many."""
    if items:
        PyObject_GC_UnTrack(<void*>items)
    return items


cdef inline bint is_call(Term term) noexcept:
    """Tell whether a term only stands for its expansion, and is no state of a finite automaton."""
    return term.kind == RESUME or term.kind == RULE and term.traits & STACKED


cdef inline bint is_fork(Term term) noexcept:
    return term.kind == UNION and term.traits & STACKED


cdef inline int ensure_open(Term term) except -1:
    return 0 if term.opened else open_term(term)


cdef inline int rank_of(Term term, int byte) noexcept:
    cdef uint64_t lower_bits = ((<uint64_t>1) << (byte & 63)) - 1
    return term.ranks[byte >> 6] + count_bits(term.first.words[byte >> 6] & lower_bits)


cdef inline Term follow(Term term, int byte, int depth):
    """Return the successor of an opened term along a byte that its `first` holds."""
    cdef PyObject* known
    if term.successors != NULL:
        known = term.successors[rank_of(term, byte)]
        if known != NULL:
            return <Term>known
    elif term.kind == CONCAT and term.left.kind == BYTES:
        return term.right
    return derive_and_store(term, byte, depth)
