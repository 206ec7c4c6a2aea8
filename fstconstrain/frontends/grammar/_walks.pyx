"""The walks over rules and their bodies that every pass makes. Each takes linear time."""

cimport cython

from fstconstrain.expression._nodes cimport Choice, Sequence, choice, sequence_of
from fstconstrain.frontends._recursion cimport Py_EnterRecursiveCall, Py_LeaveRecursiveCall

from fstconstrain.expression import build, nodes
from fstconstrain.frontends.grammar import form

cdef object Repeat = nodes.Repeat, Symbol = form.Symbol, Opaque = form.Opaque
cdef object EMPTY = build.EMPTY, NOTHING = build.NOTHING


cdef tuple children(object node):
    if type(node) is Sequence:
        return (<Sequence>node).items
    if type(node) is Choice:
        return (<Choice>node).options
    return (node.body,) if type(node) is Repeat else ()


cpdef list nodes_in(body):
    cdef list found = [body]
    cdef set seen = {body}
    for node in found:
        for child in children(node):
            if child not in seen:
                seen.add(child)
                found.append(child)
    return found


cpdef list symbols_in(body):
    return [node for node in nodes_in(body) if type(node) is Symbol]


def reachable(rules, start):
    cdef dict found = {start: rules[start]}
    cdef list pending = [start]
    while pending:
        for symbol in symbols_in(found[pending.pop()]):
            if symbol not in found:
                found[symbol] = rules[symbol]
                pending.append(symbol)
    return found


def replace_leaves(body, replace, whole=()):
    return replaced(body, replace, whole, {})


cdef object replaced(object node, object replace, object whole, dict done):
    cdef tuple parts = children(node)
    if not parts or node in whole:
        return node if node is NOTHING else replace(node)
    if node not in done:
        Py_EnterRecursiveCall("")
        try:
            done[node] = rebuilt(node, [replaced(part, replace, whole, done) for part in parts])
        finally:
            Py_LeaveRecursiveCall()
    return done[node]


cdef object rebuilt(object node, list parts):
    if type(node) is Repeat:
        return node if parts[0] is node.body else build.repeat(parts[0], node.low, node.high)
    if len(parts) > 1 and are_same(parts, children(node)):
        return node
    return sequence_of(tuple(parts)) if type(node) is Sequence else choice(parts)


cdef bint are_same(list parts, tuple originals) except -1:
    cdef Py_ssize_t index
    for index in range(len(parts)):
        if parts[index] is not originals[index] or parts[index] is NOTHING:
            return False
    return True


@cython.final
@cython.no_gc
cdef class Tally:
    """A rule or an inner node, which matches once no more of its parts are `missing`."""

    cdef object node
    cdef Py_ssize_t missing
    cdef list parents


def nodes_matching(dict rules, bint is_empty_text, opaque_matches):
    cdef dict tallies = {}
    cdef list pending = [], found = []
    cdef set matching = set()
    cdef Tally tally, parent
    for symbol in rules:
        tally_of(symbol, tallies, pending)
    for tally in pending:
        node = tally.node
        parts = (rules[node],) if type(node) is Symbol else children(node)
        tally.missing = len(parts) if type(node) is Sequence else 1
        tally.missing -= type(node) is Repeat and not node.low
        for part in <tuple>parts:
            kind = type(part)
            if kind is Symbol or kind is Sequence or kind is Choice or kind is Repeat:
                tally_of(part, tallies, pending).parents.append(node)
            elif opaque_matches(part) if kind is Opaque else part is EMPTY or not is_empty_text:
                matching.add(part)
                tally.missing -= 1
        if tally.missing <= 0:
            found.append(tally)
    for tally in found:
        matching.add(tally.node)
        for node in tally.parents:
            parent = <Tally>tallies[node]
            parent.missing -= 1
            if parent.missing == 0:
                found.append(parent)
    return matching


cdef Tally tally_of(object node, dict tallies, list pending):
    cdef Tally tally = <Tally>tallies.get(node)
    if tally is None:
        tally = tallies[node] = Tally.__new__(Tally)
        tally.node, tally.parents = node, []
        pending.append(tally)
    return tally


def left_corners(body, set nullable):
    cdef list found = [body]
    for node in found:
        for child in children(node):
            found.append(child)
            if type(node) is Sequence and child not in nullable:
                break
    return [node for node in found if type(node) is Symbol]


cpdef list components(dict graph):
    cdef Py_ssize_t finished = len(graph), height
    cdef dict lowest = {}
    cdef list stack = [], found = [], path
    for root in graph:
        if root in lowest:
            continue
        lowest[root] = 0
        stack.append(root)
        path = [(root, 0, iter(graph[root]))]
        while path:
            symbol, height, successors = path[-1]
            for successor in successors:
                if successor not in lowest:
                    lowest[successor] = len(stack)
                    path.append((successor, len(stack), iter(graph[successor])))
                    stack.append(successor)
                    break
                lowest[symbol] = min(lowest[symbol], lowest[successor])
            else:
                path.pop()
                if lowest[symbol] == height:
                    found.append(stack[height:])
                    while len(stack) > height:
                        lowest[stack.pop()] = finished
                else:
                    caller = path[-1][0]
                    lowest[caller] = min(lowest[caller], lowest[symbol])
    return found
