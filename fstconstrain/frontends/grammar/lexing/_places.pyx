"""The places between terminals. Places and steps are numbered, and a set is an integer's bits."""

cimport cython

from fstconstrain.frontends._bits cimport set_bits

from fstconstrain.expression.build import EMPTY
from fstconstrain.frontends.grammar.form import opaque
from fstconstrain.frontends.grammar.lexing.steps import WORK, Line
from fstconstrain.frontends.grammar.lexing.terminals import NO_READING
from fstconstrain.frontends.regex.backtracking import ALWAYS, Past
from fstconstrain.frontends.regex.history import FORGOTTEN
from fstconstrain.frontends.regex.matches import Ending

cdef int WORK_PER_READING = 30
cdef int WORK_PER_PAYMENT = 1_000
cdef object INSIDE = Line.INSIDE, ENDED = Line.ENDED


cdef object bit(index):
    return <object>1 << index


@cython.final
cdef class Places:
    """Numbers the places and the steps as they are met. Place 0 asks for nothing."""

    def __init__(self, lookbehinds):
        self.places, self.numbers, self.steps, self.step_bits, self.marks = [], {}, [], {}, 0
        self.readings, self.known_texts = {}, {}
        self.tried, self.known_alike, self.by_effect = {}, {}, {}
        for history in FORGOTTEN, lookbehinds and lookbehinds.start:
            past = lookbehinds and Past(lookbehinds, history)
            self.start = self.number(Ending(ALWAYS, past), INSIDE)

    cdef object bit_of(self, step):
        found = self.step_bits.get(step)
        if found is None:
            found = self.step_bits[step] = bit(len(self.steps))
            self.marks |= 0 if INSIDE in step.follows else found
            self.steps.append(step)
        return found

    cdef object exits(self, step, place):
        return self.read(step, place)[1]

    cdef object texts(self, step, place, goals):
        reading = self.read(step, place)[0]
        wanted = frozenset([self.places[goal][0] for goal in set_bits(goals)])
        found = self.known_texts.get((reading, wanted))
        if found is None:
            texts = reading.texts(wanted)
            found = texts if texts is EMPTY else opaque(texts, 0)
            self.known_texts[reading, wanted] = found
        return found

    cdef object alike(self, steps, place):
        """Return the one place that stands for all that `steps` cannot tell from `place`."""
        if not (steps and place):
            return 0
        found = self.known_alike.get((steps, place))
        if found is None:
            effect = self.effect(steps, place)
            found = self.by_effect.setdefault((steps, effect), place) if effect else 0
            self.known_alike[steps, place] = found
        return found

    cdef object past_margin(self, steps, place):
        """If the indentation must come before any of `steps`, return the place after it."""
        ending, line = <tuple>self.places[place]
        if line is INSIDE or line is ENDED or steps & self.marks:
            return None
        return self.number(ending, INSIDE)

    cdef int spend(self, long long work) except -1:
        """Charge for lexing, in sums that are worth a call."""
        self.unpaid += work
        if self.unpaid >= WORK_PER_PAYMENT:
            work, self.unpaid = self.unpaid, 0
            WORK.spend(work)
        return 0

    cdef tuple effect(self, steps, place):
        ending, line = <tuple>self.places[place]
        if line is not INSIDE and line is not ENDED:
            return ending, *[line in self.steps[at].follows for at in set_bits(steps & self.marks)]
        tried, differing = self.tried.get(place, (0, 0))
        for at in set_bits(steps & ~tried):
            if self.read(self.steps[at], place)[0] is not self.read(self.steps[at], 0)[0]:
                differing |= bit(at)
        self.tried[place] = tried | steps, differing
        differing &= steps
        return tuple([(at, self.read(self.steps[at], place)[0]) for at in set_bits(differing)])

    cdef tuple read(self, step, place):
        cdef tuple found = self.readings.get((step, place))
        if found is None:
            self.spend(WORK_PER_READING)
            ending, line = <tuple>self.places[place]
            reading = step.terminal.read(ending) if line in step.follows else NO_READING
            exits = sum([bit(self.number(each, step.leaves)) for each in reading.endings])
            found = self.readings[step, place] = reading if exits else NO_READING, exits
        return found

    cdef object number(self, ending, line):
        number = self.numbers.setdefault((ending, line), len(self.places))
        if number == len(self.places):
            self.places.append((ending, line))
        return number
