# Expression trees to terms.

cdef int64_t RULE_WORK = 100
cdef int64_t RULE_BYTES = 1024

cdef object Literal = nodes.Literal, Chars = nodes.Chars, Bytes = nodes.Bytes
cdef object Sequence = nodes.Sequence, Choice = nodes.Choice, Repeat = nodes.Repeat
cdef object Rule = nodes.Rule


def lower(expression):
    """Return the start state of an expression's automaton, or `FAIL` if it matches nothing."""
    begin()
    return lower_node(expression, 0)


cdef Term lower_result(object function, tuple arguments):
    spend(RULE_WORK)
    return lower_node(call_back(function, arguments), 0)


cdef Term expansion_of(Term term):
    cdef Term body = <Term>term.expansion
    if body is None:
        charge(RULE_BYTES)
        store.rules_built += 1
        if term.kind == RULE:
            body = lower_result(term.extra.body, ())
        else:
            source, text = term.extra
            body = lower_result(source[0], (text,))
        store.remember(term)
        term.expansion = body
    return body


cdef Term lower_node(object node, int depth):
    if PyObject_TypeCheck(node, <PyTypeObject*>Rule):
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
        store.remember(term)  # The node has outlived its term once, so it is in common use.
    if term.handle is None:
        term.handle = Handle.__new__(Handle)
        term.handle.term = <PyObject*>term
    node.lowered = term.handle
    return term


cdef Term lower_new(object node, int depth):
    cdef Term term
    kind = type(node)
    if kind is Literal:
        return text_term(node.text.encode())
    if kind is Sequence:
        term = empty
        for item in reversed(<tuple?>node.items):
            term = concat(lower_node(item, depth), term)
        return term
    if kind is Choice:
        return union_of([lower_node(option, depth) for option in node.options])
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
