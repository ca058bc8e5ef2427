"""The only code that runs git: changed lines, fix commits and blame."""
