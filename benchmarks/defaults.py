"""Count right answers with each default of `generate` on and off, in greedy search.

    python -m benchmarks defaults --slots slots.jsonl [--model NAME] [--show] [PART ...]

`--slots` holds SNIPS utterances, a JSON object a line, with "text" and "slots".
"""

import random
import re
import warnings
from pathlib import Path

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.corpus import read_json_lines
from benchmarks.harness.loading import load_model, load_tokenizer
from benchmarks.harness.tables import print_header, print_row

TOPICS = ["rain", "Paris", "a cat's day", "coffee", "the Moon", "chess", "a café", "trains"]
REQUESTS = ["Write one sentence about {}.", "Write two short sentences about {}."]


class Bench:
    def __init__(self, options):
        self.options = options
        self.tokenizer = load_tokenizer(options.model)
        self.model = load_model(options.model)

    def run(self, prompts, constraint, **options):
        options = {"details": True, "progress": False, "batch_size": 16, **options}
        outputs = fc.generate(self.model, self.tokenizer, prompts, constraint, **options)
        if self.options.show:
            print([output.text for output in outputs])
        return outputs

    def score(self, name, cases, constraint, **options):
        outputs = self.run([prompt for prompt, _ in cases], constraint, **options)
        right = [
            str(output.value).strip() == str(answer)
            for output, (_, answer) in zip(outputs, cases, strict=True)
        ]
        warned = [bool(output.overruled or output.budget_forced) for output in outputs]
        among = [sum(w for w, r in zip(warned, right, strict=True) if r == side) for side in (1, 0)]
        print_row([name, f"{sum(right)} of {len(cases)}", *among])

    def slot_cases(self, ending):
        """Two worked examples of the same slot, and then the utterance to copy it from."""
        records = read_json_lines(self.options.slots)
        slots = [
            (each["text"].strip(), *slot) for each in records for slot in each["slots"].items()
        ]
        slots = [slot for slot in slots if re.fullmatch("[A-Za-z ]+", slot[2])]
        random.Random(0).shuffle(slots)
        cases = []
        for text, name, value in slots[:48]:
            shown = [slot for slot in slots[48:] if slot[1] == name and slot[0] != text][:2]
            examples = "".join(f"Text: {each[0]}\n{name}: {each[2]}\n\n" for each in shown)
            cases.append((f"{examples}Text: {text}\n{name}{ending}", value))
        return cases

    def healing(self):
        options = {"chat_template": False, "max_new_tokens": 12}
        self.score("Slots after `:`", self.slot_cases(":"), fc.regex(" [A-Za-z ]+"), **options)
        for heal in True, False:
            cases, words = self.slot_cases(": "), fc.regex("[A-Za-z ]+")
            self.score(f"Slots after `: `, {heal=}", cases, words, heal=heal, **options)

    def stopping(self):
        draw = random.Random(0)
        counts = [draw.randrange(2, 10 ** draw.randint(1, 3)) for _ in range(24)]
        numbers = [(f"I bought {count} pens. So now I have ", count) for count in counts]
        words, options = fc.regex("[A-Za-z ]+"), {"chat_template": False, "max_new_tokens": 12}
        for heed_stop in True, False:
            name = f"{heed_stop=}"
            self.score(f"Numbers, {name}", numbers, int, heed_stop=heed_stop, **options)
            self.score(
                f"Slots, {name}", self.slot_cases(": "), words, heed_stop=heed_stop, **options
            )

    def reasoning(self):
        draw = random.Random(0)
        pairs = [(draw.randint(2, 12), draw.randint(2, 12)) for _ in range(24)]
        sums = [(f"What is {one} + {other}?", one + other) for one, other in pairs]
        bare = fc.after("Answer:", int, whitespace=False)
        self.score("Sums after free text", sums, fc.after("Answer:", int), max_new_tokens=64)
        off = {"heed_stop": False, "answer_tokens": 0, "max_new_tokens": 64}
        self.score("Sums after free text, all switches off", sums, bare, **off)

    def prose(self):
        """Free text has no right answer, so it is held against what the model writes unmasked."""
        prompts = [request.format(topic) for request in REQUESTS for topic in TOPICS]
        free = self.run(prompts, fc.regex("(?s).*"), max_new_tokens=64, heed_stop=False)
        print_header("Prose", ["pattern", "words, over unmasked", "under half", "ran out"])
        for pattern in "[A-Za-z ,.]+", "[A-Za-z ]+":
            for heed_stop in True, False:
                outputs = self.run(
                    prompts, fc.regex(pattern), max_new_tokens=64, heed_stop=heed_stop
                )
                shares = [
                    len(output.text.split()) / len(whole.text.split())
                    for output, whole in zip(outputs, free, strict=True)
                ]
                short, forced = sum(s < 0.5 for s in shares), sum(o.budget_forced for o in outputs)
                print_row([f"`{pattern}`, {heed_stop=}", sum(shares) / len(shares), short, forced])


def add_arguments(parser):
    parser.add_argument("parts", nargs="*", default=["healing", "stopping", "reasoning", "prose"])
    parser.add_argument("--slots", type=Path, required=True)
    add_shared(parser, "model")
    parser.add_argument("--show", action="store_true", help="print the outputs too")


def main(options):
    warnings.simplefilter("ignore", fc.AnswerWarning)
    bench = Bench(options)
    print_header("Defaults", ["task", "right", "warned, of the right", "warned, of the wrong"])
    for part in options.parts:
        getattr(bench, part)()
