"""Compiles the Cython modules; everything else is declared in pyproject.toml."""

import os

from Cython.Build import cythonize
from setuptools import Extension, setup

# Debug information would be most of the wheel, and much of the time to compile.
flags = [] if os.name == "nt" else ["-g0"]
modules = Extension("*", ["fstconstrain/**/*.pyx"], extra_compile_args=flags)

setup(
    ext_modules=cythonize(modules, language_level=3),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
