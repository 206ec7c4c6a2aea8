"""The inner loops of automata over characters: their alphabet, and their smallest form."""

from fstconstrain.expression._ranges cimport from_ranges

from fstconstrain.expression.charset import EVERYTHING
from fstconstrain.frontends.regex.backtracking import WORK

# Merging states takes up to quadratic time, and is only there to save time later.
cdef int MOST_MERGED = 200
cdef int WORK_PER_STATE = 100


def partition(sets):
    cdef dict changes = {}, classes = {}
    own = 1
    for members in (EVERYTHING, *sets):
        for low, high in members:
            changes[low] = changes.get(low, 0) ^ own
            changes[high + 1] = changes.get(high + 1, 0) ^ own
        own <<= 1
    inside = start = 0
    for end in sorted(changes):
        if inside:
            classes.setdefault(inside, []).append((start, end - 1))
        inside, start = inside ^ changes[end], end
    return tuple([tuple(spans) for spans in classes.values()])


def smallest(list edges, list endings):
    cdef list leaders = live_states(edges, endings), order = [0], rows = []
    cdef dict numbers = {0: 0}, row
    if len(leaders) - leaders.count(None) + (leaders[0] is None) <= MOST_MERGED:
        leaders = merged(edges, endings, leaders)
    for state in order:
        row = {}
        moves = [(members, target) for target, members in row_of(edges[state], leaders).items()]
        for members, target in sorted(moves):
            if numbers.setdefault(target, len(order)) == len(order):
                order.append(target)
            row[numbers[target]] = members
        rows.append(row)
    return rows, [endings[state] for state in order]


cdef list live_states(list edges, list endings):
    """Return each state in its place, and None for a dead end."""
    cdef list sources = [[] for _ in edges], live = [None] * len(edges)
    for source, row in enumerate(edges):
        for target in <dict?>row:
            sources[target].append(source)
    cdef list found = [state for state, each in enumerate(endings) if each]
    for state in found:
        if live[state] is None:
            live[state] = state
            found += sources[state]
    return live


cdef list merged(list edges, list endings, list live):
    """Return, for each live state, the first that is equal to it (by Moore's algorithm)."""
    cdef list states = [state for state in live if state is not None], leaders = live.copy(), before
    cdef dict first = {}
    for state in states:
        leaders[state] = first.setdefault(frozenset(endings[state]), state)
    cdef Py_ssize_t count = 0
    while count < len(first) < len(states):
        WORK.spend(WORK_PER_STATE * len(states))
        count, first, before = len(first), {}, leaders.copy()
        for state in states:
            shape = before[state], frozenset(row_of(edges[state], before).items())
            leaders[state] = first.setdefault(shape, state)
    return leaders


cdef dict row_of(dict edges, list leaders):
    cdef dict row = {}
    for target, members in edges.items():
        leader = leaders[target]
        if leader is not None:
            row[leader] = from_ranges(row[leader] + members) if leader in row else members
    return row
