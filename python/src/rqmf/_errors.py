"""The package's exception."""


class Error(OSError):
    """A damaged image or dataset, a refused setting, or a failed rqmf process.

    It is an OSError because Pillow raises those for unreadable images, so code
    that skips them keeps working.
    """

    _is_damage = False  # Another try would end the same.
