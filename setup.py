"""Compile each kernel in nexcp_stream/core: a Python module that has its C types in a .pxd file.

Without a C compiler the package still installs, and runs the same modules as Python.
NEXCP_SANITIZE=1 builds with bounds checks and the address sanitizer.
NEXCP_REQUIRE_KERNELS=1 makes a kernel that does not compile an error, as a wheel needs.
"""

import multiprocessing
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

sanitize = os.environ.get("NEXCP_SANITIZE") == "1"
# No -march, so that a wheel runs on any processor, and no fused multiply-add, so that every
# processor rounds alike.
flags = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# -O3 takes a third longer to compile, and the kernels need only its vectorised loops.
flags += ["-O2", "-ftree-vectorize"]
# Cython marks the code that runs once, at import. It is a fifth of all, and needs no optimiser.
flags += ['-DCYTHON_SMALL_CODE=__attribute__((cold, optimize("O0")))']
if sanitize:
    flags += ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
if sys.platform == "win32":
    flags = []

# Cython's support code is compiled once, into this module, and not into each kernel.
SUPPORT = "nexcp_stream.core._cython"


def kernels() -> list[Extension]:
    """Translate the kernels to C, and return them as extensions."""
    declarations = sorted(Path("nexcp_stream/core").rglob("*.pxd"))
    # Cython overlooks `from . cimport module`, so any changed declaration renews every kernel.
    changed = max(path.stat().st_mtime for path in declarations)
    for generated in Path("build/c").rglob("*.c"):
        if generated.stat().st_mtime < changed:
            generated.unlink()

    sources = {SUPPORT: f"{SUPPORT.replace('.', '/')}.c"}
    for types in declarations:
        if types.stem != "c":
            sources[".".join(types.with_suffix("").parts)] = types.with_suffix(".py").as_posix()
    extensions = cythonize(
        [
            Extension(name, [source], extra_compile_args=flags, extra_link_args=flags)
            for name, source in sources.items()
        ],
        build_dir="build/c",
        # Under another way to start a process, each one would run the build again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        shared_utility_qualified_name=SUPPORT,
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
    for extension in extensions:
        extension.optional = not (sanitize or os.environ.get("NEXCP_REQUIRE_KERNELS") == "1")
    return extensions


setup(ext_modules=kernels(), options={"build_ext": {"parallel": os.cpu_count()}})
