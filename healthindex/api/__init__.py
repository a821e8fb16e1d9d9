"""The public functions, one a command. Import them from `healthindex`.

Each imports its work when called, so that none waits for the libraries of another.
"""
