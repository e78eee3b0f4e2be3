"""Questions put to a model, and answered with its generated solver."""
