"""llama.cpp, XGrammar and llguidance as judges of what their own grammars mean.

Each takes a grammar and returns a function that tells whether some ids of `VOCABULARY` get
through the peer's masks to an end. It raises `Refused` for a grammar that the peer does not take,
and skips the test where the peer is absent.
"""

import ctypes
import functools
import os
import tempfile
from pathlib import Path

import pytest
from support.walks import accepts_ids, small_vocabulary

SPECIAL = ["<|a|>", "<|b|>"]
VOCABULARY = small_vocabulary(["xx"], SPECIAL)
EOS, XX, A, B = 0, 257, 258, 259
_PIECES = [b"<|end|>", *VOCABULARY.tokens[1:A], *map(str.encode, SPECIAL)]


class Refused(Exception):
    pass


def ids_of(output):
    """A text is spelled byte by byte. A tuple mixes texts and ids."""
    if isinstance(output, str):
        return [byte + 1 for byte in output.encode()]
    return [output] if isinstance(output, int) else [at for part in output for at in ids_of(part)]


def ours(constraint):
    return functools.partial(accepts_ids, constraint.compile(VOCABULARY))


def xgrammar(text):
    peer, info, compiler = _xgrammar()
    try:
        if "::=" in text:
            grammar = peer.Grammar.from_ebnf(text)
        else:
            grammar = peer.Grammar.from_lark(text, tokenizer_info=info)
        compiled = compiler.compile_grammar(grammar)
    except RuntimeError as error:
        raise Refused(error) from None
    mask = peer.allocate_token_bitmask(1, len(_PIECES))
    words = mask.numpy()[0]

    def accepts(ids):
        matcher = peer.GrammarMatcher(compiled)
        for token in ids:
            matcher.fill_next_token_bitmask(mask)
            if not (words[token >> 5] >> (token & 31) & 1 and matcher.accept_token(token)):
                return False
        return matcher.is_completed()

    return accepts


@functools.cache
def _xgrammar():
    peer = pytest.importorskip("xgrammar")
    info = peer.TokenizerInfo(_PIECES, stop_token_ids=[EOS])
    return peer, info, peer.GrammarCompiler(info, max_threads=1, cache_enabled=False)


def llguidance(text):
    peer, tokenizer = _llguidance()
    if not text.startswith("{"):
        # It would force bytes for ever where its lexer can never leave a terminal.
        text += '\n%llguidance {"no_forcing": true}'
    start = peer.LLMatcher(tokenizer, text, log_level=0)
    if start.is_error():
        raise Refused(start.get_error())

    def accepts(ids):
        matcher = start.deep_copy()
        for token in ids:
            if not (matcher.compute_bitmask()[token >> 3] >> (token & 7) & 1):
                return False
            matcher.consume_token(token)
        return matcher.is_accepting()

    return accepts


class _ByteTokenizer:
    tokens, eos_token_id, bos_token_id, special_token_ids = _PIECES, EOS, None, (EOS, A, B)

    def __call__(self, data):
        return [byte + 1 for byte in data]


@functools.cache
def _llguidance():
    peer = pytest.importorskip("llguidance")
    return peer, peer.LLTokenizer(peer.TokenizerWrapper(_ByteTokenizer()))


class _Candidate(ctypes.Structure):
    _fields_ = (("id", ctypes.c_int32), ("logit", ctypes.c_float), ("p", ctypes.c_float))


class _Candidates(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.POINTER(_Candidate)),
        ("size", ctypes.c_size_t),
        ("selected", ctypes.c_int64),
        ("sorted", ctypes.c_bool),
    )


class _ModelOptions(ctypes.Structure):
    """`llama_model_params` of build 9222."""

    _fields_ = (
        ("pointers", ctypes.c_void_p * 8),
        ("vocab_only", ctypes.c_bool),
        ("flags", ctypes.c_bool * 7),
    )


def llama_cpp(text):
    library, vocabulary = _llama_cpp()
    make = functools.partial(library.llama_sampler_init_grammar, vocabulary, text.encode(), b"root")
    if not (sampler := make()):
        raise Refused(text)
    library.llama_sampler_free(ctypes.c_void_p(sampler))

    def accepts(ids):
        sampler = ctypes.c_void_p(make())
        for token in [*ids, EOS]:
            candidate = _Candidate(token, 0, 0)
            candidates = _Candidates(ctypes.pointer(candidate), 1, -1, False)
            library.llama_sampler_apply(sampler, ctypes.byref(candidates))
            if candidate.logit or token == EOS:
                break
            library.llama_sampler_accept(sampler, token)
        library.llama_sampler_free(sampler)
        return not candidate.logit

    return accepts


@functools.cache
def _llama_cpp():
    if not (path := os.environ.get("FSTCONSTRAIN_TEST_LIBLLAMA")):
        pytest.skip("needs FSTCONSTRAIN_TEST_LIBLLAMA, the path of llama.cpp's libllama.so")
    gguf = pytest.importorskip("gguf")
    library = ctypes.CDLL(path)
    library.llama_model_default_params.restype = _ModelOptions
    for name in "model_load_from_file", "model_get_vocab", "sampler_init_grammar":
        getattr(library, f"llama_{name}").restype = ctypes.c_void_p
    options = library.llama_model_default_params()
    options.vocab_only = True
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "vocabulary.gguf"
        _write_vocabulary(gguf, file)
        model = library.llama_model_load_from_file(bytes(file), options)
    assert model
    return library, ctypes.c_void_p(library.llama_model_get_vocab(ctypes.c_void_p(model)))


def _write_vocabulary(gguf, file):
    kinds = gguf.TokenType
    writer = gguf.GGUFWriter(file, "llama")
    writer.add_tokenizer_model("llama")
    writer.add_token_list([_PIECES[EOS], *(b"<0x%02X>" % at for at in range(256)), *_PIECES[XX:]])
    writer.add_token_types([kinds.CONTROL, *[kinds.BYTE] * 256, kinds.NORMAL, *[kinds.CONTROL] * 2])
    writer.add_token_scores([0.0] * len(_PIECES))
    for add in writer.add_eos_token_id, writer.add_bos_token_id, writer.add_unk_token_id:
        add(EOS)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.close()
