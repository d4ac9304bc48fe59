"""A run from its input to its result: choose the settings, run the method, check the plan and write the files."""
