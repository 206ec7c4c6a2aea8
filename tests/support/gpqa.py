"""Model-written questions in GPQA's layout, and a tiny model on disk to put them to."""

import csv
import io

HEADER = [
    "Record ID",
    "Question",
    "Correct Answer",
    "Incorrect Answer 1",
    "Incorrect Answer 2",
    "Incorrect Answer 3",
]
ROWS = [
    ["r1", 'Which is "larger", seven or nine?\nThink; then answer.', "nine", "seven", "a, b", "no"],
    ["r2", "Where is café au lait from?", "France", "Peru", "Japan", "Chad"],
    ["r3", "What is half of one?", "0.5", "1.5", "2,25", "1000"],
    ["r4", "Which gas do green plants take in by day, to make sugar?", "CO2", "He", "Ar", "Xe"],
    ["r5", "How many legs has a spider?", "eight", "six", "four", "ten"],
]


def csv_text(rows=(HEADER, *ROWS), **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def save_tiny_model(folder, make_tiny_model):
    """Save a random model with one token for each byte, which loads in a few milliseconds."""
    from tokenizers import Tokenizer, decoders, models, pre_tokenizers
    from transformers import PreTrainedTokenizerFast

    alphabet = sorted(pre_tokenizers.ByteLevel.alphabet())
    backend = Tokenizer(models.BPE({char: at for at, char in enumerate(alphabet)}, []))
    backend.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    backend.decoder = decoders.ByteLevel()
    tokenizer = PreTrainedTokenizerFast(tokenizer_object=backend, eos_token="<eos>")
    tokenizer.save_pretrained(folder)
    make_tiny_model(len(tokenizer), tokenizer.eos_token_id).save_pretrained(folder)
    return folder
