"""`stream`: one output's value, as it grows."""

from __future__ import annotations

import asyncio
import atexit
import codecs
import contextvars
import threading
import weakref
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, Self

import torch

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.tools import ToolReply
from fstconstrain.generation.api import generate
from fstconstrain.generation.attentive import AttentiveProcessor, Watcher
from fstconstrain.generation.prompts import listed_prompts
from fstconstrain.generation.settings import Settings
from fstconstrain.partial import MakeReader

# Each value is a new object, which takes time in its size to make. So they come further apart as
# the text passes this many characters, and the whole takes linear time.
_COPIES_PER_CHARACTER = 8192
_END = object()
_relays: weakref.WeakKeyDictionary[threading.Thread, _Relay] = weakref.WeakKeyDictionary()


def stream(model: Any, tokenizer: Any, prompt: Any, constraint: Any, **options: Any) -> Stream:
    """Generate as `generate` does for one prompt, and yield its value as it grows, then whole.

    The partial values are those of `Constraint.partial_parser`. The result works with `for` and
    `async for`. The model runs only while a value is awaited, and closing the stream stops it.
    """
    return stream_with(None, model, tokenizer, prompt, constraint, options)


def stream_with(
    make_reader: MakeReader | None,
    model: Any,
    tokenizer: Any,
    prompt: Any,
    constraint: Any,
    options: dict[str, Any],
) -> Stream:
    """`make_reader` stands in for the constraint's own."""
    settings = Settings(model, options)
    if not listed_prompts(prompt)[1]:
        raise ConstraintError("stream follows one prompt, not a list of them; call it for each")
    conflicts = [
        each for each in ("num_beams", "num_return_sequences") if (settings.get(each) or 1) > 1
    ]
    conflicts += ["particles"] * (options.get("particles") is not None)
    conflicts += ["streamer"] * (settings.get("streamer") is not None)
    conflicts += ['on_error="retry"'] * (options.get("on_error") == "retry")
    if conflicts:
        raise ConstraintError(f"stream cannot take back what it has yielded; drop {conflicts[0]}")
    relay = _Relay(make_reader)
    others = settings.get("logits_processor") or []
    options = {**options, "streamer": relay, "logits_processor": [*others, relay]}
    return Stream(relay, partial(generate, model, tokenizer, prompt, constraint, **options), model)


class Stream:
    """An iterator, synchronous and asynchronous, and a context manager that closes it.

    transformers' loop cannot be paused from outside, so it takes turns in a thread.
    """

    def __init__(self, relay: _Relay, run: Callable[[], Any], model: Any) -> None:
        self._relay = relay
        kind = model.device.type
        # The thread holds no reference to this object, so dropping it closes the stream too.
        arguments = (
            relay.run,
            run,
            torch.autocast(kind, torch.get_autocast_dtype(kind), torch.is_autocast_enabled(kind)),
        )
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=arguments, daemon=True
        )
        weakref.finalize(self, relay.close)
        _relays[self._thread] = relay

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if (value := self._next()) is _END:
            raise StopIteration
        return value

    def close(self) -> None:
        """Stop the model, and wait for the forward pass that it is in."""
        self._relay.close()
        if self._thread.is_alive():
            self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Any:
        try:
            value = await asyncio.to_thread(self._next)
        except asyncio.CancelledError:
            self._relay.close()
            raise
        if value is _END:
            raise StopAsyncIteration
        return value

    async def aclose(self) -> None:
        await asyncio.to_thread(self.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    def _next(self) -> Any:
        if self._relay.is_closed:
            return _END
        if self._thread.ident is None:
            self._thread.start()
        try:
            return self._relay.ask()
        except BaseException:
            self._relay.close()
            raise


@atexit.register
def _close_all() -> None:
    """A thread that is still inside torch when Python exits aborts the process."""
    for thread, relay in list(_relays.items()):
        relay.close()
        if thread.is_alive():
            thread.join()


class _Closed(BaseException):
    """Unwinds `generate` in a stream's thread."""


class _Relay(Watcher):
    """The streamer inside `generate`, which hands over each new value and then waits."""

    def __init__(self, make_reader: MakeReader | None) -> None:
        self.is_closed = False
        self._make_reader = make_reader
        self._asked = threading.Semaphore(0)
        self._answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._is_past_prompt = False
        self._last: Any = None
        self._length = self._unseen = 0

    def ask(self) -> Any:
        self._asked.release()
        value, error = self._answers.get()
        if value is _END:
            self.close()
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        self.is_closed = True
        self._asked.release()
        self._answers.put((_END, None))

    def run(self, generate: Callable[[], Any], autocast: torch.autocast) -> None:
        failure = None
        try:
            self._wait()
            with autocast:
                value = generate()
            # Equal values may differ in their types, as a str does from a member of a StrEnum.
            if self._last is None or self._is_new(value) or repr(value) != repr(self._last):
                self._answers.put((value, None))
        except _Closed:
            pass
        except BaseException as error:
            failure = error
        self._answers.put((_END, failure))

    def watch(self, processor: AttentiveProcessor) -> list[Any]:
        compiled = processor.compiled_for(0)
        self._vocabulary = processor.vocabulary
        self._detokenizer = compiled.detokenizer(compiled.start)
        self._held = b""
        self._reader = (self._make_reader or compiled.constraint._make_reader)()
        return []

    def __call__(self, input_ids: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        if self.is_closed:
            raise _Closed
        return scores

    def put(self, ids: torch.Tensor) -> None:
        if not self._is_past_prompt:
            self._is_past_prompt = True
            return
        data = self._held + self._vocabulary.bytes_of(ids.flatten(), self._detokenizer)
        # A closing is text only if more follows.
        shown = data.removesuffix(self._vocabulary.closing)
        self._held = data[len(shown) :]
        self._detokenizer = self._detokenizer.following
        text = self._decoder.decode(shown)
        self._reader.feed(text)
        self._length, self._unseen = self._length + len(text), self._unseen + len(text)
        if text and self._unseen * _COPIES_PER_CHARACTER >= self._length:
            self._unseen, value = 0, self._reader.value()
            if value is not None and self._is_new(value):
                self._last = value
                self._answers.put((value, None))
                self._wait()

    def end(self) -> None:
        pass

    def _is_new(self, value: Any) -> bool:
        if type(value) is not type(self._last) or value != self._last:
            return True
        return isinstance(value, ToolReply) and value.reasoning != self._last.reasoning

    def _wait(self) -> None:
        self._asked.acquire()
        if self.is_closed:
            raise _Closed
