class Labels:
    size: int
