"""The public functions. Read `solve` in solve.py first: the other files are its steps.

inputs.py checks the input and makes a `Case`. choice.py says which solvers to try, and fallback.py
tries them. bounds.py adds a proof. output.py opens the folder, and ends the run.
"""
