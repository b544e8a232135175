"""Images and video from fewer samples than Nyquist asks for."""


class ConvergenceWarning(UserWarning):
    """A method stopped short of its tolerance."""
