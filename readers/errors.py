"""The one error for bad input. The command line prints it and exits 2."""


class InputError(ValueError):
    """Every fault found, each naming the file, the place and the mend."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)
