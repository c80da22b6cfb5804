"""Every use of a library's undocumented internals, in one module for each library.

The rest of the application uses only documented interfaces. Each module here has a test of the same name in
`tests/internals/`, which fails and names what has moved when an upgrade changes the library.

The module for Pillow is `app/accounts/avatars/converter.py`, a program that imports nothing from `app`.
"""
