"""The compiled code behind fasttail: arrays and scalars in, arrays and scalars out.

Installed as ``fasttail_kernels``. It is private to fasttail and may change in any release.
"""
