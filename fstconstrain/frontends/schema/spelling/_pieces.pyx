"""Members by themselves, without the rest of their object."""

cimport cython

from fstconstrain.expression._nodes cimport choice, sequence_of
from fstconstrain.frontends.schema.shapes._ordering cimport Ordering


@cython.final
cdef class Pieces:
    def __cinit__(self, Ordering members not None, layout):
        self.members, self.layout, self.known_forms = members, layout, {}

    cdef list forms(self, names):
        forms = self.known_forms.get(names)
        if forms is None:
            forms = self.known_forms[names] = self.layout.forms(names, False)
        return forms

    cdef list named(self, at):
        return self.forms(self.members.names[at])

    cpdef member(self, names, value):
        spell = self.layout.value
        return choice([sequence_of((key, spell(form, value))) for key, form in self.forms(names)])

    def following(self, at, value=None):
        """Match a member that follows another, with any of its values or with those given."""
        member = self.member(self.members.names[at], value or self.members.values[at])
        return sequence_of((self.layout.separator, member))

    def values(self, at, value):
        """Match all of a member after its key, in each form."""
        return [self.layout.value(form, value) for _, form in self.named(at)]
