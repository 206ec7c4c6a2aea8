"""An extraction task for the benchmarks that run a model. The sentences are model-written."""

import fstconstrain as fc

SCHEMA = {
    "type": "object",
    "properties": {
        "full_name": {"type": "string", "maxLength": 30},
        "age_in_years": {"type": "integer", "minimum": 0, "maximum": 120},
        "home_city": {"type": "string", "maxLength": 30},
        "occupation": {"type": "string", "maxLength": 30},
        "is_retired": {"type": "boolean"},
    },
    "required": ["full_name", "age_in_years", "home_city", "occupation", "is_retired"],
    "additionalProperties": False,
}
SENTENCES = [
    "Maria Lopez, 34, is a nurse who lives in Madrid.",
    "At 71, the retired pilot John Carter still lives in Denver.",
    "Aiko Tanaka teaches chemistry in Osaka and has just turned 45.",
    "The Lagos architect Chidi Okafor is 29 years old.",
    "Ingrid Berg of Oslo, a dentist until her retirement, is 68.",
    "Ravi Patel (52) drives a bus in his home town of Leeds.",
    "Claire Martin, a baker from Lyon, celebrated her 40th birthday.",
    "Tom Walsh is 23 and works as a plumber in Dublin.",
]
PROMPTS = [f"Describe the person in this sentence as JSON. {sentence}" for sentence in SENTENCES]


def constraint():
    """Return the schema with fixed whitespace."""
    return fc.json_schema(SCHEMA, whitespace="spaced")
