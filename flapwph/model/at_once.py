"""The base of the stored results that take no loop."""


class AtOnce:
    @property
    def converged(self) -> bool:
        return True
