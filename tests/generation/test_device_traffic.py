"""What crosses between host and device, and when. The CPU stands in for a device."""

import copy
import gc
import pickle
import random
import weakref

import pytest
import torch

import fstconstrain as fc
from fstconstrain.generation import device_ids
from fstconstrain.generation._ids import id_rows
from fstconstrain.masking import edge_table, kernels, transfers


@pytest.fixture
def traffic(monkeypatch):
    """Log each copy with its size, each wait, and each launch of the masking kernel."""
    log = []

    def fetch(tensor):
        log.append(("fetch", tensor.numel()))
        copied = tensor.clone()
        return lambda: log.append(("wait", 0)) or copied

    def logged(name, function):
        return lambda first, *rest: log.append((name, len(first))) or function(first, *rest)

    monkeypatch.setattr(transfers, "fetch", fetch)
    monkeypatch.setattr(transfers, "is_asynchronous", lambda device: True)
    monkeypatch.setattr(transfers, "queue_of", lambda device: None)
    monkeypatch.setattr(transfers, "_pinned_like", torch.empty_like)
    monkeypatch.setattr(transfers, "send", logged("rows", transfers.send))
    monkeypatch.setattr(transfers, "sent", logged("slots", transfers.sent))
    monkeypatch.setattr(kernels, "masked", logged("launch", kernels.masked))
    monkeypatch.setattr(edge_table, "_shared", weakref.WeakKeyDictionary())
    monkeypatch.setattr(edge_table, "_host_memory", lambda tensor: None)
    monkeypatch.setattr(device_ids, "is_remote", lambda ids: type(ids) is torch.Tensor)
    monkeypatch.setattr(device_ids, "mirror", device_ids._Mirror())
    return log


def test_a_step_copies_the_new_ids_before_the_forward_pass(traffic, make_tiny_model):
    vocabulary = fc.Vocabulary([None, *(bytes([byte]) for byte in b"abcdefg")], 0)
    model = make_tiny_model(8, 0)
    model.register_forward_pre_hook(lambda *_: traffic.append(("forward", 0)))
    constraints = [fc.regex("abcc"), fc.regex("defe"), fc.regex("abcc")]
    processor = fc.ConstraintLogitsProcessor(constraints, vocabulary, model=model)
    prompts = torch.ones(3, 500, dtype=int)
    sequences = model.generate(prompts, logits_processor=[processor], max_new_tokens=4)
    new_ids = [("fetch", 1 + 3), ("forward", 0), ("wait", 0)]
    mask = [("slots", 3), ("launch", 3)]
    first = [("forward", 0), ("fetch", 1500), ("wait", 0), ("rows", 1), ("rows", 2), *mask]
    assert traffic == [*first, *[*new_ids, ("rows", 2), *mask] * 2, *new_ids, *mask]
    assert [output.text for output in processor.outputs(sequences)] == ["abcc", "defe", "abcc"]


def test_the_model_is_left_as_it_was(traffic, make_tiny_model):
    vocabulary, model = fc.Vocabulary([None, b"a"], 0), make_tiny_model(2, 0)
    prompts, before = torch.ones(1, 3, dtype=int), set(vars(model))
    processor = fc.ConstraintLogitsProcessor(fc.regex("aa"), vocabulary, model=model)
    model.generate(prompts, logits_processor=[processor], max_new_tokens=4)
    assert set(vars(model)) > before

    traffic.clear()
    embedded = model.get_input_embeddings()(prompts)
    model.generate(inputs_embeds=embedded, max_new_tokens=9, min_new_tokens=9)
    assert len(traffic) == 1
    for twin in copy.deepcopy(model), pickle.loads(pickle.dumps(model)):
        assert twin.prepare_inputs_for_generation.__self__ is twin
    pickle.dumps(processor)
    del processor
    gc.collect()
    assert set(vars(model)) == before


def test_the_mirror_follows_any_change(traffic):
    draw, ids = random.Random(0), torch.ones(3, 5, dtype=int)
    for _ in range(500):
        if draw.random() < 0.5:
            device_ids.mirror.anticipate(ids)
        move = draw.choice(["none", "step", "step", "beams", "rewind", "edit", "batch"])
        if move == "step":
            ids = torch.cat([ids, torch.tensor([[draw.randrange(3)] for _ in ids])], dim=1)
        elif move in ("beams", "batch"):
            ids = ids[draw.choices(range(len(ids)), k=len(ids) if move == "beams" else 2)]
        elif move == "rewind":
            ids = ids[:, : draw.randint(0, ids.shape[1])]
        elif move == "edit" and ids.shape[1]:
            ids[-1, draw.randrange(ids.shape[1])] += 1
        assert device_ids.mirror.read(ids) == id_rows(ids)


def test_beams_copy_none_of_the_prompt_again(traffic):
    ids = torch.cat([torch.ones(2, 900, dtype=int), torch.tensor([[1, 2], [3, 4]])], dim=1)
    device_ids.mirror.read(ids)
    traffic.clear()
    device_ids.mirror.read(torch.cat([ids.flip(0), ids[:, :1]], dim=1))
    assert [size for name, size in traffic if name == "fetch"] == [3, 1, 6]


@pytest.mark.parametrize("is_cuda", [False, True])
def test_only_cuda_copies_without_blocking_and_only_from_pinned_memory(monkeypatch, is_cuda):
    class Target:
        device = torch.device("cuda" if is_cuda else "mps")

        def copy_(self, source, non_blocking=False):
            return source, non_blocking

    values, pinned = torch.arange(3), torch.zeros(3, dtype=int)
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    monkeypatch.setattr(transfers, "_pinned_like", lambda tensor: pinned)
    source, non_blocking = transfers.send(values, Target())
    assert (source is pinned, non_blocking, source.tolist()) == (is_cuda, is_cuda, [0, 1, 2])
