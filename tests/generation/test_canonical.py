"""`canonical=True` through the processors, with every way of decoding."""

import pickle

import pytest
import torch

import fstconstrain as fc
from fstconstrain.generation.attentive import Attention, AttentiveProcessor

LABELS = ["cancel_transfer", "card_arrival", "card_not_working", "change_pin", "cancellation"]
SCHEMA = {
    "type": "object",
    "properties": {"name": {"type": "string"}, "count": {"type": "integer"}},
    "required": ["name", "count"],
    "additionalProperties": False,
}


def run(model, processor, inputs, **options):
    torch.manual_seed(0)
    sequences = model.generate(
        **inputs,
        logits_processor=[processor],
        max_new_tokens=processor.max_new_tokens + 1,
        pad_token_id=processor.vocabulary.eos_token_ids[0],
        **options,
    )
    return sequences, processor.outputs(sequences)


@pytest.mark.parametrize(
    "constraint", [fc.choice(LABELS), fc.json_schema(SCHEMA)], ids=["choice", "json"]
)
@pytest.mark.parametrize(
    "options",
    [
        {"do_sample": True, "num_return_sequences": 4},
        {"num_beams": 3},
        {"prompt_lookup_num_tokens": 3},
    ],
    ids=["sampling", "beams", "drafts"],
)
def test_outputs_are_canonical(constraint, options, tiny_model, tokenizer, vocabulary):
    processor = fc.ConstraintLogitsProcessor(
        constraint, tokenizer, max_new_tokens=20, canonical=True
    )
    inputs = tokenizer('card_ card_ {"name": {"name":\n', return_tensors="pt")
    for output in run(tiny_model, processor, inputs, **options)[1]:
        assert output.complete
        assert not output.noncanonical
        assert list(output.token_ids) == vocabulary.encode(output.text)


def test_a_healed_output_is_canonical_with_the_prompts_end_or_by_itself(
    tiny_model, tokenizer, vocabulary
):
    processor = fc.ConstraintLogitsProcessor(
        fc.choice(LABELS), tokenizer, max_new_tokens=9, canonical=True
    )
    inputs, healed = processor.heal(tokenizer("Intent: ", return_tensors="pt"))
    sampling = {"do_sample": True, "temperature": 9.0, "num_return_sequences": 24}
    sequences, outputs = run(tiny_model, healed, inputs, **sampling)
    ways = set()
    for row, output in zip(sequences.tolist(), outputs, strict=True):
        ids = [at for at in row[inputs["input_ids"].shape[1] :] if at != tokenizer.eos_token_id]
        apart = vocabulary.encode(" ") + vocabulary.encode(output.text)
        ways.add([vocabulary.encode(" " + output.text), apart].index(ids))
    assert ways == {0, 1}


def test_an_output_tells_that_it_had_to_be_split_otherwise(tiny_model, tokenizer, vocabulary):
    word = "carletsere"
    fewest = len(vocabulary.mid_text.trie.segment(word.encode()))
    assert fewest < len(vocabulary.encode(word))
    compiled = fc.choice([word]).compile(vocabulary)
    processor = AttentiveProcessor(
        [compiled], [()], Attention(True, None, False), max_new_tokens=fewest, canonical=True
    )
    _, (output,) = run(tiny_model, processor, tokenizer("Word:", return_tensors="pt"))
    assert (output.text, output.complete, output.noncanonical) == (word, True, True)


def test_a_pickled_processor_stays_canonical(tokenizer, vocabulary):
    processor = fc.ConstraintLogitsProcessor(fc.choice([" cancel"]), tokenizer, canonical=True)
    masked = pickle.loads(pickle.dumps(processor))(
        torch.tensor([[5]]), torch.zeros(1, len(vocabulary))
    )
    assert masked[0].isfinite().nonzero().flatten().tolist() == vocabulary.encode(" cancel")
