# Copies of documents, which outlast any change to the caller's own.

# No part of a document takes more bytes in a pickle, apart from the characters of a string.
cdef int64_t BYTES_PER_PART = 32, BYTES_PER_CHARACTER = 4
# Past a few thousand parts, a pickle is worth its time in memory saved.
cdef int64_t MAX_COPIED_BYTES = 1 << 17
cdef int MAX_COPIED_DEPTH = 100


@cython.final
cdef class Snapshot:
    """A document and its resources, as they were. The size of their pickle is what is limited.

    To pickle a small schema takes as long as to read it, so a small tree of JSON data is only
    copied, and is pickled when somebody asks for it.
    """

    # The pair of the two, or its pickle.
    cdef object kept
    # The type that stands in the place of the document, if any. It may be a local one.
    cdef readonly tuple types

    def __init__(self, document, resources, tuple types=()):
        cdef int64_t room = limits_in_force().max_source_size
        room = min(room, MAX_COPIED_BYTES) - BYTES_PER_PART
        cdef set copied = set()
        self.kept = copy_tree(document, &room, copied, 0), copy_tree(resources, &room, copied, 0)
        self.types = types
        if room < 0:
            try:
                self.kept = pickle.dumps((document, resources))
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                reason = f"the schema holds something other than JSON data: {error}"
                raise SchemaError(reason) from None
            check_limit("max_source_size", len(self.kept), "the schema")

    def contents(self):
        """Return new copies of the document and the resources."""
        return pickle.loads(self.kept if type(self.kept) is bytes else pickle.dumps(self.kept))

    def document(self):
        document, _ = self.contents()
        return document if isinstance(document, dict) else {}


cdef object copy_tree(object value, int64_t* room, set copied, int depth):
    """Copy JSON data, and take its size from `room`. Anything else leaves `room` below zero."""
    cdef Py_ssize_t at = 0
    cdef PyObject* key
    cdef PyObject* part
    cdef dict members
    cdef list items
    room[0] -= BYTES_PER_PART
    copied.add(<size_t><void*>value)
    if type(value) is dict:
        members = (<dict>value).copy()
        while room[0] >= 0 and PyDict_Next(value, &at, &key, &part):
            take_scalar(<object>key, room)
            if is_branch(part, copied, depth):
                members[<object>key] = copy_tree(<object>part, room, copied, depth + 1)
            else:
                take_scalar(<object>part, room)
        return members
    if type(value) is list:
        items = (<list>value)[:]
        while room[0] >= 0 and at < len(items):
            part = PyList_GET_ITEM(items, at)
            if is_branch(part, copied, depth):
                items[at] = copy_tree(<object>part, room, copied, depth + 1)
            else:
                take_scalar(<object>part, room)
            at += 1
        return items
    take_scalar(value, room)
    return value


cdef inline bint is_branch(PyObject* part, set copied, int depth) except -1:
    """Tell whether a part is a container not met before. Only a pickle keeps parts shared."""
    return (
        (type(<object>part) is dict or type(<object>part) is list)
        and depth < MAX_COPIED_DEPTH
        and <size_t>part not in copied
    )


cdef int take_scalar(object value, int64_t* room) except -1:
    room[0] -= BYTES_PER_PART
    if type(value) is str:
        room[0] -= BYTES_PER_CHARACTER * len(<str>value)
    elif type(value) is int:
        room[0] -= value.bit_length() // 8
    elif not (value is None or type(value) is bool or type(value) is float):
        room[0] = -1
    return 0
