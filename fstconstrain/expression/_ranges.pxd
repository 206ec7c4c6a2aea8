cpdef tuple from_ranges(ranges)
cpdef tuple intersection(tuple left, tuple right)
cpdef tuple complement(tuple spans)
cpdef bint contains(tuple spans, long code_point) except -1
