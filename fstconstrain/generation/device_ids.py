"""Following the ids on an accelerator, with one small copy a step that need not wait for the model.

A copy waits for all the work queued before it. The processor is called after the forward pass is
queued, but the ids were known before that. So where the model is known the copy starts then, and
the host works out the mask while the pass runs.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable
from typing import Any

import torch

from fstconstrain.generation._ids import ID_SIZE, id_rows
from fstconstrain.masking import transfers

_PREPARE = "prepare_inputs_for_generation"


def is_remote(ids: Any) -> bool:
    return type(ids) is torch.Tensor and not ids.is_cpu and ids.ndim == 2 and len(ids) > 0


class _Mirror(threading.local):
    """The ids that this thread read last, on their device and on the host.

    Beams and new prompts change earlier ids too, so the device compares them, and sends its
    verdict along with the new ones.
    """

    _last: tuple[torch.Tensor, list[bytes]] | None = None
    _started: tuple[torch.Tensor, int, Callable[[], list[bytes]]] | None = None

    def read(self, ids: torch.Tensor) -> list[bytes]:
        started, self._started = self._started, None
        if started is not None and started[0] is ids and started[1] == _version(ids):
            return started[2]()
        return self._start(ids)()

    def anticipate(self, ids: Any) -> None:
        # Generation without a processor reads nothing, and so costs one copy and no more.
        if self._started is None and is_remote(ids):
            self._started = ids, _version(ids), self._start(ids)

    def _start(self, ids: torch.Tensor) -> Callable[[], list[bytes]]:
        ids = ids.to(torch.int64, copy=True)  # A caller's loop may write to its own.
        earlier, rows = self._last or (None, [])
        if earlier is None or (len(earlier), earlier.device) != (len(ids), ids.device):
            whole = transfers.fetch(ids)
            return lambda: self._keep(ids, id_rows(whole()))
        shared = min(earlier.shape[1], ids.shape[1])
        differs = ids[:, :shared] != earlier[:, :shared]
        packet = transfers.fetch(torch.cat([differs.any().view(1), ids[:, shared:].flatten()]))

        def finish() -> list[bytes]:
            received, kept = packet(), shared
            if received[0]:
                kept = int(transfers.fetch(differs.any(dim=0).byte().argmax())())
                news = transfers.fetch(ids[:, kept:])()
            else:
                news = received[1:].view(len(ids), ids.shape[1] - shared)
            pairs = zip(rows, id_rows(news), strict=True)
            return self._keep(ids, [row[: kept * ID_SIZE] + new for row, new in pairs])

        return finish

    def _keep(self, ids: torch.Tensor, rows: list[bytes]) -> list[bytes]:
        self._last = ids, rows
        return rows


mirror = _Mirror()


def _version(ids: torch.Tensor) -> int:
    """Count the writes to a tensor, as no public call does. Inference mode keeps no count."""
    return 0 if ids.is_inference() else getattr(ids, "_version", 0)


class EarlyCopy:
    """While one is held, `model` starts the copy of its ids before each forward pass.

    It wraps the last call that sees whole rows. A forward hook sees only the newest tokens, and
    would be traced into a compiled model.
    """

    def __init__(self, model: Any) -> None:
        # The model holds the wrapper, and nothing holds the model or this object for it.
        setattr(model, _PREPARE, wrapper := _Anticipating(model))
        weakref.finalize(self, wrapper.remove)

    @classmethod
    def on(cls, model: Any) -> EarlyCopy | None:
        """Return the model's one instance, or None if its method cannot be wrapped safely."""
        model = getattr(getattr(model, "generate", None), "__self__", None)
        if hasattr(model, "get_base_model"):
            model = model.get_base_model()
        if not hasattr(type(model), _PREPARE):
            return None
        with _lock:
            found = _early_copies.get(id(model))
            if _PREPARE not in vars(model):
                found = _early_copies[id(model)] = cls(model)
            return found


_early_copies: weakref.WeakValueDictionary[int, EarlyCopy] = weakref.WeakValueDictionary()
_lock = threading.Lock()


class _Anticipating:
    def __init__(self, model: Any) -> None:
        self._model = weakref.ref(model)

    @property
    def __wrapped__(self) -> Any:
        """transformers reads the method's signature through this."""
        model = self._model()
        return getattr(type(model), _PREPARE).__get__(model)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        mirror.anticipate(arguments[0] if arguments else keywords.get("input_ids"))
        return self.__wrapped__(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of the model gets the unwrapped method."""
        return getattr, (self._model(), _PREPARE)

    def remove(self) -> None:
        model = self._model()
        if model is not None and vars(model).get(_PREPARE) is self:
            delattr(model, _PREPARE)
