"""What runs inside the user's program.

These modules import only what the interpreter has loaded at start-up, so `sys.modules` looks
as it would without seedbug. Tests mock anything, so each module takes a private copy of the
built-ins, and system calls are held where mocking tools do not look for them.
"""
