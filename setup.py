"""Compile each kernel in nexcp_stream/core: a Python module that has its C types in a .pxd file.

Without a C compiler the package still installs, and runs the same modules as Python.
NEXCP_SANITIZE=1 builds with bounds checks and the address sanitizer.
NEXCP_REQUIRE_KERNELS=1 makes a kernel that does not compile an error, as a wheel needs.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

sanitize = os.environ.get("NEXCP_SANITIZE") == "1"
# No -march, so that a wheel runs on any processor, and no fused multiply-add, so that every
# processor rounds alike.
flags = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
if sanitize:
    flags += ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
if sys.platform == "win32":
    flags = []

declarations = sorted(Path("nexcp_stream/core").rglob("*.pxd"))
# Cython overlooks `from . cimport module`, so any changed declaration renews every kernel.
changed = max(path.stat().st_mtime for path in declarations)
for generated in Path("build/c").rglob("*.c"):
    if generated.stat().st_mtime < changed:
        generated.unlink()

kernels = cythonize(
    [
        Extension(
            ".".join(types.with_suffix("").parts),
            [types.with_suffix(".py").as_posix()],
            extra_compile_args=flags,
            extra_link_args=flags,
        )
        for types in declarations
        if types.stem != "c"
    ],
    build_dir="build/c",
    compiler_directives={
        "annotation_typing": False,
        "auto_pickle": False,
        "boundscheck": sanitize,
        "cdivision": True,
        "cpow": True,
        "infer_types": True,
        "language_level": 3,
    },
)
for kernel in kernels:
    kernel.optional = not (sanitize or os.environ.get("NEXCP_REQUIRE_KERNELS") == "1")

setup(ext_modules=kernels, options={"build_ext": {"parallel": os.cpu_count()}})
