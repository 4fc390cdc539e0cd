"""The command `maeig`.

arguments.py has its grammar, main.py runs it, and progress.py shows how far it has come.
"""
