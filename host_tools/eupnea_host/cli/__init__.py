"""The command line: a file for each command, with its flags in `add_parser` and its work in `run`.

To add a command, write such a file and list it in `main.py`. Help and usage errors load every one of them,
so each imports the code that does its work inside `run`. No command imports another: see `flags.py`.
"""
