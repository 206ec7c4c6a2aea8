"""Add columns to a dataset, in two processes. It needs `pip install datasets`."""

from dataclasses import asdict, dataclass
from functools import cache

import torch
from datasets import Dataset
from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

NAME = "HuggingFaceTB/SmolLM2-135M-Instruct"
NOTES = ["Ada is 36.", "Kenji is 52.", "Maria is 34.", "Omar is 19."]


@dataclass
class Person:
    name: str
    age: int


@cache
def load():
    """Each worker loads its own model, which would be slow to hash and to pickle."""
    torch.set_num_threads(1)  # The workers share the cores, and a forked thread pool can hang.
    model = AutoModelForCausalLM.from_pretrained(NAME, dtype="float32")
    return model, AutoTokenizer.from_pretrained(NAME)


def extract(batch, constraint):
    prompts = [f"Give the name and age as JSON: {note}" for note in batch["note"]]
    people = fc.generate(*load(), prompts, constraint, max_new_tokens=30, progress=False)
    return {"person": list(map(asdict, people))}


if __name__ == "__main__":
    notes = Dataset.from_dict({"note": NOTES})
    options = {"constraint": fc.json_schema(Person)}
    for row in notes.map(extract, batched=True, batch_size=8, num_proc=2, fn_kwargs=options):
        print(row["person"])
