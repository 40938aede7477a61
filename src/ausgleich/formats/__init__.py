"""Reading files. Nothing below this package opens one."""
