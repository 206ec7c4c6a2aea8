"""Random schemas and values over a small universe, so that keywords often collide."""

NAMES = ["a", "b", "c", "ab", 'x"']
STRINGS = ["", "a", "b", "ab", "ba", "abc", "é", 'x"', "a\n"]
NUMBERS = [0, 1, 2, 3, -1, 6, 10, 0.5, 1.5, -2.25]
PATTERNS = ["^a", "b$", "a", "^[ab]$", "^[ab]*$", "^.$", "^ab$", "^(a|c)$"]
TYPES = ["object", "array", "string", "number", "integer", "boolean", "null"]


def random_value(rng, depth=2):
    kind = rng.randrange(7 if depth else 3)
    if kind < 3:
        return rng.choice([STRINGS, NUMBERS, [None, True, False, 1, "a"]][kind])
    size = rng.randrange(4)
    if kind < 5:
        return [random_value(rng, rng.randrange(depth)) for _ in range(size)]
    return {name: random_value(rng, rng.randrange(depth)) for name in rng.sample(NAMES, size)}


def random_schema(rng, depth=3):
    """A draft 2020-12 schema. References lead to the root, from inside an array or an object."""
    return _schema(rng, depth, rng.choice(["object", "object", "array", None]), inside=False)


def _schema(rng, depth, theme, inside):
    if rng.random() < 0.08:
        return {"$ref": "#"} if inside and rng.random() < 0.5 else rng.random() < 0.7
    theme = theme or rng.choice(["string", "number", *(["object", "array"] if depth else [])])

    def same():
        return _schema(rng, depth - 1, theme, inside)

    def part(theme=None):
        return _schema(rng, max(depth - 1, 0), theme, True) if depth else rng.random() < 0.7

    def some(make, most=3):
        return [make() for _ in range(rng.randint(1, most))]

    def keyed(keys, make):
        return {key: make() for key in rng.sample(keys, rng.randint(1, 2))}

    def names():
        return rng.sample(NAMES, rng.randint(1, 2))

    def count():
        return rng.randrange(4)

    def number():
        return rng.choice(NUMBERS)

    makers = {
        "string": {"minLength": count, "maxLength": count, "pattern": lambda: rng.choice(PATTERNS)},
        "number": {
            **dict.fromkeys(["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"], number),
            "multipleOf": lambda: rng.choice([2, 3, 0.5, 0.75]),
        },
        "array": {
            **dict.fromkeys(["minItems", "maxItems", "minContains", "maxContains"], count),
            **dict.fromkeys(["items", "contains"], part),
            "prefixItems": lambda: some(part, 2),
            "uniqueItems": lambda: True,
        },
        "object": {
            **dict.fromkeys(["minProperties", "maxProperties"], count),
            "properties": lambda: keyed(NAMES, part),
            "required": names,
            "additionalProperties": lambda: rng.random() < 0.6 and part(),
            "patternProperties": lambda: keyed(PATTERNS, part),
            "propertyNames": lambda: _schema(rng, 0, "string", False),
            "dependentRequired": lambda: keyed(NAMES, names),
            **({"dependentSchemas": lambda: keyed(NAMES, same)} if depth else {}),
        },
    }[theme]
    chosen = rng.sample(sorted(makers), rng.randrange(4))
    schema = {keyword: makers[keyword]() for keyword in chosen}
    if rng.random() < 0.5:
        schema["type"] = rng.choice([theme, theme, rng.choice(TYPES), rng.sample(TYPES, 3)])
    if rng.random() < 0.1:
        schema["enum"] = some(lambda: random_value(rng, 1), 5)
    while depth and rng.random() < 0.4:
        keyword = rng.choice(["allOf", "anyOf", "oneOf", "oneOf", "not", "if"])
        schema[keyword] = some(same) if keyword.endswith("Of") else same()
        if keyword == "if":
            schema.update(keyed(["then", "else"], same))
    return schema
