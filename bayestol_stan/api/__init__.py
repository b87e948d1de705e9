"""The thin faces that users hold. Only the command line, above them, imports these.

They are in a folder because a module bayestol_stan/fit.py would replace the function `bayestol_stan.fit`.
"""
