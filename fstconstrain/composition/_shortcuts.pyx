"""A switch and a counter for each shortcut, so tests can show that it fires and changes no row."""

cimport cython

NAMES = (
    "dropped count", "block", "length bound", "exclusion", "subtree", "exits", "settled", "sequel"
)


@cython.final
@cython.no_gc
cdef class Shortcuts:
    """Those of one vocabulary. Switch one off before the first row, since results are cached."""

    def switch_off(self, name):
        self.is_off[NAMES.index(name)] = True

    def uses(self, name):
        return self.counts[NAMES.index(name)]
