"""Rules that stand for calls. Equal calls are one rule."""

from cpython.weakref cimport PyWeakref_NewRef

from fstconstrain.expression._nodes cimport Rule


cdef class Call(Rule):
    """A rule that is known by its type and `registers`, and has a rule's default flags.

    A subclass gives `body` and `shortened`.
    """

    def __init__(self, *registers):
        self.registers = registers

    def __eq__(self, other):
        return type(other) is type(self) and self.registers == (<Call>other).registers

    def __hash__(self):
        return hash(self.registers)

    def shortcut(self):
        # A search knows that it has come round to a capture only if it meets the very same one.
        if self.known_shortcut is None:
            self.known_shortcut = self.shortened()
        return self.known_shortcut

    def shortened(self):
        """Build the shortcut."""
        return self.body()


cdef class Lazy(Call):
    """`Lazy(make, *arguments)` is what `make(*arguments)` returns."""

    def body(self):
        return self.registers[0](*self.registers[1:])


cdef class Abridged(Call):
    """`Abridged(make, shorten, *arguments)` is a `Lazy` whose shortcut is `shorten(*arguments)`."""

    def body(self):
        return self.registers[0](*self.registers[2:])

    def shortened(self):
        return self.registers[1](*self.registers[2:])


cdef class Written(Call):
    """`Written(make, *arguments)` is what the writer from `make(*arguments)` writes.

    A writer is kept for as long as its own rules live, so that a body and a shortcut share them.
    """

    cdef object known_writer

    def body(self):
        return self.writer().whole()

    def shortened(self):
        return self.writer().shortest()

    cdef object writer(self):
        writer = None if self.known_writer is None else self.known_writer()
        if writer is None:
            writer = self.registers[0](*self.registers[1:])
            self.known_writer = PyWeakref_NewRef(writer, None)
        return writer
