"""Particles, against a toy model whose distribution over valid outputs can be enumerated."""

import itertools
import math
import re
from collections import Counter

import pytest
import torch
from pydantic import BaseModel, field_validator
from tokenizers import Tokenizer, decoders, models
from transformers import PreTrainedTokenizerFast

import fstconstrain as fc

pytestmark = pytest.mark.filterwarnings("ignore::fstconstrain.AnswerWarning")

TOKENS = ["<eos>", "a", "b", "c", "ab", "#"]
PATTERN = "a[ab]*c|b[bc]*"
BUDGET = 4


@pytest.fixture(scope="module")
def toy_tokenizer():
    backend = Tokenizer(models.BPE({token: at for at, token in enumerate(TOKENS)}, [("a", "b")]))
    backend.decoder = decoders.Fuse()
    return PreTrainedTokenizerFast(tokenizer_object=backend, eos_token="<eos>")


@pytest.fixture(scope="module")
def toy(make_tiny_model):
    return make_tiny_model(len(TOKENS), 0, seed=3)


@pytest.fixture
def run(toy, toy_tokenizer):
    def generate(prompts="#", pattern=PATTERN, **options):
        options = {"max_new_tokens": BUDGET, "progress": False, **options}
        return fc.generate(toy, toy_tokenizer, prompts, fc.regex(pattern), **options)

    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield generate


def exact(model, prompt=(5,), temperature=1.0, factor=lambda text: 1.0):
    """Sum the model's probability over every way to write each valid text, with no cache."""
    found = Counter()
    for length in range(1, BUDGET + 1):
        texts = {
            ids: "".join(TOKENS[at] for at in ids)
            for ids in itertools.product(range(1, 5), repeat=length)
        }
        valid = [ids for ids, text in texts.items() if re.fullmatch(PATTERN, text)]
        rows = torch.tensor([[*prompt, *ids, 0] for ids in valid])
        with torch.no_grad():
            logprobs = (model(rows[:, :-1]).logits / temperature).log_softmax(dim=-1)
        chosen = logprobs.gather(2, rows[:, 1:, None])[:, len(prompt) - 1 :, 0]
        for ids, probability in zip(valid, chosen.sum(dim=1).exp().tolist(), strict=True):
            found[texts[ids]] += probability * factor(texts[ids])
    return {text: probability / found.total() for text, probability in found.items()}


def distance(one, other):
    return sum(abs(one.get(text, 0) - other.get(text, 0)) for text in {*one, *other}) / 2


def weights(outputs):
    return {output.text: output.weight for output in outputs}


def shares(texts):
    return {text: count / len(texts) for text, count in Counter(texts).items()}


def test_the_distance_falls_with_more_particles_and_not_with_more_masked_samples(run, toy):
    truth = exact(toy)

    def mean_distance(count):
        runs = run(["#"] * 4, particles=count, details=True, batch_size=4)
        return sum(distance(weights(outputs), truth) for outputs in runs) / len(runs)

    few, some, many = map(mean_distance, (4, 32, 512))
    assert few > 1.5 * some > 3 * many
    assert many < 0.07
    plain = {"do_sample": True, "top_k": 0, "heed_stop": False}
    assert distance(shares(run(num_return_sequences=1000, **plain)), truth) > 0.12


def test_each_prompt_of_a_padded_batch_has_its_own_distribution(run, toy):
    options = {"particles": 1000, "details": True, "batch_size": 2, "temperature": 2.0}
    short, long = run(["#", "cb#c#"], **options)
    assert distance(weights(short), exact(toy, temperature=2.0)) < 0.1
    assert distance(weights(long), exact(toy, (3, 2, 5, 3, 5), 2.0)) < 0.1
    assert distance(weights(short), weights(long)) > 0.2
    assert [each.weight for each in long] == sorted(weights(long).values(), reverse=True)
    assert sum(weights(long).values()) == pytest.approx(1)


def test_the_value_is_the_heaviest_text_or_a_draw(run, toy):
    truth = exact(toy)
    assert run(particles=256) == max(truth, key=truth.get)
    draws = run(["#"] * 100, particles=24, do_sample=True, batch_size=100)
    assert distance(shares(draws), truth) < 0.2
    (only,) = run(pattern="cc", particles=3, details=True)
    assert (only.value, only.weight) == ("cc", 1.0)


def test_a_score_multiplies_the_weight_of_the_finished_text(run, toy):
    def score(text, finished):
        if "bb" in text:
            return False
        assert not finished or re.fullmatch(PATTERN, text)
        return len(text) * math.log(3) if finished else -0.5 * len(text)

    truth = exact(toy, factor=lambda text: 0 if "bb" in text else 3 ** len(text))
    outputs = run(particles=1000, score=score, details=True)
    assert not any("bb" in output.text for output in outputs)
    assert distance(weights(outputs), truth) < 0.1 < distance(exact(toy), truth)


def test_a_prompt_whose_particles_are_all_refused_fails_alone(toy, toy_tokenizer):
    constraints = [fc.regex("a+"), fc.regex("b")]
    options = {"particles": 4, "score": lambda text, _: "a" not in text, "max_new_tokens": 4}
    with pytest.raises(fc.ConstraintError, match="score refused all 4 particles") as raised:
        fc.generate(toy, toy_tokenizer, ["#", "#"], constraints, **options)
    assert raised.value.results[1] == "b"


def test_a_validator_refuses_particles(tiny_model, tokenizer):
    class Flag(BaseModel):
        on: bool

        @field_validator("on")
        @classmethod
        def is_on(cls, on):
            assert on
            return on

    def level(input_ids, scores):
        return torch.zeros_like(scores)

    constraint = fc.json_schema(Flag, whitespace="compact")
    options = {"max_new_tokens": 6, "logits_processor": [level], "details": True}
    torch.manual_seed(0)
    outputs = fc.generate(tiny_model, tokenizer, "Hi", constraint, particles=64, **options)
    assert [(output.value, output.weight) for output in outputs] == [(Flag(on=True), 1.0)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"particles": 0}, "particles must be an integer of at least 1"),
        ({"particles": True}, "particles must be an integer"),
        ({"score": len}, "needs particles=N"),
        ({"particles": 2, "score": 1}, "score must be a function"),
        ({"particles": 2, "score": lambda *_: None}, "score gave None"),
        ({"particles": 2, "score": lambda *_: math.nan}, "score gave nan"),
        ({"particles": 2, "num_beams": 2}, "particles does not work with num_beams"),
        ({"particles": 2, "num_return_sequences": 2}, "details=True gives every output"),
        ({"particles": 2, "jump_forward": True}, "jump_forward does not work with particles"),
        ({"particles": 2, "prompt_lookup_num_tokens": 2}, "prompt_lookup_num_tokens"),
        ({"particles": 2, "streamer": object()}, "a streamer"),
    ],
)
def test_what_cannot_work_is_refused(run, options, message):
    with pytest.raises(fc.ConstraintError, match=message):
        run(**options)


def test_real_models_answer(model, tokenizer, load_model, load_tokenizer):
    torch.manual_seed(0)
    prompts = ["The capital of France is ", "The capital of Japan is "]
    options = {"particles": 4, "max_new_tokens": 4, "chat_template": False}
    word = fc.regex(r"[A-Z][a-z]+\.")
    assert fc.generate(model, tokenizer, prompts, word, **options) == ["Paris.", "Tokyo."]
    t5 = load_model("t5"), load_tokenizer("t5")
    prompts = ["Is this positive or negative? I loved it.", "Positive or negative? It was awful."]
    labels = fc.choice(["positive", "negative"])
    assert fc.generate(*t5, prompts, labels, **options) == ["positive", "negative"]
