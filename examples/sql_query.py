"""Answer a question in SQL that can name only a database's own tables and columns, and run it.

    python examples/sql_query.py "Which books cost less than 10?"
    python examples/sql_query.py "How many orders are there?" --database shop.sqlite

The grammar ties each table to its columns and joins only along foreign keys, so every query runs.
Whether it answers the question is still up to the model.
"""

import argparse
import re
import sqlite3
from pathlib import Path

import fstconstrain as fc

DEMO = """
CREATE TABLE authors (id INTEGER PRIMARY KEY, name TEXT, country TEXT);
CREATE TABLE books (title TEXT, year INTEGER, price REAL, author_id INTEGER REFERENCES authors(id));
INSERT INTO authors VALUES (1, 'Jane Austen', 'England'), (2, 'Victor Hugo', 'France');
INSERT INTO books VALUES
    ('Emma', 1815, 8.5, 1), ('Persuasion', 1817, 11.0, 1), ('Les Misérables', 1862, 14.0, 2);
"""

# `query` is a template. It is used once for each table or join, with that one's columns.
TEMPLATES = r"""
query{source, column}: "SELECT " "DISTINCT "? results{column} " FROM " source clauses{column} ";"
results{column}: "*" | result{column} (", " result{column})~0..5
result{column}: column | "COUNT(*)" | ("COUNT" | "SUM" | "AVG" | "MIN" | "MAX") "(" column ")"
clauses{column}: [" WHERE " tests{column}] [order{column} | group{column}] [" LIMIT " /\d{1,4}/]
group{column}: " GROUP BY " column [order{result{column}}]
order{key}: " ORDER BY " key [" ASC" | " DESC"]
tests{column}: test{column} ((" AND " | " OR ") test{column})~0..3
test{column}: column (COMPARISON (column | NUMBER | STRING) | " IS " "NOT "? "NULL")
COMPARISON: " = " | " <> " | " < " | " <= " | " > " | " >= " | " LIKE "
NUMBER: /-?\d{1,9}(\.\d{1,4})?/
STRING: /'([^'\x00\n]|''){0,60}'/
"""


def spell(database, name):
    """Return a name as the model should write it: bare, unless SQLite needs the quotes."""
    quoted = '"{}"'.format(name.replace('"', '""'))
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        return quoted
    try:
        database.execute(f"SELECT {name}.{name} FROM (SELECT 1 AS {quoted}) AS {name}")
    except sqlite3.OperationalError:
        return quoted
    return name


def sources(database):
    """Return each FROM clause that a query may have, with the columns that it offers."""

    def names(query, *arguments):
        return [
            [spell(database, name) for name in row] for row in database.execute(query, arguments)
        ]

    listing = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'"
    tables = {spell(database, name): name for (name,) in database.execute(listing).fetchall()}
    columns = {
        table: [column for (column,) in names("SELECT name FROM pragma_table_info(?)", name)]
        for table, name in tables.items()
    }
    found = dict(columns)
    # A key that names no column refers to the primary key. Keys of several columns are left out.
    keys = """SELECT k."from", k."table", coalesce(k."to", p.name)
        FROM pragma_foreign_key_list(?) AS k JOIN pragma_table_info(k."table") AS p
        ON k."to" = p.name OR k."to" IS NULL AND p.pk GROUP BY k.id HAVING count(*) = 1"""
    for table, name in tables.items():
        for key, other, target in names(keys, name):
            if other != table and other in columns:
                join = f"{table} JOIN {other} ON {table}.{key} = {other}.{target}"
                found[join] = [f"{t}.{column}" for t in (table, other) for column in columns[t]]
    return found


def query_constraint(database):
    """Names go in as embedded choices, so they stay literal text whatever they hold."""
    queries, embed = [], {}
    for index, (source, columns) in enumerate(sources(database).items()):
        queries.append(f"query{{SOURCE_{index}, COLUMN_{index}}}")
        embed[f"SOURCE_{index}"] = fc.choice([source])
        embed[f"COLUMN_{index}"] = fc.choice(columns)
    if not queries:
        raise SystemExit("the database has no tables")
    return fc.grammar(f"start: {' | '.join(queries)}{TEMPLATES}", embed=embed)


def write_query(model, tokenizer, database, question):
    statements = database.execute("SELECT sql FROM sqlite_master WHERE type = 'table'")
    schema = "\n".join(statement for (statement,) in statements)
    prompt = f"{schema}\n\nWrite one SQLite query to answer this question: {question}"
    constraint = query_constraint(database)
    return fc.generate(model, tokenizer, prompt, constraint, max_new_tokens=80, do_sample=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("question", nargs="?", default="Which books have a price above 10?")
    parser.add_argument("--database", type=Path, help="an SQLite file, opened read-only")
    parser.add_argument("--model", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    arguments = parser.parse_args()
    if arguments.database is None:
        database = sqlite3.connect(":memory:")
        database.executescript(DEMO)
    elif arguments.database.is_file():
        database = sqlite3.connect(f"{arguments.database.resolve().as_uri()}?mode=ro", uri=True)
    else:
        parser.error(f"there is no file {arguments.database}")

    from transformers import AutoModelForCausalLM, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(arguments.model)
    model = AutoModelForCausalLM.from_pretrained(arguments.model, dtype="float32")
    query = write_query(model, tokenizer, database, arguments.question)
    print(query)
    for row in database.execute(query).fetchmany(20):
        print(row)


if __name__ == "__main__":
    main()
