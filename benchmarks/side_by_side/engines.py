"""Each engine behind one interface, called by its fastest documented route, on one thread.

`start(source)` compiles a regex (a str), a JSON schema (a dict) or a `Grammar`. It returns two
functions: one fills the engine's packed mask, and one takes a token and says if it was allowed.
"""

import json
from functools import partial
from typing import NamedTuple

import torch

import fstconstrain as fc
from benchmarks.harness.bitmasks import allows, new_bitmask


class Grammar(NamedTuple):
    text: str
    """In GBNF or Lark. llguidance reads only Lark, and GLRMask is given neither."""


class Engine:
    def __init__(self, name, vocabulary):
        self.name = name
        self.mask = new_bitmask(vocabulary)

    def allows(self, token):
        return allows(self.mask, token)

    def is_complete(self, end_token):
        return self.allows(end_token)


class Ours(Engine):
    def __init__(self, tokenizer, vocabulary, **schema_options):
        super().__init__("fstconstrain", vocabulary)
        self.vocabulary, self.schema_options = vocabulary, schema_options

    def compile(self, source):
        if isinstance(source, str):
            constraint = fc.regex(source)
        elif isinstance(source, Grammar):
            constraint = fc.grammar(source.text)
        else:
            constraint = fc.json_schema(source, **self.schema_options)
        return constraint.compile(self.vocabulary)

    def start(self, source):
        compiled, mask = self.compile(source), self.mask
        state = compiled.start

        def fill():
            compiled.fill_bitmask(state, mask)

        def take(token):
            nonlocal state
            state = compiled.advance(state, token)
            return True

        return fill, take


class Llguidance(Engine):
    def __init__(self, tokenizer, vocabulary):
        import llguidance.hf

        super().__init__("llguidance", vocabulary)
        self.tokenizer = llguidance.hf.from_tokenizer(tokenizer)
        self.matcher_class = llguidance.LLMatcher

    def start(self, source):
        if isinstance(source, str):
            grammar = self.matcher_class.grammar_from_regex(source)
        elif isinstance(source, Grammar):
            grammar = source.text
        else:
            grammar = json.dumps({"grammars": [{"json_schema": source}]})
        matcher = self.matcher_class(self.tokenizer, grammar, log_level=0)
        if matcher.is_error():
            raise ValueError(matcher.get_error())
        fill = partial(matcher.unsafe_compute_mask_ptr, self.mask.ctypes.data, self.mask.nbytes)
        return fill, matcher.consume_token


class XGrammar(Engine):
    def __init__(self, tokenizer, vocabulary, *, dynamic):
        import xgrammar

        super().__init__("XGrammar, dynamic" if dynamic else "XGrammar", vocabulary)
        info = xgrammar.TokenizerInfo.from_huggingface(tokenizer, vocab_size=vocabulary.size)
        self.compiler = xgrammar.GrammarCompiler(
            info, max_threads=1, enable_dynamic_compilation=dynamic
        )
        self.matcher_class = xgrammar.GrammarMatcher
        self.tensor = torch.from_numpy(self.mask).unsqueeze(0)

    def start(self, source):
        if isinstance(source, str):
            compiled = self.compiler.compile_regex(source)
        elif isinstance(source, Grammar) and "::=" in source.text:
            compiled = self.compiler.compile_grammar(source.text)
        elif isinstance(source, Grammar):
            compiled = self.compiler.compile_lark(source.text)
        else:
            compiled = self.compiler.compile_json_schema(json.dumps(source), strict_mode=False)
        matcher = self.matcher_class(compiled)
        return partial(matcher.fill_next_token_bitmask, self.tensor), matcher.accept_token


class GlrMask(Engine):
    def __init__(self, tokenizer, vocabulary, *, fast_compile):
        import glrmask

        super().__init__("GLRMask, fast compile" if fast_compile else "GLRMask", vocabulary)
        texts = {token: data for token, data in enumerate(vocabulary.tokens) if data}
        self.vocabulary = glrmask.Vocab.from_id_to_bytes(texts)
        self.grammar_class = glrmask.Grammar
        strategies = glrmask.MaskStrategy
        self.strategy = strategies.FAST_COMPILE if fast_compile else strategies.AUTO

    def start(self, source):
        if isinstance(source, str):
            grammar = self.grammar_class.from_lark(f"start: TEXT\nTEXT: /{source}/")
        else:
            grammar = self.grammar_class.from_json_schema(source)
        self.state = grammar.compile(self.vocabulary, mask_strategy=self.strategy).start()
        return partial(self.state.fill_mask, self.mask), self.state.commit_token

    def is_complete(self, end_token):
        return self.state.is_accepting()


PEERS = {
    "llguidance": [Llguidance],
    "xgrammar": [partial(XGrammar, dynamic=False), partial(XGrammar, dynamic=True)],
    "glrmask": [partial(GlrMask, fast_compile=False), partial(GlrMask, fast_compile=True)],
}
