"""C declarations in cffi's parsed form, so that loading a library needs no C parser."""

import io
import re
from contextlib import redirect_stdout

import cffi


def parsed_declarations(header: str) -> str:
    """Python that defines `ffi`. The preprocessor's lines are left out."""
    ffi = cffi.FFI()
    ffi.cdef(re.sub(r"#ifdef __cplusplus\n.*\n#endif|^#.*", "", header, flags=re.MULTILINE))
    ffi.set_source("_ffi", None)
    text = io.StringIO()
    with redirect_stdout(io.StringIO()):
        ffi.emit_python_code(text)
    return text.getvalue()
