"""Compiles the Cython modules; everything else is declared in pyproject.toml."""

from Cython.Build import cythonize
from setuptools import setup

setup(ext_modules=cythonize("fstconstrain/**/*.pyx", language_level=3))
