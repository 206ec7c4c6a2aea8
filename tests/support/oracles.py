"""Slow, obvious oracles for masks. They know nothing of the engine."""

import itertools
import random


def texts_over(alphabet, max_length):
    """Every text of at most `max_length` pieces from `alphabet`."""
    return [
        "".join(pieces)
        for length in range(max_length + 1)
        for pieces in itertools.product(alphabet, repeat=length)
    ]


class BruteForce:
    """The masks of a finite language, given as a list of its texts.

    A token is allowed if some text goes on with it, and the vocabulary can spell the rest of
    that text. For an infinite language, see `assert_masks_up_to`.
    """

    def __init__(self, texts, vocabulary):
        self.vocabulary = vocabulary
        self.texts = {text.encode() for text in texts}
        pieces = {piece for _, piece in text_tokens(vocabulary, first=False)}
        self.finishable = set()
        for text in self.texts:
            spellable = {len(text)}
            for start in reversed(range(len(text))):
                if any(text[start:end] in pieces for end in spellable):
                    spellable.add(start)
            self.finishable.update(text[:start] for start in spellable)

    def allowed(self, token_ids):
        """The sorted ids that may follow `token_ids`, EOS included."""
        data = spelling(self.vocabulary, token_ids)
        tokens = text_tokens(self.vocabulary, first=not token_ids)
        allowed = [token_id for token_id, piece in tokens if data + piece in self.finishable]
        return sorted([*allowed, *(self.vocabulary.eos_token_ids if data in self.texts else ())])


def text_tokens(vocabulary, *, first):
    """The (id, bytes) of the tokens that are text. Only a first token may be empty."""
    tokens = vocabulary.first_tokens if first else vocabulary.tokens
    may_be_empty = first and vocabulary.first_tokens is not vocabulary.tokens
    return [
        (token_id, piece)
        for token_id, piece in enumerate(tokens)
        if (piece or (piece == b"" and may_be_empty)) and token_id not in vocabulary.eos_token_ids
    ]


def spelling(vocabulary, token_ids):
    first = [vocabulary.first_tokens[token_id] for token_id in token_ids[:1]]
    return b"".join([*first, *(vocabulary.tokens[token_id] for token_id in token_ids[1:])])


def assert_masks_exact(compiled, texts):
    """Hold every reachable mask to brute force. `texts` is the constraint's whole language."""
    oracle = BruteForce(texts, compiled.vocabulary)
    for token_ids, state in _reachable(compiled, oracle):
        allowed, expected = list(compiled.allowed_tokens(state)), oracle.allowed(token_ids)
        assert allowed == expected, (token_ids, allowed, expected)


def assert_masks_up_to(compiled, is_valid, alphabet, max_length):
    """Hold the masks of a language of any size to `is_valid`, a predicate on texts.

    Each token that a short valid text needs must be allowed. Each further token that is allowed
    must lead, through the masks, to a valid text.
    """
    vocabulary = compiled.vocabulary
    oracle = BruteForce(filter(is_valid, texts_over(alphabet, max_length)), vocabulary)
    endings = {}
    for token_ids, state in _reachable(compiled, oracle):
        allowed, needed = set(compiled.allowed_tokens(state)), set(oracle.allowed(token_ids))
        assert needed <= allowed, (token_ids, needed - allowed)
        for token_id in allowed - needed:
            output = token_ids
            if token_id not in vocabulary.eos_token_ids:
                following = compiled.advance(state, token_id)
                if following not in endings:
                    endings[following] = completion(compiled, following)
                output = [*token_ids, token_id, *endings[following]]
            assert is_valid(spelling(vocabulary, output).decode()), output


def completion(compiled, start):
    """The fewest tokens that lead through the masks from `start` to an accepting state."""
    paths = {start: []}
    queue = [start]
    for state in queue:
        if compiled.is_accepting(state):
            return paths[state]
        for token_id in compiled.allowed_tokens(state):
            following = compiled.advance(state, token_id)
            if following not in paths:
                paths[following] = [*paths[state], token_id]
                queue.append(following)
    raise AssertionError("an allowed token led to a dead end")


def assert_masks_match_fst(compiled, fst):
    """Hold every reachable mask to a deterministic, trimmed pynini acceptor of tokens."""
    import pynini

    zero = pynini.Weight.zero(fst.weight_type())
    pending = [(compiled.start, fst.start())]
    seen = set(pending)
    while pending:
        state, fst_state = pending.pop()
        targets = {arc.ilabel - 1: arc.nextstate for arc in fst.arcs(fst_state)}
        assert len(targets) == fst.num_arcs(fst_state), "the acceptor is not deterministic"
        ends = compiled.vocabulary.eos_token_ids if fst.final(fst_state) != zero else ()
        allowed, expected = list(compiled.allowed_tokens(state)), sorted([*targets, *ends])
        assert allowed == expected, set(allowed) ^ set(expected)
        pairs = {(compiled.advance(state, token), target) for token, target in targets.items()}
        pending += pairs - seen
        seen |= pairs


def random_walk(compiled, seed, steps):
    """Take up to `steps` random allowed tokens; return them, and the state that they reach."""
    rng = random.Random(seed)
    state, token_ids = compiled.start, []
    for _ in range(steps):
        token_id = rng.choice(compiled.allowed_tokens(state))
        if token_id in compiled.vocabulary.eos_token_ids:
            break
        token_ids.append(token_id)
        state = compiled.advance(state, token_id)
    return token_ids, state


def _reachable(compiled, oracle):
    """Yield (ids, state) once for each text and state that the oracle's tokens reach together."""
    vocabulary = compiled.vocabulary
    pending = [([], compiled.start)]
    seen = set()
    while pending:
        token_ids, state = pending.pop()
        yield token_ids, state
        for token_id in oracle.allowed(token_ids):
            if token_id not in vocabulary.eos_token_ids:
                longer, following = [*token_ids, token_id], compiled.advance(state, token_id)
                key = spelling(vocabulary, longer), following
                if key not in seen:
                    seen.add(key)
                    pending.append((longer, following))


def allowed_by_single_steps(compiled, state):
    """`Term.run` takes the derivative at every byte, and so none of composition's shortcuts."""
    can_finish = compiled.lexicon.finisher.can_finish
    return [
        token
        for token, data in enumerate(compiled.vocabulary.tokens)
        if (can_finish(state.term.run(data)) if data else state.term.accepting)
    ]
