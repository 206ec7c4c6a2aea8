"""Tables in Markdown."""


def print_table(title, header, rows):
    """Print each row as soon as it comes, since `rows` may be a slow generator."""
    print_header(title, header)
    for row in rows:
        print_row(row)


def print_header(title, header):
    print(f"\n### {title}\n")
    print_row(header)
    print("|---|" + "--:|" * (len(header) - 1))


def print_row(row):
    print("|", " | ".join(cell if isinstance(cell, str) else number(cell) for cell in row), "|")


def number(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
