"""Lexemes, and the recursive descent through a rule's body that all notations share."""

cimport cython

from fstconstrain.expression._nodes cimport choice, sequence_of
from fstconstrain.frontends._recursion cimport Py_LeaveRecursiveCall, enter_group

from fstconstrain.automata import Work
from fstconstrain.expression.build import EMPTY, repeat
from fstconstrain.frontends.grammar.form import Symbol
from fstconstrain.limits import exceeded, get_limits

cdef dict OPERATORS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
cdef frozenset REPEATS = frozenset({*OPERATORS, "counts", "~"})
cdef frozenset LEAVES = frozenset({"string", "class", "regex", "special", "tokens", "."})
cdef object WORK = Work("reading the grammar's literals")
cdef int WORK_PER_CHARACTER = 12


@cython.final
@cython.no_gc
cdef class Lexeme:
    cdef readonly str kind
    cdef readonly str text
    cdef readonly Py_ssize_t offset

    def __cinit__(self, str kind, str text, Py_ssize_t offset):
        self.kind, self.text, self.offset = kind, text, offset

    def __iter__(self):
        return iter((self.kind, self.text, self.offset))


def scan(text, syntax):
    # A symbol and the mark beside it make at most one state or alternative.
    cdef long long most = 2 * get_limits().max_states
    cdef list lexemes = []
    cdef str kind, spelling
    for match in syntax.finditer(text):
        kind, group = match.lastgroup, match.lastindex
        spelling = match[group]
        lexemes.append(Lexeme(spelling if kind == "mark" else kind, spelling, match.start(group)))
        if kind == "end" or kind == "stray":
            break
        if len(lexemes) > most:
            raise exceeded("max_states", "the number of symbols in the grammar")
    return lexemes


cdef class BodyReader:
    cdef public object source
    cdef public list lexemes
    cdef public Py_ssize_t at
    cdef readonly dict symbols
    cdef readonly dict leaves
    cdef frozenset ends_alternative
    cdef long long depth, max_nesting

    def __init__(self, source):
        self.source, self.lexemes = source, source.scan(self.SYNTAX)
        self.symbols, self.leaves = {}, {}
        self.ends_alternative, self.max_nesting = self.ENDS_ALTERNATIVE, get_limits().max_nesting

    cdef inline Lexeme next(self):
        return <Lexeme?>self.lexemes[self.at]

    cdef inline bint skip(self, str kind) except -1:
        cdef bint found = self.next().kind == kind
        self.at += found
        return found

    def peek(self):
        return self.next()

    def take(self, kind):
        return self.skip(kind)

    def expect(self, kind, wanted):
        if not self.skip(kind):
            raise self.unexpected(wanted)
        return self.lexemes[self.at - 1]

    def skip_to(self, kinds):
        while self.next().kind not in kinds:
            self.at += 1

    cpdef alternatives(self):
        cdef list options = [self.alternative()]
        while self.skip("|"):
            options.append(self.alternative())
        return choice(options)

    cpdef alternative(self):
        cdef list items = []
        cdef long long stacked
        while self.next().kind not in self.ends_alternative:
            item = self.atom()
            stacked = 0
            while self.next().kind in REPEATS and (bounds := self.bounds()):
                item = repeat(item, bounds[0], bounds[1])
                stacked += 1
                self.check_nesting(self.depth + stacked - 1)
            items.append(item)
        return sequence_of(tuple(items))

    cpdef atom(self):
        cdef Lexeme lexeme = self.next()
        if lexeme.kind in LEAVES:
            return self.leaf()
        if lexeme.kind == "(":
            return self.group(")")
        if self.skip("name"):
            return EMPTY if lexeme.text == "ε" else self.symbol(lexeme)
        raise self.unexpected("a name, a string, a [class], a /regex/ or a group")

    cpdef group(self, str closer):
        cdef Lexeme opener = self.next()
        self.depth += 1
        self.check_nesting(self.depth)
        self.at += 1
        enter_group(self.depth)
        try:
            body = self.alternatives()
        finally:
            Py_LeaveRecursiveCall()
        if not self.skip(closer):
            reason = f"this {opener.text!r} is never closed; add {closer!r}"
            raise self.source.error(reason, opener.offset)
        self.depth -= 1
        return body

    cpdef check_nesting(self, long long depth):
        if depth > self.max_nesting:
            place = self.source.place(self.next().offset)
            raise exceeded("max_nesting", f"the grammar's nesting at {place}")

    cpdef bounds(self):
        cdef Lexeme lexeme = self.next()
        if lexeme.kind in OPERATORS:
            self.at += 1
            return OPERATORS[lexeme.kind]
        if not self.skip("counts"):
            return None
        low, comma, high = [part.strip() for part in lexeme.text[1:-1].partition(",")]
        return self.counts(low or "0", high if comma else low, lexeme.offset)

    cpdef leaf(self):
        cdef Lexeme lexeme = self.next()
        self.at += 1
        if lexeme.text not in self.leaves:
            WORK.spend(WORK_PER_CHARACTER * len(lexeme.text))
            self.leaves[lexeme.text] = self.make_leaf(lexeme)
        return self.leaves[lexeme.text]

    cpdef symbol(self, Lexeme lexeme):
        if lexeme.text not in self.symbols:
            self.symbols[lexeme.text] = Symbol(lexeme.text, lexeme.offset, self.is_terminal(lexeme))
        return self.symbols[lexeme.text]

    cpdef bint is_terminal(self, Lexeme name) except -1:
        return False
