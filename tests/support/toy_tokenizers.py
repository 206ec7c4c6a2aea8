"""Small BPE tokenizers of each supported kind, with random merges."""

import random

from tokenizers import AddedToken, Regex, Tokenizer, decoders, models, normalizers, pre_tokenizers
from transformers import PreTrainedTokenizerFast

LLAMA_3 = (
    r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}| ?[^\s\p{L}\p{N}]+[\r\n]*"
    r"|\s*[\r\n]+|\s+(?!\S)|\s+"
)
ALPHABET = "as 1'\né"
KINDS = ["gpt2", "smol", "llama3", "gemma", "mistral"]


def toy_tokenizer(kind, seed):
    """Its merges are shuffled, so that one may enable another of a lower rank."""
    generator = random.Random(seed)
    is_byte_level = kind in ("gpt2", "smol", "llama3")
    byte_level = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=kind != "llama3")
    if is_byte_level:
        whole = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
        letters = list(whole.pre_tokenize_str(ALPHABET)[0][0])
    else:
        letters = list(ALPHABET.replace(" ", "▁").replace("é", ""))
    pieces = list(letters)
    while len(pieces) < 45:
        piece = generator.choice(pieces) + generator.choice(pieces)
        if len(piece) <= 4 and piece not in pieces:
            pieces.append(piece)
    merges = [(one, other) for one in pieces for other in pieces if one + other in pieces]
    generator.shuffle(merges)
    if not is_byte_level:
        pieces += [f"<0x{byte:02X}>" for byte in ALPHABET.encode()]
    ids = {piece: at for at, piece in enumerate(pieces)}
    backend = Tokenizer(
        models.BPE(ids, merges, byte_fallback=not is_byte_level, ignore_merges=kind == "llama3")
    )
    if is_byte_level:
        before = {
            "gpt2": [],
            "smol": [pre_tokenizers.Digits(individual_digits=True)],
            "llama3": [pre_tokenizers.Split(Regex(LLAMA_3), "isolated")],
        }
        backend.pre_tokenizer = pre_tokenizers.Sequence([*before[kind], byte_level])
        backend.decoder = decoders.ByteLevel()
    else:
        steps = [decoders.Replace("▁", " "), decoders.ByteFallback(), decoders.Fuse()]
        if kind == "gemma":
            backend.normalizer = normalizers.Replace(" ", "▁")
        else:
            backend.pre_tokenizer = pre_tokenizers.Metaspace(prepend_scheme="first", split=False)
            steps.append(decoders.Strip(" ", 1, 0))
        backend.decoder = decoders.Sequence(steps)
    added = {"gemma": ["\n", "\n\n", "'a'", "1s1"], "smol": ["s1a"]}.get(kind, [])
    backend.add_tokens([AddedToken(text, normalized=False) for text in added])
    return PreTrainedTokenizerFast(tokenizer_object=backend, eos_token="<end>")
