"""What compiled kernels need to run. It is copied into each generated package.

So it imports NumPy, cffi's back end and the standard library, and nothing else of this project.
"""
