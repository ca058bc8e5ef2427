"""What an instrumented function tells the recorder about itself on its first call."""

from marshal import dumps, loads


class FunctionSpec:
    """A plain class, as `typing` must not load in the user's program.

    `state_key` names this build of the function in the recorder's table, and `key` names the
    function in journals. `starts` and `ends` are its links' junctions. `slots` counts its links and
    marks. `labels` are the sites that it observes. `first` is the slot that every call begins
    with, or -1.
    """

    def __init__(
        self,
        state_key: str,
        key: str,
        file: str,
        name: str,
        fingerprint: str,
        starts: "tuple[int, ...]",
        ends: "tuple[int, ...]",
        slots: int,
        labels: "tuple[str, ...]",
        first: int,
    ) -> None:
        self.state_key, self.key = state_key, key
        self.file, self.name, self.fingerprint = file, name, fingerprint
        self.starts, self.ends = starts, ends
        self.slots, self.labels, self.first = slots, labels, first

    def packed(self) -> bytes:
        """One constant for the function's code. As bytes, it costs almost nothing to import."""
        identity = (self.state_key, self.key, self.file, self.name, self.fingerprint)
        return dumps((*identity, self.starts, self.ends, self.slots, self.labels, self.first), 2)


def unpack_spec(packed: bytes) -> FunctionSpec:
    """The inverse of `FunctionSpec.packed`."""
    return FunctionSpec(*loads(packed))
