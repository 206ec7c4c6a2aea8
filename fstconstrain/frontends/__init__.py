"""Front ends: regex, schema and grammar text to constraints."""
