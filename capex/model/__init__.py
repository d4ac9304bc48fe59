"""The planning model: from a study to a problem in blocks."""
