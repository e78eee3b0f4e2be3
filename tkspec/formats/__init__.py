"""Other tools' model files to and from a `Model`."""
