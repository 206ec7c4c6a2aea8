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


def random_unevaluated(rng, depth=2):
    """A schema whose unevaluated keys or items hang on which of its subschemas a value passes."""
    theme = rng.choice(["object", "object", "array"])
    closer = "unevaluatedProperties" if theme == "object" else "unevaluatedItems"

    def leaf():
        return rng.choice([True, True, {"type": "string"}, {"type": "number"}, {"const": "a"}])

    def keyed(keys, make):
        return {key: make() for key in rng.sample(keys, rng.randint(1, 2))}

    def level(depth, is_closed):
        def inner():
            return level(depth - 1, rng.random() < 0.15)

        makers = {
            "object": [
                *[("properties", lambda: keyed(NAMES, leaf))] * 5,
                *[("required", lambda: [rng.choice(NAMES)])] * 2,
                ("patternProperties", lambda: keyed(["^a", "b", "c"], leaf)),
                rng.choice([("additionalProperties", leaf), ("maxProperties", lambda: 2)]),
            ],
            "array": [
                *[("prefixItems", lambda: [leaf() for _ in range(rng.randint(1, 3))])] * 3,
                *[("contains", leaf)] * 2,
                rng.choice([("items", leaf), ("minItems", lambda: 2), ("maxItems", lambda: 2)]),
            ],
        }[theme]
        schema = {keyword: make() for keyword, make in rng.sample(makers, rng.randint(0, 2))}
        applicators = ["allOf", "anyOf", "anyOf", "oneOf", "not", "if", "dependentSchemas"]
        for keyword in rng.sample(applicators, rng.randint(depth > 1, 2) if depth else 0):
            if keyword.endswith("Of"):
                schema[keyword] = [inner() for _ in range(rng.randint(1, 3))]
            else:
                schema[keyword] = keyed(NAMES, inner) if keyword == "dependentSchemas" else inner()
            if keyword == "if":
                schema |= {each: inner() for each in ("then", "else") if rng.random() < 0.6}
        if is_closed:
            schema[closer] = rng.choice([False, False, False, leaf(), {"$ref": "#"}])
        return schema

    schema = level(depth, True)
    return {"type": theme, **(schema if rng.random() < 0.7 else {"not": schema})}


def random_resources(rng):
    """Resources that extend each other, where a dynamic reference's target hangs on the way."""
    is_recursive = rng.random() < 0.3
    names = [f"r{at}" for at in range(4)]

    def dynamic(anchors):
        if is_recursive:
            return {"$recursiveRef": "#"}
        # `jsonschema` forgets a resource that it leaves by a bare fragment, and its other anchors.
        local = f"#{anchors[0]}" if len(anchors) == 1 else "defaults#y"
        return {"$dynamicRef": rng.choice([local, local, "defaults#x"])}

    def resource(at):
        anchors = rng.sample(["x", "y"], rng.randint(1, 2))
        schema = {"$id": names[at], "not": {"const": rng.choice([0, 1, "a", []])}}
        if is_recursive:
            schema["$recursiveAnchor"] = at > 0 or rng.random() < 0.5
        else:
            schema["$defs"] = {
                name: {"$dynamicAnchor": name, "type": rng.sample(TYPES, 4)} for name in anchors[1:]
            }
            schema["$dynamicAnchor"] = anchors[0]
        later = [{"$ref": name} for name in names[at + 1 :]]
        for keyword in ("items", "additionalProperties"):
            schema[keyword] = rng.choice([dynamic(anchors), dynamic(anchors), *later])
        if later and rng.random() < 0.7:
            schema[rng.choice(["allOf", "anyOf"])] = rng.sample(later, min(len(later), 2))
        return schema

    defaults = {"$id": "defaults", "$defs": {name: {"$dynamicAnchor": name} for name in "xy"}}
    draft = "2019-09" if is_recursive else "2020-12"
    return {
        "$schema": f"https://json-schema.org/draft/{draft}/schema",
        "$id": "https://example.com/root",
        "$defs": {name: resource(at) for at, name in enumerate(names)} | {"defaults": defaults},
        "anyOf": [{"$ref": name} for name in rng.sample(names, rng.randint(1, 2))],
    }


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
            **dict.fromkeys(["items", "contains", "unevaluatedItems"], part),
            "prefixItems": lambda: some(part, 2),
            "uniqueItems": lambda: True,
        },
        "object": {
            **dict.fromkeys(["minProperties", "maxProperties"], count),
            "properties": lambda: keyed(NAMES, part),
            "required": names,
            "additionalProperties": lambda: rng.random() < 0.6 and part(),
            "unevaluatedProperties": lambda: rng.random() < 0.6 and part(),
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
