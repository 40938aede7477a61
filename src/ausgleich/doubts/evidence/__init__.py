"""The means of weighing another explanation: first-order effects, and trial fits."""
