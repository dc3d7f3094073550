"""Getting news out of a plug-in, of which each agent has a copy."""


class Shared(list):
    """A list that cannot be copied, and so is the same for a test and for all agents in its process."""

    def __reduce_ex__(self, protocol):
        raise TypeError("it is shared")
