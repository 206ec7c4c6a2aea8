"""Rows of the edge table: the sets of tokens that states allow.

A row is a few shared sets, less some tokens. It costs little to make and to keep, and is written
out as packed bits only on request.
"""

cimport cython
from cpython.buffer cimport PyBUF_FORMAT, PyBUF_STRIDES, PyBUF_WRITABLE
from cpython.buffer cimport PyBuffer_Release, PyObject_CheckBuffer, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset, strcmp

from fstconstrain.automata._bytesets cimport count_bits

import sys

from fstconstrain.errors import ConstraintError

# These read immutable objects that the caller holds, and so need no interpreter lock.
cdef extern from "Python.h" nogil:
    char* contents "PyBytes_AS_STRING"(PyObject* data)
    Py_ssize_t byte_count "PyBytes_GET_SIZE"(PyObject* data)
    PyObject* item "PyTuple_GET_ITEM"(PyObject* items, Py_ssize_t index)
    Py_ssize_t item_count "PyTuple_GET_SIZE"(PyObject* items)

# Setting one bit takes about as long as fetching and merging this many words.
cdef Py_ssize_t WORDS_PER_LISTED_TOKEN = 4


@cython.final
@cython.no_gc
cdef class TokenList:
    """A growing list of token ids."""

    def __dealloc__(self):
        PyMem_Free(self.ids)

    cdef int extend(self, const int32_t* ids, Py_ssize_t count) except -1:
        cdef Py_ssize_t index, capacity
        cdef void* larger
        if self.count + count > self.capacity:
            capacity = 2 * (self.count + count) + 62
            larger = PyMem_Realloc(self.ids, capacity * sizeof(int32_t))
            if larger == NULL:
                raise MemoryError()
            self.ids, self.capacity = <int32_t*>larger, capacity
        for index in range(count):
            self.ids[self.count + index] = ids[index]
        self.count += count
        return 0

    cdef void discard(self, TokenSet unwanted) noexcept:
        cdef Py_ssize_t index, kept = 0
        for index in range(self.count):
            if not unwanted.holds(self.ids[index]):
                self.ids[kept] = self.ids[index]
                kept += 1
        self.count = kept


@cython.final
@cython.no_gc
cdef class TokenSet:
    """An immutable set of tokens: packed bits if it is large, else a list of ids."""

    def __init__(self):
        raise TypeError("sets of tokens are made by token_set()")

    def __contains__(self, token):
        return 0 <= token < 2**31 and self.holds(token)

    def any_token(self):
        """Return one of the tokens, of a set that is not empty."""
        cdef const uint32_t* values = <const uint32_t*>PyBytes_AS_STRING(self.data)
        cdef Py_ssize_t index
        for index in range(len(self.data) // 4):
            if not self.is_packed:
                return values[index]
            if values[index]:
                return 32 * index + int(values[index]).bit_length() - 1
        raise ValueError("the set is empty")

    cdef void add_to(self, uint32_t* words) noexcept nogil:
        cdef const uint32_t* values = <const uint32_t*>contents(<PyObject*>self.data)
        cdef Py_ssize_t index, size = byte_count(<PyObject*>self.data) >> 2
        if self.is_packed:
            for index in range(size):
                words[index] |= values[index]
        else:
            for index in range(size):
                words[values[index] >> 5] |= 1U << (values[index] & 31)

    cdef int list_in(self, TokenList tokens) except -1:
        cdef const uint32_t* values = <const uint32_t*>PyBytes_AS_STRING(self.data)
        cdef int32_t token, index
        if not self.is_packed:
            return tokens.extend(<const int32_t*>values, self.count)
        for index in range(len(self.data) // 4):
            for token in range(32 * index, 32 * index + (32 if values[index] else 0)):
                if (values[index] >> (token & 31)) & 1:
                    tokens.extend(&token, 1)
        return 0

    cdef bint holds(self, int32_t token) noexcept:
        cdef const uint32_t* values = <const uint32_t*>PyBytes_AS_STRING(self.data)
        cdef Py_ssize_t index, size = len(self.data) // 4
        if self.is_packed:
            return token >> 5 < size and (values[token >> 5] >> (token & 31)) & 1
        for index in range(size):
            if values[index] == <uint32_t>token:
                return True
        return False


cdef TokenSet frozen(TokenList tokens, Py_ssize_t word_count):
    cdef TokenSet listed = TokenSet.__new__(TokenSet), packed
    listed.data = PyBytes_FromStringAndSize(<char*>tokens.ids, 4 * tokens.count)
    listed.count = tokens.count
    if tokens.count * WORDS_PER_LISTED_TOKEN <= word_count:
        return listed
    packed = TokenSet.__new__(TokenSet)
    packed.data, packed.is_packed, packed.count = blank_words(word_count), True, tokens.count
    listed.add_to(<uint32_t*>PyBytes_AS_STRING(packed.data))
    return packed


cdef TokenSet packed_with(bytes bits, TokenList tokens):
    """Return the set of the tokens in `bits` or in `tokens`."""
    cdef TokenSet packed = TokenSet.__new__(TokenSet)
    cdef Py_ssize_t index
    packed.data, packed.is_packed = PyBytes_FromStringAndSize(NULL, len(bits)), True
    cdef uint32_t* words = <uint32_t*>PyBytes_AS_STRING(packed.data)
    memcpy(words, PyBytes_AS_STRING(bits), len(bits))
    for index in range(tokens.count):
        words[tokens.ids[index] >> 5] |= 1U << (tokens.ids[index] & 31)
    for index in range(len(bits) // 4):
        packed.count += count_bits(words[index])
    return packed


cdef int keep_only(bytes bits, TokenSet kept) except -1:
    """Clear the other tokens in `bits`, which nothing else may have seen yet."""
    cdef bytes others = blank_words(len(bits) // 4)
    cdef uint32_t* words = <uint32_t*>PyBytes_AS_STRING(bits)
    cdef uint32_t* wanted = <uint32_t*>PyBytes_AS_STRING(others)
    cdef Py_ssize_t index
    kept.add_to(wanted)
    for index in range(len(bits) // 4):
        words[index] &= wanted[index]
    return 0


cdef bytes blank_words(Py_ssize_t word_count):
    cdef bytes data = PyBytes_FromStringAndSize(NULL, 4 * word_count)
    memset(PyBytes_AS_STRING(data), 0, 4 * word_count)
    return data


def token_set(ids, Py_ssize_t word_count, bytes bits=None):
    """Make the set of `ids` and of the tokens packed in `bits`, for rows of `word_count` words."""
    cdef TokenList tokens = TokenList()
    cdef int32_t token
    for token in ids:
        if not 0 <= token < 32 * word_count:
            raise ConstraintError(f"token {token} is outside the vocabulary")
        tokens.extend(&token, 1)
    if bits is None:
        return frozen(tokens, word_count)
    if len(bits) != 4 * word_count:
        raise ConstraintError("the packed tokens belong to another vocabulary")
    return packed_with(bits, tokens)


cdef Row make_row(tuple pieces, TokenSet removed, Py_ssize_t word_count):
    cdef Row row = Row.__new__(Row)
    row.pieces, row.removed, row.word_count, row.digest = pieces, removed, word_count, -1
    return row


@cython.final
@cython.no_gc
cdef class Row:
    """The tokens that one state allows. Rows with the same tokens are equal."""

    def __init__(self):
        raise TypeError("rows are made by a compiled constraint")

    cdef void write(self, uint32_t* words) noexcept nogil:
        cdef PyObject* pieces = <PyObject*>self.pieces
        cdef PyObject* base = NULL
        cdef const uint32_t* values
        cdef Py_ssize_t index
        for index in range(item_count(pieces)):
            if (<TokenSet>item(pieces, index)).is_packed:
                base = item(pieces, index)
        if base == NULL:
            memset(words, 0, 4 * self.word_count)
        else:
            memcpy(words, contents(<PyObject*>(<TokenSet>base).data), 4 * self.word_count)
        for index in range(item_count(pieces)):
            if item(pieces, index) != base:
                (<TokenSet>item(pieces, index)).add_to(words)
        if self.removed is None:
            return
        values = <const uint32_t*>contents(<PyObject*>self.removed.data)
        for index in range(byte_count(<PyObject*>self.removed.data) >> 2):
            if self.removed.is_packed:
                words[index] &= ~values[index]
            else:
                words[values[index] >> 5] &= ~(1U << (values[index] & 31))

    def packed(self):
        """Return the bits as bytes: token t is bit t % 32 of the native 32-bit word t // 32."""
        cdef bytes data = PyBytes_FromStringAndSize(NULL, 4 * self.word_count)
        self.write(<uint32_t*>PyBytes_AS_STRING(data))
        return data

    cpdef fill(self, out):
        """Write the bits into a 1-D int32 array or tensor, and clear any words beyond them."""
        write_rows((self,), out, 1, self.word_count)

    def tokens(self):
        """Return the ids in order."""
        cdef bytes data = self.packed()
        cdef const uint32_t* words = <const uint32_t*>PyBytes_AS_STRING(data)
        cdef Py_ssize_t index, bit
        return [
            32 * index + bit
            for index in range(self.word_count) if words[index]
            for bit in range(32) if (words[index] >> bit) & 1
        ]

    def __contains__(self, token):
        cdef TokenSet piece
        if not 0 <= token < 2**31 or self.removed is not None and self.removed.holds(token):
            return False
        for piece in self.pieces:
            if piece.holds(token):
                return True
        return False

    def __eq__(self, other):
        if self is other or not isinstance(other, Row):
            return self is other
        return have_same_sets(self, <Row>other) or self.packed() == other.packed()

    def __hash__(self):
        if self.digest == -1:
            self.digest = digest_of(self) >> 1
        return self.digest


cdef bint have_same_sets(Row one, Row other) except -1:
    """Most equal rows are made alike, and then need not be written out."""
    if one.word_count != other.word_count or len(one.pieces) != len(other.pieces):
        return False
    cdef Py_ssize_t index
    for index in range(len(one.pieces)):
        if not is_same(<TokenSet>one.pieces[index], <TokenSet>other.pieces[index]):
            return False
    return is_same(one.removed, other.removed)


cdef inline bint is_same(TokenSet one, TokenSet other) except -1:
    if one is other or one is None or other is None:
        return one is other
    return one.is_packed == other.is_packed and one.data == other.data


cdef uint32_t digest_of(Row row) except? 0:
    """Add up a share for each word. A blank word has none, so a few tokens need only their own."""
    cdef bytes data = row.packed()
    cdef uint32_t* words = <uint32_t*>PyBytes_AS_STRING(data)
    cdef const uint32_t* ids
    cdef TokenSet piece
    cdef Py_ssize_t at
    cdef uint32_t digest = 0
    for piece in row.pieces:
        if piece.is_packed:
            return digest_of_words(data)
    for piece in row.pieces:
        ids = <const uint32_t*>PyBytes_AS_STRING(piece.data)
        for at in range(piece.count):
            digest += share_of(words[ids[at] >> 5], ids[at] >> 5)
            words[ids[at] >> 5] = 0
    return digest


cdef uint32_t digest_of_words(bytes data) noexcept:
    cdef const uint32_t* words = <const uint32_t*>PyBytes_AS_STRING(data)
    cdef uint32_t index, digest = 0
    # No step depends on the one before, so the compiler can vectorize the loop.
    for index in range(<uint32_t>(len(data) // 4)):
        digest += share_of(words[index], index)
    return digest


cdef inline uint32_t share_of(uint32_t word, uint32_t index) noexcept:
    return (word ^ (word >> 15)) * (index * 0x9E3779BAU + 1)


def fill_rows(list rows not None, out):
    """Write each row into its line of a 2-D int32 array or tensor. None sets every bit."""
    cdef Py_ssize_t word_count = 0
    cdef Row row
    for row in rows:
        if row is not None:
            word_count = max(word_count, row.word_count)
    write_rows(tuple(rows), out, 2, word_count)


cdef int write_rows(tuple rows, object out, int ndim, Py_ssize_t word_count) except -1:
    """Nothing is written unless all of `out` is fit for it."""
    if not PyObject_CheckBuffer(out):
        return write_to_tensor(rows, out, ndim, word_count)
    cdef Py_buffer view
    cdef Py_ssize_t index, width
    try:
        PyObject_GetBuffer(out, &view, PyBUF_WRITABLE | PyBUF_STRIDES | PyBUF_FORMAT)
    except (BufferError, ValueError) as error:
        raise unfit(ndim, word_count, str(error)) from None
    try:
        reason = why_unfit(&view, ndim, len(rows), word_count)
        if reason is not None:
            raise unfit(ndim, word_count, reason)
        width = view.shape[ndim - 1]
        if ndim == 1:
            write_line(<PyObject*>rows[0], <char*>view.buf, width)
            return 0
        with nogil:
            for index in range(view.shape[0]):
                write_line(
                    item(<PyObject*>rows, index), <char*>view.buf + index * view.strides[0], width
                )
    finally:
        PyBuffer_Release(&view)
    return 0


cdef void write_line(PyObject* row, char* line, Py_ssize_t width) noexcept nogil:
    if row == <PyObject*>None:
        memset(line, 0xFF, 4 * width)
    else:
        (<Row>row).write(<uint32_t*>line)
        memset(line + 4 * (<Row>row).word_count, 0, 4 * (width - (<Row>row).word_count))


cdef int write_to_tensor(tuple rows, object out, int ndim, Py_ssize_t word_count) except -1:
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(out, torch.Tensor):
        raise unfit(ndim, word_count, f"it is a {type(out).__name__}")
    if out.dtype is not torch.int32:
        raise unfit(ndim, word_count, f"its items are {out.dtype}")
    if out.is_cpu:
        return write_rows(rows, out.numpy(), ndim, word_count)
    staged = torch.empty(out.shape, dtype=torch.int32, device="cpu")
    write_rows(rows, staged.numpy(), ndim, word_count)
    out.copy_(staged)
    return 0


cdef str why_unfit(Py_buffer* view, int ndim, Py_ssize_t count, Py_ssize_t word_count):
    if view.ndim != ndim:
        return f"it has {view.ndim} dimensions"
    if view.itemsize != 4 or not is_int32(view.format) or <uintptr_t>view.buf % 4:
        return "its items are of another type"
    if ndim == 2 and view.shape[0] != count:
        return f"it has {view.shape[0]} rows for {count} matchers"
    cdef Py_ssize_t width = view.shape[ndim - 1]
    if width < word_count:
        return f"it has {width}"
    if view.strides != NULL and view.strides[ndim - 1] != 4 and width > 1:
        return "it is not contiguous"
    if ndim == 2 and view.strides == NULL:
        return "it does not say where its rows are"
    if ndim == 2 and count > 1 and (abs(view.strides[0]) < 4 * width or view.strides[0] % 4):
        return "its rows overlap"
    return None


cdef object unfit(int ndim, Py_ssize_t word_count, str reason):
    return ConstraintError(
        f"the bitmask must be a writable, contiguous, {ndim}-D int32 array or tensor of at least "
        f"{word_count} words{' a row' if ndim == 2 else ''}, but {reason}"
    )


cdef bint is_int32(const char* code) noexcept:
    if code[0] in b"@=<":
        code += 1
    return not strcmp(code, "i") or not strcmp(code, "l")


def row_of(pieces, TokenSet removed, Py_ssize_t word_count):
    """Make the row of the tokens in any of `pieces` and not in `removed`, which may be None."""
    cdef TokenSet piece
    pieces = tuple(pieces)
    for piece in (*pieces, removed) if removed is not None else pieces:
        if piece is None or not fits(piece, word_count):
            raise ConstraintError("a set of tokens belongs to another vocabulary")
    return make_row(pieces, removed, word_count)


def without(pieces, unwanted, Py_ssize_t word_count):
    """Return the set of the tokens in any of `pieces` and in none of `unwanted`."""
    return as_set(row_of(pieces, as_set(row_of(unwanted, None, word_count)), word_count))


cdef TokenSet as_set(Row row):
    return packed_with(row.packed(), TokenList())


cdef bint fits(TokenSet piece, Py_ssize_t word_count) noexcept:
    cdef const uint32_t* values = <const uint32_t*>PyBytes_AS_STRING(piece.data)
    cdef Py_ssize_t index
    if piece.is_packed:
        return len(piece.data) == 4 * word_count
    for index in range(piece.count):
        if values[index] >> 5 >= word_count:
            return False
    return True
