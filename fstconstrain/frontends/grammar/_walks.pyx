"""The walks over rules and their bodies that every pass makes. Each takes linear time."""

from fstconstrain.expression import build, nodes
from fstconstrain.frontends.grammar import form

cdef extern from "Python.h":
    int Py_EnterRecursiveCall(const char* where) except *
    void Py_LeaveRecursiveCall()

cdef object Sequence = nodes.Sequence, Choice = nodes.Choice, Repeat = nodes.Repeat
cdef object Symbol = form.Symbol


cdef inline tuple children(object node):
    kind = type(node)
    if kind is Sequence:
        return node.items
    if kind is Choice:
        return node.options
    return (node.body,) if kind is Repeat else ()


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
        return node if node is build.NOTHING else replace(node)
    if node not in done:
        Py_EnterRecursiveCall("")
        try:
            done[node] = rebuilt(node, [replaced(part, replace, whole, done) for part in parts])
        finally:
            Py_LeaveRecursiveCall()
    return done[node]


cdef object rebuilt(object node, list parts):
    if len(parts) > 1 and tuple(parts) == children(node) and build.NOTHING not in parts:
        return node
    if type(node) is Sequence:
        return build.sequence(*parts)
    if type(node) is Choice:
        return build.choice(parts)
    return build.repeat(parts[0], node.low, node.high)


def nodes_matching(rules, leaf_matches):
    cdef dict parents = {symbol: [] for symbol in rules}, missing = {}
    cdef list found = [], pending = list(rules)
    cdef tuple parts
    for node in pending:
        kind = type(node)
        parts = (rules[node],) if kind is Symbol else children(node)
        if kind is Sequence:
            missing[node] = len(parts)
        elif kind is Repeat:
            missing[node] = 1 if node.low else 0
        else:
            missing[node] = 1 if parts or kind is Choice or not leaf_matches(node) else 0
        if not missing[node]:
            found.append(node)
        for part in parts:
            if part not in parents:
                parents[part] = []
                pending.append(part)
            (<list>parents[part]).append(node)
    for node in found:
        for parent in <list>parents[node]:
            missing[parent] -= 1
            if missing[parent] == 0:
                found.append(parent)
    return set(found)


def left_corners(body, nullable):
    cdef list found = [body]
    for node in found:
        for child in children(node):
            found.append(child)
            if type(node) is Sequence and child not in nullable:
                break
    return [node for node in found if type(node) is Symbol]


def components(graph):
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


cpdef tuple extent_of(node, dict known):
    cdef Py_ssize_t depth = 0, length = 0, calls = 0
    cdef tuple parts = children(node), inner
    if node in known:
        return known[node]
    if not parts:
        return 0, 1, int(type(node) is Symbol)
    Py_EnterRecursiveCall("")
    try:
        for part in parts:
            inner = extent_of(part, known)
            depth, calls = max(depth, <Py_ssize_t>inner[0] + 1), min(calls + inner[2], 2)
            length = length + inner[1] if type(node) is Sequence else max(length, inner[1])
            length = min(length, 1 << 30)
    finally:
        Py_LeaveRecursiveCall()
    known[node] = depth, length, calls
    return known[node]
