"""What a design raises."""


class DesignError(ValueError):
    """No controller can meet the request. The message says why, and what to change."""


class UnstableLoopWarning(UserWarning):
    """The controller was built, but it does not stabilise its model."""
