"""The revision of the numerics, which is part of the hash of all finished work.

Raise it whenever a change alters any value of a cube, then store the new numbers with
`python -m tests.sweep.stored_results`. A test fails when the numbers change and this does not.
"""

REVISION = 1
