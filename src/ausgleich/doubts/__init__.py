"""Looking for wrong assumptions, which statistical tests miss or mistake for many blunders."""
