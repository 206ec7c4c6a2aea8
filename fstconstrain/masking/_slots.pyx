"""Where a page keeps each row. Looking up is part of every step, so it is compiled."""

cdef Py_ssize_t MAX_IDENTITIES = 2048


cdef class Slots:
    cdef readonly dict by_row
    # Comparing two equal rows reads all their bits, so each object is compared only once.
    # An entry holds its row, which keeps the address from being reused.
    cdef dict by_identity

    def __cinit__(self, dict by_row not None):
        self.by_row, self.by_identity = by_row, {}

    def find(self, rows):
        """Return the slot of each row, or None if any has none."""
        cdef list slots = []
        for row in rows:
            address = <size_t><void*>row
            entry = self.by_identity.get(address)
            if entry is None:
                slot = self.by_row.get(row)
                if slot is None:
                    return None
                if len(self.by_identity) >= MAX_IDENTITIES:
                    self.by_identity = {}
                entry = self.by_identity[address] = slot, row
            slots.append((<tuple>entry)[0])
        return slots
