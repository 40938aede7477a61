"""STAR*NET's data files, with the project options that its listing or a config gives."""
