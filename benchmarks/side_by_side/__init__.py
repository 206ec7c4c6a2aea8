"""Engines side by side: the engines, the work that they are given, and the reports."""
