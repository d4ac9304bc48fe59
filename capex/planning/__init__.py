"""From a study to a result: choose the settings, run the method, write the files."""
