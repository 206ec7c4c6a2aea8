"""Sets of tokens as packed bits in a `bytes`, which may change only until another has seen it."""

from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memmove

from fstconstrain.automata._bytesets cimport count_bits
from fstconstrain.composition._rows cimport TokenList, TokenSet
from fstconstrain.vocabulary._merges cimport has_bit


cdef enum:
    BLOCK = 16   # words that are tested at once for holding nothing


cdef bytes no_tokens(Py_ssize_t word_count):
    return bytes(4 * word_count)


cdef void add_tokens(bytes bits, bytes others) noexcept:
    cdef uint32_t* words = words_of(bits)
    cdef const uint32_t* added = words_of(others)
    cdef Py_ssize_t at
    for at in range(len(bits) // 4):
        words[at] |= added[at]


cdef void keep_tokens(bytes bits, bytes others) noexcept:
    cdef uint32_t* words = words_of(bits)
    cdef const uint32_t* kept = words_of(others)
    cdef Py_ssize_t at
    for at in range(len(bits) // 4):
        words[at] &= kept[at]


cdef TokenList listed(bytes bits, bytes among, Py_ssize_t most):
    """Return the tokens in both sets, in order, or none if they are over `most`."""
    cdef TokenList tokens = TokenList.__new__(TokenList)
    cdef const uint32_t* words = words_of(bits)
    cdef const uint32_t* others = words if among is None else words_of(among)
    cdef Py_ssize_t block, at, count, size = len(bits) // 4
    cdef uint32_t word
    cdef int32_t found[32 * BLOCK]
    for block in range((size + BLOCK - 1) // BLOCK):
        if BLOCK * (block + 1) <= size:
            word = 0
            for at in range(BLOCK):
                word |= words[BLOCK * block + at] & others[BLOCK * block + at]
            if not word:
                continue
        count = 0
        for at in range(BLOCK * block, min(BLOCK * (block + 1), size)):
            word = words[at] & others[at]
            while word:
                found[count], count = 32 * at + count_bits((word - 1) & ~word), count + 1
                word &= word - 1
        tokens.extend(found, count)
        if tokens.count > most:
            return TokenList.__new__(TokenList)
    return tokens


cdef TokenList in_order(TokenList tokens, Py_ssize_t most):
    """Return each token once, or none if they are over `most`."""
    cdef TokenList found = TokenList.__new__(TokenList)
    cdef Py_ssize_t at, place
    cdef int32_t token
    for at in range(tokens.count):
        token, place = tokens.ids[at], found.count
        while place and found.ids[place - 1] > token:
            place -= 1
        if place and found.ids[place - 1] == token:
            continue
        if found.count == most:
            return TokenList.__new__(TokenList)
        found.extend(&token, 1)
        memmove(found.ids + place + 1, found.ids + place, 4 * (found.count - 1 - place))
        found.ids[place] = token
    return found


cdef TokenList selected(TokenList tokens, bytes among):
    cdef TokenList kept = TokenList.__new__(TokenList)
    cdef const uint32_t* words = words_of(among)
    cdef Py_ssize_t at, count = 0
    kept.extend(tokens.ids, tokens.count)
    for at in range(tokens.count):
        kept.ids[count] = tokens.ids[at]
        count += has_bit(words, tokens.ids[at])
    kept.count = count
    return kept


cdef TokenSet packed_set(bytes bits):
    cdef TokenSet tokens = TokenSet.__new__(TokenSet)
    cdef const uint32_t* words = words_of(bits)
    cdef Py_ssize_t at
    cdef uint32_t word, count = 0
    for at in range(len(bits) // 4):   # Without a multiplication, the compiler vectorizes it.
        word = words[at] - (words[at] >> 1 & 0x55555555U)
        word = (word & 0x33333333U) + (word >> 2 & 0x33333333U)
        word = word + (word >> 4) & 0x0F0F0F0FU
        word += word >> 8
        count += word + (word >> 16) & 0x3FU
    tokens.data, tokens.is_packed, tokens.count = bits, True, count
    return tokens
