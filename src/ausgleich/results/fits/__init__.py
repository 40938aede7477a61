"""What is said of fitted curves and shapes."""
