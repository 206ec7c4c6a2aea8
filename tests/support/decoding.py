"""A vocabulary's bytes, against its tokenizer's own decode method."""

from fstconstrain import Vocabulary


def count_agreements(tokenizer, runs, **options):
    """Check each run that a constraint could allow: usable tokens that make valid UTF-8."""
    vocabulary = Vocabulary.from_tokenizer(tokenizer)
    count = 0
    for run in runs:
        parts = [vocabulary.first_tokens[run[0]], *(vocabulary.tokens[at] for at in run[1:])]
        if None not in parts and "\ufffd" not in (text := b"".join(parts).decode(errors="replace")):
            text = text.removesuffix(vocabulary.closing.decode())
            assert tokenizer.decode(list(run), **options) == text == vocabulary.decode(run), run
            count += 1
    return count
