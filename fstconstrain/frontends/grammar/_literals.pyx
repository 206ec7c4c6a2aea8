"""The strings and character classes of GBNF."""

from fstconstrain.expression._ranges cimport complement, from_ranges


def string_in(lexeme, unescape):
    cdef str text = lexeme.text
    return "".join(characters_in(lexeme, unescape)[0]) if "\\" in text else text[1:-1]


def class_in(lexeme, unescape, backwards):
    cdef str text = lexeme.text
    cdef list members, starts, ranges = []
    members, starts = characters_in(lexeme, unescape)
    cdef bint negated = text[1] == "^"
    cdef Py_ssize_t at = negated, end
    while at < len(members):
        end = at + 2 if at + 2 < len(members) and text[starts[at + 1]] == "-" else at
        if members[at] > members[end]:
            raise backwards(members[at], members[end], lexeme.offset + starts[at])
        ranges.append((ord(members[at]), ord(members[end])))
        at = end + 1
    return complement(from_ranges(ranges)) if negated else from_ranges(ranges)


cdef tuple characters_in(lexeme, unescape):
    """Return the characters between the delimiters, and where in the lexeme each is spelled."""
    cdef str text = lexeme.text
    cdef list characters = [], starts = []
    cdef Py_ssize_t at = 1
    while at < len(text) - 1:
        starts.append(at)
        if text[at] == "\\":
            character, at = unescape(lexeme, at)
        else:
            character, at = text[at], at + 1
        characters.append(character)
    return characters, starts
