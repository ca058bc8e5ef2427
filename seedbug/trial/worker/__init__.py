"""What runs in the processes that import the user's code.

There it is loaded as `_seedbug_trial`, apart from seedbug, so it uses relative imports and needs
only the standard library and pytest. Tests mock `os`, `time` and `json`, so whatever is used
while they run is bound at import.
"""

PACKAGE = "_seedbug_trial"
PROBE = "__seedbug_probe__"
