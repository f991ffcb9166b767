"""Steps that are built on other classifiers."""
