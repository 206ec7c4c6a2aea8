# Checks the values of keywords, and reads those that constrain numbers and strings.

cdef int WORK_PER_CONSTANT = 25
# No output has this many characters or parts, so a greater count bounds nothing.
cdef object UNREACHABLE = 2**31 - 1
cdef frozenset EMPTY_SET = frozenset()


cdef object malformed(object schema, str keyword, str expected):
    found = schema[keyword]
    is_short = found is None or isinstance(found, (str, float, bool))
    shown = repr(found)[:40] if is_short else type(found).__name__
    return Malformed(Place(schema, keyword), f"must be {expected}, not {shown}")


cdef inline bint is_array(object value) noexcept:
    return isinstance(value, (list, tuple))


cdef inline object record(object kind, tuple fields):
    """Make a named tuple from all of its fields. Its own constructor is not compiled."""
    return tuple.__new__(kind, fields)


cdef tuple read_counts(object schema, frozenset keywords, str low, str high, object default=0):
    """Read a pair of keywords that bound a count."""
    least = read_count(schema, low) if low in keywords else default
    if least >= UNREACHABLE:
        raise malformed(schema, low, f"below {UNREACHABLE:,}")
    most = read_count(schema, high) if high in keywords else UNREACHABLE
    return least, most if most < UNREACHABLE else None


cdef object read_count(object schema, str keyword):
    count = schema[keyword]
    if type(count) is int and count >= 0:
        return count
    number = as_number(count)
    if number is None or number < 0 or (number < INFINITY and number != int(number)):
        raise malformed(schema, keyword, "a whole number, zero or more")
    return int(min(number, UNREACHABLE))


cdef bint read_flag(object schema, str keyword) except -1:
    flag = schema[keyword]
    if not isinstance(flag, bool):
        raise malformed(schema, keyword, "true or false")
    return flag


cdef object read_list(object schema, str keyword):
    items = schema[keyword]
    if not is_array(items):
        raise malformed(schema, keyword, "an array")
    return items


cdef object read_mapping(object schema, str keyword):
    mapping = schema[keyword]
    if not isinstance(mapping, dict):
        raise malformed(schema, keyword, "an object")
    check_texts(mapping, schema, keyword)
    return mapping


cdef tuple read_names(object names, object schema, str keyword):
    check_texts(names, schema, keyword)
    return tuple({name: None for name in names})


cdef int check_texts(object texts, object schema, str keyword) except -1:
    """Refuse what is not a string, or cannot be written in UTF-8."""
    cdef bint is_ascii = True
    for text in texts:
        if not isinstance(text, str):
            raise Refusal(Place(schema, keyword), "has a name that is not a string; quote it")
        is_ascii &= PyUnicode_IS_ASCII(text)
    if not is_ascii:
        try:
            "".join(texts).encode()
        except UnicodeEncodeError:
            raise Refusal(Place(schema, keyword), "holds a lone surrogate; remove it") from None
    return 0


cdef object read_listed_strings(object schema, frozenset keywords):
    """Return the strings of an `enum` or a `const`, if they are all that the subschema says."""
    cdef str keyword = "enum" if "enum" in keywords else "const"
    cdef bint is_typed = "type" in keywords and schema["type"] == "string"
    if keyword not in keywords or len(keywords) != 1 + is_typed:
        return None
    values = read_listed(schema, keyword)
    for value in values:
        if type(value) is not str:
            return None
    if not values:
        return None
    return record(Strings, (0, None, (), (), EMPTY_SET, read_names(values, schema, keyword)))


cdef object read_listed(object schema, str keyword):
    return read_list(schema, keyword) if keyword == "enum" else [schema[keyword]]


@metered
def read_constants(values, schema, keyword):
    charge(WORK_PER_CONSTANT * len(values))
    return constants([as_constant(value, schema, keyword, 0) for value in values])


cdef object as_constant(object value, object schema, str keyword, int depth):
    """Return a listed value as ordinary JSON data."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        check_texts((value,), schema, keyword)
        return str.__str__(value)
    if isinstance(value, (list, tuple, dict)):
        check_limit("max_nesting", depth, f"the nesting of a value in {keyword}")
        check_stack(depth)
        # YAML's aliases can repeat a value more often than there are bytes in the text.
        spend(1 + len(value) // 4)
        if not isinstance(value, dict):
            return [as_constant(item, schema, keyword, depth + 1) for item in value]
        check_texts(value, schema, keyword)
        return {key: as_constant(item, schema, keyword, depth + 1) for key, item in value.items()}
    number = as_number(value)
    if number is None or abs(number) == INFINITY:
        reason = f"holds a {type(value).__name__} that is not a finite JSON value; remove it"
        raise Refusal(Place(schema, keyword), reason)
    return number


cdef object read_strings(object schema, frozenset keywords):
    cdef tuple patterns = ()
    if "pattern" in keywords:
        if not isinstance(schema["pattern"], (str, Language)):
            raise malformed(schema, "pattern", "a string")
        patterns = (read_pattern(schema["pattern"], schema, "pattern"),)
    given = schema[LANGUAGES] if LANGUAGES in keywords else None
    if isinstance(given, list) and given and isinstance(given[0], Language):
        patterns += tuple([each.pattern for each in given])
    elif "format" in keywords:
        if not isinstance(schema["format"], str):
            raise malformed(schema, "format", "a string")
        known = format_pattern(schema["format"])
        if known is not None:
            patterns += (known,)
    low, high = read_counts(schema, keywords, "minLength", "maxLength")
    return record(Strings, (low, high, patterns, (), EMPTY_SET, None))


cdef object read_pattern(object source, object schema, str keyword):
    try:
        return translated(source) if isinstance(source, str) else source.pattern
    except LimitError:
        raise
    except ConstraintError as error:
        detail = error.reason if isinstance(error, RegexError) else error
        text = source if isinstance(source, str) else source.source
        reason = f"{text[:80]!r} cannot be enforced: {detail}"
        raise Refusal(Place(schema, keyword), reason, droppable=True) from None


@bounded_cache(512)
def translated(source):
    language = translate_search(source)
    return Pattern(language, language)


cpdef object read_numbers(object schema, frozenset keywords, bint integer):
    """If a bound leaves no number that may be written, return what to say of that."""
    low = read_bound(schema, keywords, "minimum", "exclusiveMinimum", 1)
    high = read_bound(schema, keywords, "maximum", "exclusiveMaximum", -1)
    if low is not None and low.value == INFINITY:
        return beyond_floats(schema, keywords, "minimum", "exclusiveMinimum")
    if high is not None and high.value == -INFINITY:
        return beyond_floats(schema, keywords, "maximum", "exclusiveMaximum")
    step = None
    if "multipleOf" in keywords:
        number = as_number(schema["multipleOf"])
        if number is None or not 0 < number < INFINITY:
            raise malformed(schema, "multipleOf", "a number above zero")
        step = as_written(number)
    return record(Numbers, (integer, low, high, step, EMPTY_SET, None))


cdef object read_bound(object schema, frozenset keywords, str inclusive, str exclusive, int sign):
    """Return the tightest bound on one side, which is below the number if `sign` is positive."""
    # Draft 4 makes the other keyword exclusive with a flag.
    flag = schema[exclusive] if exclusive in keywords else False
    cdef tuple tightest = None
    for keyword in (inclusive,) if isinstance(flag, bool) else (inclusive, exclusive):
        if keyword in keywords:
            number = as_number(schema[keyword])
            if number is None:
                raise malformed(schema, keyword, "a number")
            lower_bound = sign * number, keyword == exclusive or flag is True
            if sign * number > -INFINITY and (tightest is None or lower_bound > tightest):
                tightest = lower_bound
    return None if tightest is None else record(Bound, (sign * tightest[0], tightest[1]))


cdef object beyond_floats(object schema, frozenset keywords, str inclusive, str exclusive):
    is_inclusive = inclusive in keywords and abs(as_number(schema[inclusive]) or 0) == INFINITY
    return Refusal(
        Place(schema, inclusive if is_inclusive else exclusive),
        "is beyond the range of a float, and no number that large is written; bring it "
        "within 1.7e308, or ask for a string of digits",
    )


cdef object as_number(object value):
    """Return an int or a float, which is infinite if no float could hold it; or None."""
    if isinstance(value, Decimal) and value.is_finite():
        value = int(value) if value.adjusted() < 400 and value == int(value) else float(value)
    if isinstance(value, float):
        return None if isnan(value) else float(value)
    if not isinstance(value, int) or isinstance(value, bool):
        return None
    if abs(value) > MAX_FLOAT:
        return INFINITY if value > 0 else -INFINITY
    return int(value)
