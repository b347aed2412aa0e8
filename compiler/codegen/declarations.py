"""C declarations in cffi's parsed form, so that loading a library needs no C parser."""

import io
import re

import cffi
from cffi.recompiler import make_py_source


def parsed_declarations(header: str) -> str:
    """Python that defines `ffi`. The preprocessor's lines are left out."""
    ffi = cffi.FFI()
    ffi.cdef(re.sub(r"#ifdef __cplusplus\n.*\n#endif|^#.*", "", header, flags=re.MULTILINE))
    text = io.StringIO()
    make_py_source(ffi, "_ffi", text)  # `emit_python_code` would print
    return text.getvalue()
