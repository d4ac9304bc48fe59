"""Questions asked of a study or of its plan, each answered by one or more runs."""
