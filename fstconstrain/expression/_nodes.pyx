"""The nodes that make up most of any tree, and their constructors. See `nodes` and `build`.

They are compiled because a rule's body is built in the middle of a mask.
"""

cimport cython
from cython.dataclasses cimport dataclass


@cython.no_gc
cdef class Expression:
    """A set of outputs.

    `lowered` is where the next stage keeps its automaton, so that a shared node is lowered once.
    """


@cython.no_gc
@dataclass(eq=False)
cdef class Literal(Expression):
    """Exactly this text, which holds no surrogate."""


@cython.trashcan(True)
@dataclass(eq=False)
cdef class Sequence(Expression):
    """Its `items`, one after another."""


@cython.trashcan(True)
@dataclass(eq=False)
cdef class Choice(Expression):
    """Any of its `options`."""


@cython.trashcan(True)
cdef class Rule(Expression):
    """A part that is built when first entered: recursion, laziness and registers all use it.

    A subclass's fields are its registers. Where the same registers can be reached in several
    ways, return one object for them, or define `__eq__` and `__hash__`.

    A rule must not be left-recursive, and unless `has_dead_ends` it must match something.
    """

    name = ""
    # Whether this is a state of a finite automaton: it reaches only such rules, by tail calls.
    finite_state = False
    # Whether a finite-state rule only spells out some fixed texts.
    is_listing = False
    # Whether the rule may lead nowhere. Such a rule belongs under a `Trimmed`.
    has_dead_ends = False
    # Whether a `Token` of any class can be reached from here.
    names_tokens = False
    # Whether a `Capped`, or a `Token` other than a special one, can be reached from here.
    counts_tokens = False

    def __repr__(self):
        return f"<{type(self).__name__} {self.name}>"

    def body(self):
        """Build what the rule matches. This is pure, and may be called again after an eviction."""
        raise NotImplementedError

    def shortcut(self):
        """Return a part of the rule's language that holds one of its shortest texts.

        The search for a completion visits every rule that shortcuts reach, so a rule with many
        register values overrides this to go straight to the end.
        """
        return self.body()

    def unchained(self):
        """Return the rule's language in the form that makes the shortest regex."""
        return self.body()


cdef Expression empty = Literal(""), nothing = Choice(())
EMPTY, NOTHING = empty, nothing


cpdef Expression literal(text):
    if not text:
        return empty
    cdef Literal node = Literal.__new__(Literal)
    node.text = text if type(text) is str else str.__str__(text)  # Compiled code takes no subclass.
    return node


def sequence(*items):
    return sequence_of(items)


cdef Expression sequence_of(tuple items):
    for item in items:
        if item is nothing:
            return nothing
    items = without(items, empty)
    if len(items) < 2:
        return items[0] if items else empty
    cdef Sequence node = Sequence.__new__(Sequence)
    node.items = items
    return node


cpdef Expression choice(options):
    cdef tuple kept = without(tuple(options), nothing)
    if len(kept) < 2:
        return kept[0] if kept else nothing
    cdef Choice node = Choice.__new__(Choice)
    node.options = kept
    return node


cdef tuple without(tuple nodes, Expression unwanted):
    for node in nodes:
        if node is unwanted:
            return tuple([node for node in nodes if node is not unwanted])
    return nodes
