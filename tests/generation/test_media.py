import copy

import numpy as np
import pytest
import torch
import transformers
from PIL import Image

import fstconstrain as fc

TEMPLATE = (
    "{% for message in messages %}{% for part in message.content %}"
    "{{ '<file_sep>' if part.type == 'image' else part.text }}{% endfor %}{% endfor %}"
)
WORD = fc.regex("[a-z]{3}")


@pytest.fixture(scope="module")
def seeing(tokenizer):
    """A tiny random vision-language model, and its processor."""
    size = {"hidden_size": 16, "intermediate_size": 16, "num_hidden_layers": 1}
    size["num_attention_heads"] = 2
    config = transformers.LlavaConfig(
        vision_config=transformers.CLIPVisionConfig(**size, image_size=8, patch_size=4),
        text_config=transformers.LlamaConfig(**size, vocab_size=len(tokenizer), eos_token_id=2),
        image_token_id=tokenizer.convert_tokens_to_ids("<file_sep>"),
        vision_feature_layer=-1,
    )
    torch.manual_seed(0)
    model = transformers.LlavaForConditionalGeneration(config).eval()
    tokenizer = copy.deepcopy(tokenizer)
    tokenizer.chat_template = None
    images = transformers.CLIPImageProcessorPil(size={"shortest_edge": 8}, crop_size=8)
    options = {"image_token": "<file_sep>", "patch_size": 4, "chat_template": TEMPLATE}
    return model, transformers.LlavaProcessor(images, tokenizer, **options)


def about(part):
    return [{"role": "user", "content": [part, {"type": "text", "text": "The colour is "}]}]


def test_each_image_reaches_the_vision_tower(seeing):
    model, processor = seeing
    chats = [
        about({"type": "image", "image": Image.new("RGB", (8, 8), c)}) for c in ("red", "blue")
    ]
    seen = []
    with model.model.vision_tower.register_forward_hook(lambda *call: seen.append(call[2][0])):
        outputs = fc.generate(model, processor, [*chats, "Hi"], WORD, details=True)
    assert [output.complete for output in outputs] == [True] * 3
    assert len(seen) == 2
    assert not torch.equal(*seen)


@pytest.mark.parametrize(
    ("prompt", "part", "message"),
    [
        (about({"type": "image", "image": Image.new("RGB", (8, 8))}), "tokenizer", "would drop"),
        (about({"type": "image_url", "image_url": {}}), "tokenizer", "would drop"),
        (about({"type": "input_audio", "input_audio": {}}), None, "no input of the audio"),
        ([{"role": "user", "content": "Hi", "images": ["a.png"]}], None, "no input of the image"),
        (np.zeros(99), None, "only for a speech recognizer"),
    ],
)
def test_media_that_would_be_dropped_is_refused(seeing, prompt, part, message):
    model, processor = seeing
    with pytest.raises(fc.ConstraintError, match=message):
        fc.generate(model, getattr(processor, part) if part else processor, prompt, WORD)


@pytest.fixture(scope="module")
def hearing():
    name = "openai/whisper-tiny"
    model = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(name)
    return model, transformers.AutoProcessor.from_pretrained(name)


def test_whisper_hears_its_waveform(hearing):
    model, processor = hearing
    tone, answers = np.sin(np.arange(16000) / 5, dtype="float32"), fc.choice([" Beep", " Hello"])
    features = processor(tone, sampling_rate=16000, return_tensors="pt")
    heard = []
    with model.model.encoder.conv1.register_forward_hook(lambda *call: heard.append(call[1][0])):
        prompt = {"array": tone, "sampling_rate": 16000}
        value = fc.generate(model, processor, prompt, answers, language="en")
    assert torch.equal(heard[0], features.input_features)

    bare = fc.ConstraintLogitsProcessor(answers, processor, model=model)
    sequences = model.generate(**features, logits_processor=[bare], language="en")
    assert [output.value for output in bare.outputs(sequences)] == [value]


@pytest.mark.parametrize(
    ("prompt", "message"),
    [
        ("Hi", "give a waveform"),
        (np.zeros(16000 * 31), "cut it into shorter"),
        ({"array": np.zeros(9), "sampling_rate": 8000}, "resample it to 16000"),
    ],
)
def test_what_whisper_cannot_hear_is_refused(hearing, prompt, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.generate(*hearing, prompt, WORD)
