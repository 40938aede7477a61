"""Starting values, parameter names and constraints for the shapes in a problem."""
