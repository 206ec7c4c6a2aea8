"""UTF-8 as a small automaton over bytes."""

BETWEEN_CHARACTERS = 0

# For each state: (lowest byte, highest byte, next state). States 1 to 3 await that many
# continuation bytes; 4 to 7 follow the lead bytes whose second byte has a smaller range.
TRANSITIONS: tuple[tuple[tuple[int, int, int], ...], ...] = (
    (
        (0x00, 0x7F, 0),
        (0xC2, 0xDF, 1),
        (0xE0, 0xE0, 4),
        (0xE1, 0xEC, 2),
        (0xED, 0xED, 5),
        (0xEE, 0xEF, 2),
        (0xF0, 0xF0, 6),
        (0xF1, 0xF3, 3),
        (0xF4, 0xF4, 7),
    ),
    ((0x80, 0xBF, 0),),
    ((0x80, 0xBF, 1),),
    ((0x80, 0xBF, 2),),
    ((0xA0, 0xBF, 1),),
    ((0x80, 0x9F, 1),),
    ((0x90, 0xBF, 2),),
    ((0x80, 0x8F, 2),),
)
STATES = range(len(TRANSITIONS))


def state_after(state: int, data: bytes) -> int | None:
    """Return the state that `data` leads to, or None if it cannot follow in valid UTF-8."""
    for byte in data:
        for low, high, target in TRANSITIONS[state]:
            if low <= byte <= high:
                state = target
                break
        else:
            return None
    return state
