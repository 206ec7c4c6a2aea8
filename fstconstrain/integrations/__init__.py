"""One thin module for each host, over `Matcher`. A host is imported only by its own module."""
