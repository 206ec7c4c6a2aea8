"""From rules to an expression: recursive rules go on the stack, and small ones are inlined.

Inlining matters for speed, since only a repeat with no `Rule` under it has cached token masks.
A body is linked when it is entered, and most of a large grammar never is.

A linker holds no call, and equal calls are made anew, so a grammar is freed without the collector.
"""

cimport cython

from fstconstrain.expression._nodes cimport Rule, Sequence
from fstconstrain.frontends._recursion cimport Py_EnterRecursiveCall, Py_LeaveRecursiveCall
from fstconstrain.frontends.grammar._walks cimport children, components, nodes_in, rebuilt

from fstconstrain.automata import is_regular
from fstconstrain.frontends.grammar import form
from fstconstrain.frontends.grammar.tail_calls import without_tail_calls

cdef object Symbol = form.Symbol, Opaque = form.Opaque
# A rule past either bound stays a call, so that inlining makes nothing deep or exponentially long.
cdef int MAX_DEPTH = 40
cdef int MAX_LENGTH = 1_000


@cython.final
@cython.no_gc
cdef class Extent:
    """How large a part is, with its rules inlined. No count goes far past what is asked of it."""

    cdef int depth, length, calls

    def __cinit__(self, int depth, int length, int calls):
        self.depth, self.length, self.calls = depth, length, calls


cdef Extent TEXT = Extent(0, 1, 0), CALL = Extent(0, 1, 1)


@cython.final
cdef class Linker:
    cdef readonly bint names_tokens, counts_tokens
    cdef dict rules
    cdef dict inlined   # their bodies, with tail calls as loops
    cdef dict extents
    cdef dict shared    # the inlined rules without calls, once they are linked
    cdef set finite_states

    def __init__(self, dict rules, states=()):
        cdef dict graph = {}, users = {}
        cdef list component
        self.rules, self.inlined, self.extents, self.shared = rules, {}, {}, {}
        for symbol, body in rules.items():
            graph[symbol] = self.survey(body, users)
        cdef set regular = set()
        for component in components(graph):
            symbol = component[0]
            is_recursive = len(component) > 1 or symbol in <list>graph[symbol]
            if len(component) == 1 and self.inline(symbol, is_recursive, users.get(symbol, 0) > 1):
                is_recursive = False
            if states and (not is_recursive or all([each in states for each in component])):
                self.add_if_regular(component, regular)
        self.finite_states = regular.intersection(states)

    cpdef resolve(self, body):
        return self.linked(body, {})

    cdef list survey(self, body, dict users):
        """Return the rules that a body names, and count it among their users."""
        cdef list named = []
        for node in nodes_in(body):
            if type(node) is Symbol:
                named.append(node)
                users[node] = users.get(node, 0) + 1
            elif type(node) is Opaque and node.term.names_tokens:
                self.names_tokens = True
                self.counts_tokens |= node.term.counts_tokens
        return named

    cdef bint inline(self, symbol, bint is_recursive, bint is_shared) except -1:
        """Inline a rule that no other leads back to, if that pays. Those it names are settled."""
        body = self.rules[symbol]
        if is_recursive and (body := without_tail_calls(symbol, body)) is None:
            return False
        cdef Extent extent = self.extent_of(body)
        if type(body) is Symbol:  # Linking recurses along a chain of names too.
            extent = Extent(extent.depth + 1, extent.length, extent.calls)
        # A part that holds a call is lowered and stepped anew in each place, so it is never shared.
        most_calls = 0 if is_recursive or is_shared else 1
        if extent.depth > MAX_DEPTH or extent.length > MAX_LENGTH or extent.calls > most_calls:
            return False
        self.extents[symbol], self.inlined[symbol] = extent, body
        return True

    cdef int add_if_regular(self, list component, set regular) except -1:
        cdef set members = set(component)
        for symbol in component:
            for node in nodes_in(self.rules[symbol]):
                if type(node) is Symbol and node not in regular and node not in members:
                    return 0
                if type(node) is Opaque and not is_regular(node.expression):
                    return 0
        regular |= members
        return 0

    cdef Extent extent_of(self, node):
        cdef Extent extent = self.extents.get(node), inner
        if extent is not None:
            return extent
        cdef tuple parts = children(node)
        if not parts:
            return CALL if type(node) is Symbol else TEXT
        extent = Extent(0, 0, 0)
        Py_EnterRecursiveCall("")
        try:
            for part in parts:
                inner = self.extent_of(part)
                extent.depth = max(extent.depth, inner.depth + 1)
                extent.calls = min(extent.calls + inner.calls, 2)
                if type(node) is Sequence:
                    extent.length = min(extent.length + inner.length, MAX_LENGTH + 1)
                else:
                    extent.length = max(extent.length, inner.length)
        finally:
            Py_LeaveRecursiveCall()
        self.extents[node] = extent
        return extent

    cdef object linked(self, node, dict done):
        if type(node) is Opaque:
            return node.expression
        cdef tuple parts = children(node)
        if not parts and type(node) is not Symbol:
            return node
        if node not in done:
            Py_EnterRecursiveCall("")
            try:
                if parts:
                    done[node] = rebuilt(node, [self.linked(part, done) for part in parts])
                else:
                    done[node] = self.linked_rule(node, done)
            finally:
                Py_LeaveRecursiveCall()
        return done[node]

    cdef object linked_rule(self, symbol, dict done):
        if symbol not in self.inlined:
            return GrammarRule(self, symbol) if symbol in self.rules else symbol
        if symbol in self.shared:
            return self.shared[symbol]
        body = self.linked(self.inlined[symbol], done)
        cdef Extent extent = self.extents[symbol]
        return body if extent.calls else self.shared.setdefault(symbol, body)


@cython.final
cdef class GrammarRule(Rule):
    """A rule that is called, not inlined."""

    cdef Linker linker
    cdef object symbol

    def __init__(self, Linker linker, symbol):
        self.linker, self.symbol = linker, symbol

    def __eq__(self, other):
        cdef GrammarRule rule = <GrammarRule>other if type(other) is GrammarRule else None
        return rule is not None and rule.symbol is self.symbol and rule.linker is self.linker

    def __hash__(self):
        return hash(self.symbol)

    @property
    def name(self):
        return self.symbol.name

    @property
    def finite_state(self):
        return self.symbol in self.linker.finite_states

    @property
    def names_tokens(self):
        return self.linker.names_tokens

    @property
    def counts_tokens(self):
        return self.linker.counts_tokens

    def body(self):
        return self.linker.resolve(self.linker.rules[self.symbol])


def link(rules, start, states=()):
    return Linker(rules, states).resolve(start)
