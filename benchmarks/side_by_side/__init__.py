"""The parts of `speed.py`: the engines, the work that they are given, and the reports."""
