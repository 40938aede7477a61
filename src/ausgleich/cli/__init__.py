"""The commands. Only this package prints or sets an exit status."""
