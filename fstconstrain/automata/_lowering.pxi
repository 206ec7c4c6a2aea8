# Expression trees to terms.

cdef int64_t RULE_WORK = 100
cdef int64_t RULE_BYTES = 1024

cdef object Chars = nodes.Chars, Bytes = nodes.Bytes, Repeat = nodes.Repeat


def lower(expression, CacheUser user=None):
    """Return the start state of an expression's automaton, or `FAIL` if it matches nothing."""
    begin()
    cdef Shelf outer = store.current
    store.current = outer if user is None else user.shelf
    try:
        return lower_node(expression, 0)
    finally:
        store.current = outer


cdef Term lower_result(object function, tuple arguments):
    spend(RULE_WORK)
    return lower_node(call_back(function, arguments), 0)


cdef Term expansion_of(Term term):
    cdef Term body = <Term>term.expansion
    if body is None:
        body = new_expansion(term)
        store.remember(term, RULE_BYTES)
        term.expansion = body
    return body


cdef Term new_expansion(Term term):
    # Another thread may change the shelf meanwhile. That only changes when a term is forgotten.
    cdef Shelf outer = store.current
    store.current = term.shelf
    try:
        if term.kind == RULE:
            return lower_result(term.extra.body, ())
        source, text = term.extra
        return lower_result(source[0], (text,))
    finally:
        store.current = outer


cdef Term lower_node(object expression, int depth):
    cdef Expression node = <Expression?>expression
    if isinstance(node, Rule):
        return interned(RULE, None, None, node, 0, 0)
    # A node holds its term weakly. The collector cannot see into terms, so it could not free one
    # that leads back to its node, and would not know how much a dead grammar's nodes keep alive.
    cdef Handle known = node.lowered
    if known is not None and known.term != NULL:
        return <Term>known.term
    check_depth(depth)
    spend(1)
    cdef Term term = lower_new(node, depth + 1)
    if known is not None:
        store.remember(term, 0)  # The node has outlived its term once, so it is in common use.
    if term.handle is None:
        term.handle = Handle.__new__(Handle)
        term.handle.term = <PyObject*>term
    node.lowered = term.handle
    return term


cdef Term lower_new(object node, int depth):
    cdef Term term
    kind = type(node)
    if kind is Literal:
        return text_term((<str?>(<Literal>node).text).encode())
    if kind is Sequence:
        term = empty
        for item in reversed((<Sequence>node).items):
            term = concat(lower_node(item, depth), term)
        return term
    if kind is Choice:
        return union_of([lower_node(option, depth) for option in (<Choice>node).options])
    if kind is Chars:
        return lower_node(encode_chars(node.members), depth)
    if kind is Bytes:
        return byte_set(node.members)
    if kind is nodes.Token:
        return interned(TOKEN, None, None, node.members, 0, 0)
    if kind is nodes.Intersection:
        parts = [text_only(lower_node(part, depth)) for part in node.parts]
        return intersection(parts, depth)

    term = lower_node(node.body, depth)
    if kind is Repeat:
        high = UNBOUNDED if node.high is None or node.high > huge() else node.high
        return repeat(term, min(node.low, <object>huge()), high)
    if kind is nodes.Complement:
        return complement(text_only(term))
    if kind is nodes.Trimmed:
        return trim(text_only(term), depth) if term.traits & UNTRIMMED else term
    if kind is nodes.Capture:
        source = node.then, term, node.reserve, node.listed, node.sequel
        return capture(text_only(term), source, b"")
    if kind is nodes.Remainder:
        return run(term, node.start)
    if kind is nodes.Capped:
        return cap(term, min(node.tokens, <object>huge()), False)
    raise TypeError(f"{kind.__name__} is not an expression")


cdef Term text_only(Term term):
    if term.traits & NAMES_TOKENS:
        raise ConstraintError(
            "a lookaround, an anchor or an intersection cannot reach over a part that names or "
            "counts tokens; join the parts with + instead"
        )
    return term
